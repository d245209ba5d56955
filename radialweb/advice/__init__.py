"""Stored advice for each substation, and what-if trials."""
