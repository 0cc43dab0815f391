"""Connected regions of a mask, found from its horizontal runs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, follow_to_roots, lower_to_minimum, runs_of
from .grid import Grid


def connected_parts(count: int, first: Array, second: Array) -> Array:
    """Give each node of a graph the lowest node that it is connected to."""
    part = np.arange(count)
    while first.size:
        lower_to_minimum(part, np.maximum(first, second), np.minimum(first, second))
        part = follow_to_roots(part)
        first, second = part.take(first), part.take(second)
        apart = first != second
        first, second = first[apart], second[apart]
    return part


@dataclass(frozen=True)
class Regions:
    """The runs of a mask in row order, and the region (from 0, in row order) of each."""

    mask: Array
    rows: Array
    columns: Array
    lengths: Array
    region: Array
    count: int

    @classmethod
    def of(cls, mask: Array, connectivity: int) -> Regions:
        pitch = mask.shape[1] + 1
        framed = np.zeros(mask.shape[0] * pitch + 1, bool)
        framed[1:].reshape(-1, pitch)[:, :-1] = mask
        changes = np.flatnonzero(framed[1:] != framed[:-1])
        del framed
        starts, stops = changes[::2], changes[1::2]
        diagonal = int(connectivity == 8)
        first_below = np.searchsorted(stops, starts + (pitch - diagonal), side="right")
        touching = np.searchsorted(starts, stops + (pitch + diagonal)) - first_below
        above = np.repeat(np.arange(starts.size), touching)
        part = connected_parts(starts.size, above, runs_of(first_below, touching))
        is_first = part == np.arange(part.size)
        region = (np.cumsum(is_first) - 1).take(part)
        rows, columns = np.divmod(starts, pitch)
        return cls(mask, rows, columns, stops - starts, region, int(np.count_nonzero(is_first)))

    def of_cells(self) -> Array:
        """Return the region of each cell of the mask, in row order."""
        return np.repeat(self.region, self.lengths)

    def first_cells(self) -> Array:
        """Return each region's first cell in row order."""
        runs = np.flatnonzero(np.diff(np.maximum.accumulate(self.region), prepend=-1))
        return self._starts_of(runs)

    def paint(self, values: Array) -> Array:
        """Make a raster in which each region has its value, and everything else is zero."""
        painted = np.zeros(self.mask.shape, values.dtype)
        painted[self.mask] = np.repeat(values.take(self.region), self.lengths)
        return painted

    def numbered_cells(self, numbers: Array) -> tuple[Array, Array]:
        """Return, in row order, the cells of the regions whose number is not 0, and that of each."""
        runs = np.flatnonzero(own := numbers.take(self.region))
        lengths = self.lengths[runs]
        return runs_of(self._starts_of(runs), lengths), np.repeat(own[runs], lengths)

    def on_edge(self) -> Array:
        """Tell for each region whether it touches the raster's edge."""
        height, width = self.mask.shape
        touches = (self.rows == 0) | (self.rows == height - 1)
        touches |= (self.columns == 0) | (self.columns + self.lengths == width)
        return self._with_runs(touches)

    def holding(self, cells: Array) -> Array:
        """Tell for each region whether it holds any of these cells of the mask."""
        return self._with_runs(self._runs_at(cells))

    def at(self, cells: Array) -> Array:
        """Return the region of each cell, or -1."""
        regions = np.append(self.region, -1)[self._runs_at(cells)]
        return np.where(self.mask.ravel()[cells], regions, -1)

    def _starts_of(self, runs: Array | slice) -> Array:
        return self.rows[runs] * self.mask.shape[1] + self.columns[runs]

    def _runs_at(self, cells: Array) -> Array:
        return np.searchsorted(self._starts_of(slice(None)), cells, side="right") - 1

    def _with_runs(self, runs: Array) -> Array:
        chosen = np.zeros(self.count, bool)
        chosen[self.region[runs]] = True
        return chosen


def touching_groups(cells: Array, grid: Grid, directions: Array | None = None) -> Array:
    """Give each of some cells the position of the first that it is joined to."""
    return connected_parts(cells.size, *touching_pairs(cells, grid, directions))


def touching_pairs(
    cells: Array, grid: Grid, directions: Array | None = None
) -> tuple[Array, Array]:
    """Pair the positions of neighbours among some cells, which are in row order.

    `directions` has each cell's neighbours as bits, where they are not those of the grid.
    """
    first, second = [], []
    is_off = grid.steps_off(cells)
    for direction in range(grid.connectivity):
        if (offset := grid.offsets[direction]) > 0:
            found = np.searchsorted(cells, cells + offset)
            touches = (cells.take(found, mode="clip") == cells + offset) & ~is_off[direction]
            if directions is not None:
                touches &= (directions >> direction & 1) != 0
            first.append(np.flatnonzero(touches))
            second.append(found[touches])
    return np.concatenate(first), np.concatenate(second)
