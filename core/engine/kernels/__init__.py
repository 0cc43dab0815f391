"""The hot loops, which exist twice: in `vectorised` for NumPy, and in `compiled` for Numba."""
