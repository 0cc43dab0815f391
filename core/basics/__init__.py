"""What all else stands on: arrays, numbers, errors and settings."""
