"""What follows from flow directions."""
