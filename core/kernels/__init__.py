"""The inner loops, in NumPy and in Numba. Arrays go in and arrays come out."""
