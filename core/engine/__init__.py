"""How work is done: the planner and its costs, threads, progress, and the choice of kernels."""
