"""What is booked: calendars, bookings and moves."""
