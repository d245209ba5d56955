"""Meter data, whether in the `readings` and `energy` tables or in a utility's own layout."""
