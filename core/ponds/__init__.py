"""Depressions, their hierarchy, and the ponds that rain leaves in them."""
