"""Loops for Numba alone. They are plain Python until `compiled` wraps them."""
