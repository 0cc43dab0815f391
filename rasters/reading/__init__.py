"""From a file to values, with all that must be judged on the way."""
