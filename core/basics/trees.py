"""Forests as arrays of parents, in which a root has -1. Doubling needs no recursion, at any depth."""

import numpy as np

from .arrays import Array


def sum_down_tree(parent: Array, amounts: Array, add: np.ufunc = np.add) -> tuple[Array, Array]:
    """Add to each node the amounts of all above it. Also returns nodes that lie on loops."""
    totals, ahead = amounts.copy(), parent.copy()
    active = np.flatnonzero(ahead >= 0)
    for _ in range(parent.size.bit_length() + 1):
        targets = ahead.take(active)
        add.at(totals, targets, totals.take(active))
        ahead[active] = ahead.take(targets)
        active = active[ahead.take(active) >= 0]
    return totals, ahead.take(active)


def sum_to_roots(parent: Array, amounts: Array) -> Array:
    """Add to each node the amounts of all on its way to the root."""
    totals, ahead = amounts.copy(), parent.copy()
    active = np.flatnonzero(ahead >= 0)
    while active.size:
        targets = ahead.take(active)
        totals[active] += totals.take(targets)
        ahead[active] = ahead.take(targets)
        active = active[ahead.take(active) >= 0]
    return totals


def depth_first(parent: Array) -> tuple[Array, Array]:
    """Give each node a range of numbers that holds those of all the nodes above it."""
    sizes = sum_down_tree(parent, np.ones(parent.size, np.int64))[0]
    order = np.argsort(parent, kind="stable")
    before = np.cumsum(sizes[order]) - sizes[order]
    offsets = np.empty_like(sizes)
    offsets[order] = before - before[np.searchsorted(parent[order], parent[order])]
    starts = sum_to_roots(parent, offsets + (parent >= 0))
    return starts, starts + sizes
