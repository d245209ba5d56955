"""What to do about a network, and what it is worth. Each module takes a case with one substation."""
