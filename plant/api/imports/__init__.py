"""Files that bring lines and orders in."""
