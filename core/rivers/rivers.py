"""The flow with its contributing areas, edge and sinks, and searches for rivers near a place."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..basics.arrays import Array
from ..engine.run import Run
from ..flow.accumulation import accumulate
from ..flow.watersheds import sum_by_label
from ..grid.grid import NO_DATA, SINK, Grid
from ..grid.spacing import Spacing
from ..terrain.basins import kept_sinks, renumber, trace_to_cells
from ..terrain.outlets import Terrain
from ..terrain.vicinity import Vicinity

CELLS_IN_A_BATCH = 1 << 17
_SIDES_OF_A_CATCHMENT = 2.5  # Few are longer than this many sides of a square of their area.


@dataclass(frozen=True)
class Rivers:
    """A flow and its contributing areas. Work on whole rasters is in methods, which tiles override."""

    grid: Grid
    spacing: Spacing
    flow: Array
    terrain: Terrain | None  # before any cut; None if only directions are known
    drained: Array  # contributing area; 0 off the land. Each cell of a sink has the whole sink's.
    edge: Array  # the cells beside NoData or the raster's border. The sea does not count.
    sinks: Array
    sink_of: Array  # the sink of each cell in `sinks`
    from_bank: Array | None  # 0 off open water; None if none gathers the flow

    @classmethod
    def of(
        cls,
        grid: Grid,
        spacing: Spacing,
        flow: Array,
        terrain: Terrain | None,
        from_bank: Array | None,
        run: Run,
    ) -> Rivers:
        drained = accumulate(grid, flow, spacing.areas, None, run)
        edge = edge_cells(grid, flow, None if terrain is None else terrain.is_sea(slice(None)), run)
        sinks, sink_of = kept_sinks(grid, flow, terrain is None)
        drained[sinks] = np.bincount(sink_of, drained[sinks])[sink_of]
        return cls(grid, spacing, flow, terrain, drained, edge, sinks, sink_of, from_bank)

    def traced(self, cells: Array, run: Run) -> Array:
        """Label each cell by the first of `cells` that its flow meets. They count from 1, in row order."""
        land = self.drained[cells].sum() / self.spacing.areas.mean()
        near = Vicinity.of_cells(self.grid, cells).grown(int(_SIDES_OF_A_CATCHMENT * land**0.5))
        if 2 * near.box.size <= self.grid.size:
            flow, rim = near.part(self.flow), np.flatnonzero(near.is_on_rim())
            ahead = near.own(self.next_of(near.cells(rim)))
            flow[rim] = SINK
            labels = trace_to_cells(near.grid, flow, near.own(cells), run)
            if not labels[ahead].any():  # None of their water comes in over the rim.
                return near.on_the_whole(labels, 0)
        return trace_to_cells(self.grid, self.flow, cells, run)

    def renumbered(self, labels: Array, numbers: Array, run: Run, keep: bool = False) -> Array:
        """Replace each label n by `numbers[n]`. This may overwrite `labels`, unless `keep` is set."""
        renumber(self.grid, labels := labels.copy() if keep else labels, numbers, run)
        return labels

    def summed(self, labels: Array, count: int, run: Run, by_row: Array | None = None) -> Array:
        return sum_by_label(self.grid, labels, count, run, by_row)

    def whole_of(self, cell: int) -> Array:
        """Return the cell, or all the cells of its sink."""
        if self.flow[cell] != SINK or not (is_own := self.sinks == cell).any():
            return np.array([cell])
        return self.sinks[self.sink_of == self.sink_of[is_own]]

    def next_of(self, cells: Array) -> Array:
        return self.grid.next_of(self.flow, cells)

    def exits_from(self, cells: Array) -> Array:
        """Of some cells in row order, return those that do not drain to another of them."""
        ahead = self.next_of(cells)
        is_inside = cells.take(np.searchsorted(cells, ahead), mode="clip") == ahead
        return cells[(ahead == cells) | ~is_inside]

    def land_around(self, cells: Array) -> tuple[Array, Array]:
        """Return these cells and their neighbours on land, as positions in `cells` and the cells found."""
        around = np.vstack([cells, cells + self.grid.offsets[:, np.newaxis]])
        is_land = self.flow.take(around, mode="clip") != NO_DATA
        is_land[1:] &= ~self.grid.steps_off(cells)
        return np.nonzero(is_land)[1], around[is_land]

    def distances_to(self, row: float, column: float, cells: Array | int) -> Array:
        (height, width) = self.spacing.sides_at(row)
        places = divmod(cells, self.grid.columns)
        return np.hypot((places[0] + 0.5 - row) * height, (places[1] + 0.5 - column) * width)


def edge_cells(grid: Grid, flow: Array, is_sea: Array | None, run: Run) -> Array:
    """Return the cells on the data's edge. `is_sea` is None without a DEM; with one, sinks are left out."""
    is_known = flow != NO_DATA
    if is_sea is not None:
        is_known |= is_sea

    def is_on_edge(strip: slice) -> Array:
        window = grid.window(is_known, strip)
        is_inside = window.centre.copy()
        for neighbour in window.neighbours():
            is_inside &= neighbour
        is_inside.reshape(-1, grid.columns)[:, [0, -1]] = False
        return ~is_inside & (flow[strip] != NO_DATA)

    edge = run.cells_where(grid, is_on_edge)
    return edge if is_sea is None else edge[flow[edge] != SINK]


@dataclass(frozen=True)
class Windows:
    """Rectangles of one shape. One that would cross the grid's edge is pushed back inside."""

    grid: Grid
    corners: Array
    shape: tuple[int, int]

    @classmethod
    def in_batches(
        cls, grid: Grid, places: Array, halves: Array, run: Run
    ) -> Iterator[tuple[slice, Windows]]:
        """Yield a slice of `places` and their windows, which extend `halves` rows and columns each way."""
        halves = np.minimum(halves, grid.shape).astype(np.intp)
        rows, columns = np.minimum(2 * halves + 1, grid.shape).tolist()
        last = grid.rows - rows, grid.columns - columns
        corners = np.clip(np.floor(places) - halves, 0, last).astype(np.intp)
        length = CELLS_IN_A_BATCH // (rows * columns) + 1
        for first in range(0, len(places), length):
            run.report()
            batch = slice(first, first + length)
            yield batch, cls(grid, corners[batch], (rows, columns))

    def on(self, values: Array) -> Array:
        values, (height, width) = values.reshape(self.grid.shape), self.shape
        if not isinstance(values, np.ndarray):  # on disk
            corners = self.corners.tolist()
            return np.stack([values[at : at + height, to : to + width] for at, to in corners])
        views = sliding_window_view(values, self.shape)
        return views[self.corners[:, 0], self.corners[:, 1]]


def land_within(
    rivers: Rivers, places: Array, distance: float, least: Array | float, run: Run
) -> Iterator[tuple[Array, Array]]:
    """For each place, yield the cells in range that drain `least` or more, in row order, and their distances.

    The cell under a place is always in range.
    """
    grid = rivers.grid
    sides = rivers.spacing.sides_at_each(places)
    distance = distance * (1 + 1e-9)
    least = np.broadcast_to(np.maximum(least, np.finfo(float).tiny), len(places))
    halves = [distance / max(side, 1e-300) + 0.5 for side in sides.min(0, initial=1e300).tolist()]
    under = grid.cells_under(places)
    for batch, windows in Windows.in_batches(grid, places, np.array(halves), run):
        is_enough = windows.on(rivers.drained) >= least[batch, np.newaxis, np.newaxis]
        own, *at = np.unravel_index(np.flatnonzero(is_enough), is_enough.shape)
        squares = np.zeros(own.size)
        for axis in (1, 0):
            at[axis] = at[axis] + windows.corners[own, axis]
            with np.errstate(over="ignore"):
                cells_away = at[axis] + 0.5 - places[batch][own, axis]
                squares += (cells_away * sides[batch][own, axis]) ** 2
        cells = at[0] * grid.columns + at[1]
        distances = np.sqrt(squares)
        kept = np.flatnonzero((distances <= distance) | (cells == under[batch][own]))
        cells, distances = cells[kept], distances[kept]
        ends = np.searchsorted(own[kept], np.arange(len(is_enough) + 1)).tolist()
        for start, stop in zip(ends, ends[1:]):
            yield cells[start:stop], distances[start:stop]
