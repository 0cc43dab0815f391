"""One of Borůvka's rounds, in NumPy."""

import numpy as np

from ..basics.arrays import Array, follow_to_roots, lower_to_minimum, top_of
from .bundles import Edges, Report


def lowest_edges(count: int, parts: list[Edges], report: Report) -> tuple[Array, Array]:
    level, across = np.full(count, top_of(parts[0].height.dtype)), np.arange(count)
    for first, second, height in parts:
        report()
        for nodes in (first, second):
            lower_to_minimum(level, nodes, height)
    for first, second, height in parts:
        report()
        is_lowest = np.empty((first.size, 2), bool)
        for side, nodes in enumerate((first, second)):
            np.equal(level.take(nodes), height, out=is_lowest[:, side])
        ends, chosen = np.column_stack([first, second]), np.flatnonzero(is_lowest)
        across[ends.take(chosen)] = ends.take(chosen ^ 1)
    return level, across


def merge_nodes(across: Array) -> tuple[Array, int]:
    nodes = np.arange(across.size)
    # Where two nodes chose the same edge, the lower-numbered one becomes the root.
    roots = np.flatnonzero((across.take(across) == nodes) & (nodes <= across))
    across[roots] = roots
    number = np.empty(across.size, np.int32)
    number[roots] = np.arange(roots.size)
    return number.take(follow_to_roots(across)), roots.size
