"""What stands around every page and API route: limits, answers to trouble, and monitoring."""
