"""Stored networks and their dated revisions."""
