"""The inner loops, in NumPy and in Numba. `table` lists them, and the other files hold them by subject.

Kernels see flat arrays and offsets. They know nothing of NoData, sea, voids or files, and those
that take a strip may run on several threads at once. A kernel's twin for Numba gives the same bytes.

Some loops serve both engines. The NumPy engine runs them as plain Python, on memoryviews, where a
step is too small to repay a NumPy call.
"""
