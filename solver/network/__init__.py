"""The network: its records, how they connect, and their electrical equivalent."""
