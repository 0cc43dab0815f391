"""A box round some cells, in which work can be done as on a small grid of its own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from ..grid.grid import Grid
from ..tiles.tiling import Box


@dataclass(frozen=True)
class Vicinity:
    whole: Grid
    box: Box

    @classmethod
    def everywhere(cls, grid: Grid) -> Vicinity:
        return cls(grid, Box(0, 0, *grid.shape))

    @classmethod
    def of_cells(cls, grid: Grid, cells: Array) -> Vicinity:
        rows, columns = np.divmod(cells, grid.columns)
        first, last = ((int(end(rows)), int(end(columns))) for end in (np.min, np.max))
        return cls(grid, Box(*first, last[0] + 1, last[1] + 1))

    @classmethod
    def of_mask(cls, grid: Grid, mask: Array) -> Vicinity:
        return cls(grid, Box(0, 0, *grid.shape).round(mask.reshape(grid.shape)))

    @property
    def grid(self) -> Grid:
        return Grid(*self.box.shape, self.whole.connectivity)

    @property
    def is_everywhere(self) -> bool:
        return self.box.size == self.whole.size

    def grown(self, margin: int) -> Vicinity:
        return Vicinity(self.whole, self.box.padded(margin).shared(Box(0, 0, *self.whole.shape)))

    def part(self, values: Array) -> Array:
        """Copy the box's cells from a flat raster, which may be on disk."""
        return values.reshape(self.whole.shape)[self.box.rows, self.box.columns].flatten()

    def on_the_whole(self, values: Array, elsewhere: int) -> Array:
        """Undo `part`."""
        whole = np.full(self.whole.shape, elsewhere, values.dtype)
        whole[self.box.rows, self.box.columns] = values.reshape(self.box.shape)
        return whole.ravel()

    def own(self, cells: Array) -> Array:
        """Give cells the box's own numbers, and leave out those that lie outside it."""
        return self.box.own_cells(*np.divmod(cells, self.whole.columns))

    def cells(self, own: Array) -> Array:
        rows, columns = self.box.places(own)
        return rows * self.whole.columns + columns

    def is_on_rim(self) -> Array:
        """Mask the box's cells that have a neighbour outside it."""
        box, mask = self.box, np.zeros(self.box.shape, bool)
        mask[0] |= box.top > 0
        mask[-1] |= box.bottom < self.whole.rows
        mask[:, 0] |= box.left > 0
        mask[:, -1] |= box.right < self.whole.columns
        return mask.ravel()
