"""Characteristic load profiles: learned from smart meters, and applied where readings lack."""
