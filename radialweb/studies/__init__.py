"""Solving stored networks, one substation and one local day at a time, and keeping the results."""
