"""Loss reports: making them each night, revising them, and mailing them."""
