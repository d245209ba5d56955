"""Estimators: from incomplete readings to a power for every load, and a voltage for the source."""
