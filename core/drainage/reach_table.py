"""The line and the figures of each reach. The orders are Strahler's (1957) and Shreve's (1966)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import LEAVES, SINK, STEPS, Grid
from ..basics.spacing import Spacing
from ..basics.trees import depth_first, sum_to_roots
from ..engine.run import Run
from .reaches import Network


@dataclass(frozen=True)
class ReachTable:
    """Reach n, from 1, is entry n - 1 of each column. Figures that need heights are NaN without them."""

    to_id: Array  # the next reach, or 0 at an end
    strahler: Array
    shreve: Array
    length: Array
    area: Array  # that drains to its last cell
    drop: Array
    slope: Array
    to_outlet: Array  # from its lower end
    basin: Array
    vertices: Array  # rows and columns, line after line
    stops: Array  # where each line's end

    def __len__(self) -> int:
        return int(self.to_id.size)

    @property
    def lines(self) -> list[Array]:
        """The rows and columns of each reach, downstream. A cell's centre has whole numbers."""
        return np.split(self.vertices, self.stops)[:-1]

    @property
    def own_area(self) -> Array:
        """The area of each sub-catchment."""
        return self.area - np.bincount(self.to_id, self.area, len(self) + 1)[1:]


@dataclass(frozen=True)
class Reaches(ReachTable):
    labels: Array  # the reach of each stream cell, or 0
    subcatchments: Array  # the first reach that each cell's water comes to, or 0

    @property
    def order(self) -> Array:
        """The Strahler order of each stream cell, or 0."""
        return np.append(0, self.strahler).astype(np.uint8)[self.labels]

    def unframed(self) -> Reaches:
        labels, land = (each[1:-1, 1:-1].copy() for each in (self.labels, self.subcatchments))
        return replace(self, vertices=self.vertices - 1, labels=labels, subcatchments=land)


def tabulate(
    network: Network,
    grid: Grid,
    spacing: Spacing,
    flow: Array,
    areas: Array,
    filled: Array | None,
    metres_per_height: float,
    run: Run,
) -> ReachTable:
    below, firsts, stops = network.below, network.first_cells, network.stops
    directions = flow.take(network.cells)
    is_end = directions < 0
    directions[is_end] = np.where(
        directions[is_end] == SINK, 0, directions[is_end] - LEAVES
    )  # Direction 0 is east.
    length = _lengths(network, grid, spacing, directions, is_end)
    run.report()
    last_steps = (
        np.array(STEPS)[directions[stops - 1]] * np.where(is_end[stops - 1], 0.5, 1)[:, np.newaxis]
    )
    line_stops, cells = (
        stops + np.arange(1, below.size + 1),
        np.insert(network.cells, stops, network.last_cells),
    )
    vertices = np.empty((cells.size, 2))
    np.divmod(cells, grid.columns, out=(vertices[:, 0], vertices[:, 1]))
    vertices[line_stops - 1] += last_steps
    drop = np.full(below.size, np.nan)
    if filled is not None:
        lowest = np.where(below < 0, network.last_cells, firsts[below])
        drop = np.subtract(filled[firsts], filled[lowest], dtype=float)
    return ReachTable(
        below + 1,
        *_orders(below, run),
        length,
        areas,
        drop,
        drop * metres_per_height / length,
        sum_to_roots(below, length[below] * (below >= 0)),
        network.basin + 1,
        vertices,
        line_stops,
    )


def _lengths(
    network: Network, grid: Grid, spacing: Spacing, directions: Array, is_end: Array
) -> Array:
    rows = network.cells // grid.columns % len(spacing.distances)  # A uniform grid has one.
    steps = spacing.distances[rows, directions].astype(float, copy=False)
    steps[is_end] /= 2
    return np.add.reduceat(steps, network.stops - network.sizes)


def _orders(below: Array, run: Run) -> tuple[Array, Array]:
    """A reach has the next order if two of this order meet at its head, or anywhere upstream."""
    starts, stops = depth_first(below)

    def count_upstream(is_marked: Array) -> Array:
        marks = np.zeros(below.size + 1, np.int64)
        marks[starts[is_marked] + 1] = 1
        sums = np.cumsum(marks)
        return sums[stops] - sums[starts]

    strahler, has_order = np.zeros(below.size, np.int64), np.ones(below.size, bool)
    while has_order.any():
        run.report()
        strahler += has_order
        inflows = np.bincount(below[has_order] + 1, minlength=below.size + 1)[1:]
        has_order = count_upstream(inflows > 1) > 0
    return strahler, count_upstream(stops - starts == 1)
