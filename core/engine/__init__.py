"""How work is done: steps and their costs, threads, progress, and the kernels."""
