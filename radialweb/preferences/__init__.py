"""The settings that administrators change on the Settings page."""
