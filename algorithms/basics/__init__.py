"""The values that a user gave, and translation."""
