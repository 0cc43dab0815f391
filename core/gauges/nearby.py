"""Looking round many places at once, since a NumPy call for each would cost more than the look."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..basics.arrays import Array
from ..basics.grid import Grid
from ..engine.run import Run
from .rivers import Rivers

CELLS_IN_A_BATCH = 1 << 17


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
        """Reach so many rows and columns from each place's cell. Also yields which places those are."""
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
        return views[self.corners[:, 0], self.corners[:, 1]]  # type: ignore[no-any-return]


def land_within(
    rivers: Rivers, places: Array, distance: float, least: Array | float, run: Run
) -> Iterator[tuple[Array, Array]]:
    """For each place, yield the cells that drain so much, in row order, and how far each centre is.

    The cell under a place is always in range.
    """
    grid, sides, distance = rivers.grid, rivers.spacing.sides_at_each(places), distance * (1 + 1e-9)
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
                squares += (
                    (at[axis] + 0.5 - places[batch][own, axis]) * sides[batch][own, axis]
                ) ** 2
        cells, gaps = at[0] * grid.columns + at[1], np.sqrt(squares)
        kept = np.flatnonzero((gaps <= distance) | (cells == under[batch][own]))
        cells, gaps = cells[kept], gaps[kept]
        ends = np.searchsorted(own[kept], np.arange(len(is_enough) + 1)).tolist()
        for start, stop in zip(ends, ends[1:]):
            yield cells[start:stop], gaps[start:stop]
