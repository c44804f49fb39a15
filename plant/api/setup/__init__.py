"""Lines, their equipment, hours and outages."""
