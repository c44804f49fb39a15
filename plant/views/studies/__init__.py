"""What-if studies and the best pace."""
