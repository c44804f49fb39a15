"""Reports, records and exports."""
