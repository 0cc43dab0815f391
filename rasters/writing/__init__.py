"""From values to files that are whole, and that replace no input."""
