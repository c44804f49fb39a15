"""Orders and lots."""
