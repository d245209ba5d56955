"""OpenDSS models, in and out. Reading one runs its script, so only the command line may do that.

`reader` and `writer` are the two ways in; the other modules are parts of the reader.

In OpenDSS's words, a *bus* is a pillar, and its *nodes* are the points that wires join there:
0 is the earth, 1 to 3 are the phases, and any higher one is taken for the neutral. An *element*
has a *terminal* at each of its buses, and a terminal has a *conductor* for each wire.
"""
