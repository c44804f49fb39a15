"""The link to a PLC, and measuring the line."""
