"""Keeping an installation in service: its status, backups, retention and erasure."""
