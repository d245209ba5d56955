"""Estimators: from incomplete readings to a power for every load, and a voltage for the source.

Each takes a `situation.Situation` and returns an `Estimate`. `auto` is the default, whose stages
docs/smoother.md lists. `grigoras`, `beggiato` and `othman` hold the papers' methods.
"""
