"""Characteristic load profiles: learning them from smart meters, and applying them where readings lack."""
