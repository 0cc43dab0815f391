"""What every step stands on: arrays, the grid and its spacing, errors and settings."""
