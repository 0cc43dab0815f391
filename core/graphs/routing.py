"""Algorithms 4 and 5 on a graph. As in a raster, the queue matters only within plateaus."""

from collections import deque
from heapq import heappop, heappush
from itertools import count

import numpy as np

from ..basics.arrays import Array, distinct, follow_to_roots
from ..engine.run import Run
from ..kernels.bundles import Buffer
from .filling import GraphFlood


def downstream_nodes(flood: GraphFlood, run: Run) -> Array:
    """Return the neighbour that each node drains to, or -1 at outlets and NoData."""
    graph, filled, inner = flood.graph, flood.filled, flood.inner
    is_flat = np.zeros(graph.count, bool)
    is_flat[inner] = graph.lowest_around(inner, filled) >= filled[inner]
    slopes = inner[~is_flat[inner]]
    downstream, turns = _cross_plateaus(flood, is_flat, run)
    popped = np.lexsort((turns, filled))
    rank = np.empty_like(popped)
    rank[popped] = np.arange(popped.size)
    downstream[slopes] = popped[graph.lowest_around(slopes, rank)]
    return downstream


def _cross_plateaus(flood: GraphFlood, is_flat: Array, run: Run) -> tuple[Array, Array]:
    """Flood first in, first out from the exits, and through each depression from the bottom up.

    Returns where each flat node was reached from, and the turn at which each raised one was popped.
    """
    graph = flood.graph
    flats = np.flatnonzero(is_flat)
    beside, degrees = graph.around(flats)
    is_exit = ~is_flat[beside] & (flood.filled[beside] == np.repeat(flood.filled[flats], degrees))
    downstream, turns = np.full(graph.count, -1, np.int64), np.zeros(graph.count, np.int64)
    arrays = (*graph.adjacency, flood.elevation, flood.filled, is_flat.copy(), downstream, turns)
    views: list[Buffer] = [array.data for array in arrays]
    starts, neighbours, ground, filled, is_open, source, turn_of = views
    dry = deque(distinct(beside[is_exit]).tolist())
    clock = count(1)
    wet: list[tuple[float, int, int]] = []
    while wet or dry:
        if wet:
            node = heappop(wet)[2]
            turn_of[node] = next(clock)
        else:
            node = dry.popleft()
        if not node % 4096:
            run.report()
        for other in neighbours[starts[node] : starts[node + 1]]:
            if is_open[other] and filled[other] == filled[node]:
                is_open[other], source[other] = False, node
                if ground[other] < filled[other]:
                    heappush(wet, (ground[other], next(clock), other))
                else:
                    dry.append(other)
    return downstream, turns


def label_nodes(flood: GraphFlood, downstream: Array) -> Array:
    """Number the outlets from 1, by elevation and then node order, and spread upstream."""
    outlets = np.flatnonzero(flood.graph.outlets & flood.land)
    number = np.zeros(downstream.size, np.int32)
    rising = outlets[np.argsort(flood.elevation[outlets], kind="stable")]
    number[rising] = np.arange(1, outlets.size + 1)
    return number[follow_to_roots(np.where(downstream < 0, np.arange(number.size), downstream))]
