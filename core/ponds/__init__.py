"""The depressions themselves."""
