"""What a PLC gateway reports."""
