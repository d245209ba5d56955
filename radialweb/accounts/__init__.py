"""Users, their roles and tokens, and the log of who changed what."""
