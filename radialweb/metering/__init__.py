"""Stored readings and bills."""
