"""What to do about a network, and what it is worth.

`advising.advise` takes any case. The modules that it calls take a case with one substation.
"""
