"""The fill and the epsilon fill of a graph. It makes the same graph of basins as a raster does, and floods that."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import (
    Array,
    DType,
    Scalar,
    bottom_of,
    distinct,
    follow_to_roots,
    lower_to_minimum,
    top_of,
)
from ..basics.errors import PriorityFloodError
from ..engine.run import Run
from ..filling.epsilon import guess_ceilings, require_finite
from ..filling.overtopping import EpsilonFill, Overtopping
from ..filling.spill import BasinGraph, deep_basins, spill_levels
from ..grid.grid import NO_DATA, PENDING
from ..grid.raster import Raster
from ..grid.regions import connected_parts
from ..kernels.bundles import Buffer, scratch_for
from ..kernels.staircase import SMALLEST_STEP, step_up, step_up_cell
from ..options import Outlets
from ..terrain.outlets import no_land, open_to_sea
from .graph import Graph

_NARROW_FRONT = 32
_LOOP_BUDGET = 20_000
_WIDEST_BATCH = 1 << 17


class NoWayOut(PriorityFloodError):
    def __init__(self, node: int) -> None:
        super().__init__(f"Node {node} is in a part of the graph that has no outlet.")
        self.node = node


@dataclass(frozen=True)
class GraphFlood:
    graph: Graph  # of the land alone; kept sinks, and nodes that are not land, are outlets
    elevation: Array  # a void to be filled holds the type's lowest value
    filled: Array
    land: Array
    sinks: Array
    voids: Array

    @property
    def inner(self) -> Array:
        return np.flatnonzero(~self.graph.outlets)


def flood_graph(
    graph: Graph, heights: Raster, kept: Array | None, outlets: Outlets, run: Run
) -> GraphFlood:
    """Classify NoData, sea, voids and sinks by the rules for rasters, and fill."""
    values, mask = heights.read()
    elevation = values.ravel()
    valid = np.ones(graph.count, bool) if mask is None else mask.ravel()
    if not valid.any():
        raise PriorityFloodError("There are no elevations: every one is NoData.")
    sinks = np.zeros(graph.count, bool) if kept is None else kept.ravel()
    land, voids = valid, np.zeros(graph.count, bool)
    if outlets.sea:
        outside = _joined(graph, ~valid, graph.outlets)
        wet = open_to_sea(elevation, valid, outside, outlets.sea)
        land = valid & ~_joined(graph, wet, graph.outlets)
        if not land.any():
            raise no_land(outlets.sea.level)
    if outlets.fill_voids:
        voids = ~land & ~_joined(graph, ~land, graph.outlets | sinks)
        land = land | voids
        elevation = np.where(voids, bottom_of(elevation.dtype), elevation)
    if not land.all():
        graph = graph.among(land)
    sinks = sinks & land
    graph = Graph(graph.first, graph.second, graph.outlets | sinks | ~land)

    labels, basins = _basin_graph(graph, elevation, run)
    if outlets.max_depth is not None:
        lowest, floors = _lowest_nodes(labels, basins.count, elevation, land & ~voids)
        deep = deep_basins(basins, floors, lowest, outlets.max_depth, run)
        sinks[lowest[deep]] = graph.outlets[lowest[deep]] = True
        basins = basins.with_drains(deep, floors[deep])
    filled = np.empty_like(elevation)
    with np.errstate(invalid="ignore"):
        run.kernels.look_up(spill_levels(basins, run), labels, filled)
        run.kernels.keep_above(elevation, filled)
    return GraphFlood(graph, elevation, filled, land, sinks, voids)


def _joined(graph: Graph, mask: Array, seeds: Array) -> Array:
    """Mask the nodes of the mask that connect, within it, to a seed."""
    within = mask[graph.first] & mask[graph.second]
    part = connected_parts(graph.count, graph.first[within], graph.second[within])
    is_seeded = np.zeros(graph.count, bool)
    is_seeded[part[mask & seeds]] = True
    return is_seeded[part]


def _basin_graph(graph: Graph, elevation: Array, run: Run) -> tuple[Array, BasinGraph]:
    """Send each node to some lower neighbour, and join the pits' basins by the edges between."""
    nodes = np.arange(graph.count, dtype=np.int32)
    below = nodes.copy()
    heights = np.empty(graph.first.size, elevation.dtype)
    for batch in run.batches(graph.first.size):
        run.report()
        first, second = graph.first[batch], graph.second[batch]
        one, other = elevation.take(first), elevation.take(second)
        np.maximum(one, other, out=heights[batch])
        swap = (first ^ second) * (other < one)
        below[second ^ swap] = first ^ swap
    np.copyto(below, nodes, where=graph.outlets)
    pits = np.flatnonzero((below == nodes) & ~graph.outlets)
    number = np.zeros(graph.count, np.int32)
    number[pits] = np.arange(1, pits.size + 1)
    labels = number.take(follow_to_roots(below))
    whole = BasinGraph(graph.count, graph.first, graph.second, heights)
    basins = whole.renumbered(labels, pits.size + 1, run)
    if (part := connected_parts(basins.count, basins.first, basins.second)).any():
        raise NoWayOut(int(pits[(part != 0).argmax() - 1]))
    return labels, basins


def _lowest_nodes(
    labels: Array, count: int, elevation: Array, is_real: Array
) -> tuple[Array, Array]:
    """Return each basin's lowest node outside voids, and its height."""
    floors = np.full(count, top_of(elevation.dtype))
    nodes = np.flatnonzero(is_real)
    lower_to_minimum(floors, labels[nodes], elevation[nodes])
    nodes = nodes[elevation[nodes] == floors[labels[nodes]]]
    lowest = np.full(count, labels.size, np.int64)
    lower_to_minimum(lowest, labels[nodes], nodes)
    return lowest, floors


# The epsilon fill of a graph: the same surface as in `filling.epsilon`, found from above.
#
# Every node starts some steps over the plain fill, and is lowered to its lowest step until none
# moves. The surface that obeys the rule is unique, so if one is left too low, a higher start is tried.


def stepped_surface(flood: GraphFlood, dtype: DType, rise: float, run: Run) -> EpsilonFill:
    graph, inner, attempt = flood.graph, flood.inner, 0
    with np.errstate(over="ignore", invalid="ignore"):
        floor = flood.filled.astype(dtype)
        step = dtype.type(max(rise, SMALLEST_STEP))
        while True:
            surface, front = floor.copy(), inner
            surface[inner] = guess_ceilings(floor[inner], step, attempt, run)
            while front.size:
                run.report()
                lower = _lower_narrow if front.size <= _NARROW_FRONT else _lower_wide
                front = lower(graph, floor, surface, step, front)
            if np.array_equal(_required(graph, floor, surface, step, inner), surface[inner]):
                break
            attempt += 1
    require_finite(surface, np.where(flood.land, PENDING, NO_DATA))
    raised = inner[:0] if rise else inner[surface[inner] > floor[inner]]
    drained = raised[graph.lowest_around(raised, floor) < floor[raised]] if raised.size else raised
    return EpsilonFill(surface, Overtopping.among(drained, surface, floor))


def _required(graph: Graph, floor: Array, surface: Array, step: Scalar, nodes: Array) -> Array:
    return np.maximum(step_up(graph.lowest_around(nodes, surface), step), floor.take(nodes))


def _lower_wide(graph: Graph, floor: Array, surface: Array, step: Scalar, front: Array) -> Array:
    lowered = []
    for batch in np.array_split(front, front.size // _WIDEST_BATCH + 1):
        heights = _required(graph, floor, surface, step, batch)
        falls = heights < surface.take(batch)
        surface[batch[falls]] = heights[falls]
        lowered.append(batch[falls])
    nodes = np.concatenate(lowered)
    neighbours, degrees = graph.around(nodes)
    offers = np.maximum(np.repeat(step_up(surface[nodes], step), degrees), floor.take(neighbours))
    return distinct(neighbours[offers < surface.take(neighbours)])


def _lower_narrow(graph: Graph, floor: Array, surface: Array, step: Scalar, front: Array) -> Array:
    arrays = (*graph.adjacency, floor, surface, *scratch_for(surface))
    views: list[Buffer] = [array.data for array in arrays]
    starts, neighbours, floors, heights, *scratch = views
    queue = deque(front.tolist())
    rise = float(step)
    for _ in range(_LOOP_BUDGET):
        if not 0 < len(queue) <= _NARROW_FRONT:
            break
        node = queue.popleft()
        around = neighbours[starts[node] : starts[node + 1]]
        height = max(step_up_cell(min(heights[n] for n in around), rise, *scratch), floors[node])
        if height < heights[node]:
            heights[node] = height
            queue.extend(n for n in around if heights[n] > max(height, floors[n]))
    return distinct(np.array(queue, np.int64))
