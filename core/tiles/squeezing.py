"""A grid without the rows and columns that lie far from a mask.

The cells of the mask keep their order and their neighbours. So work on a few cells along a tile's
sides, such as those of the flats that it shares, costs little.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from ..grid.grid import Grid


@dataclass(frozen=True)
class Squeezed:
    grid: Grid
    has_row: Array
    has_column: Array

    @classmethod
    def round(cls, mask: Array, connectivity: int) -> Squeezed:
        """The mask must have a cell."""
        rows, columns = (_with_neighbours(mask.any(axis=axis)) for axis in (1, 0))
        return cls(Grid(int(rows.sum()), int(columns.sum()), connectivity), rows, columns)

    def part(self, values: Array) -> Array:
        rows = values.reshape(self.has_row.size, -1).compress(self.has_row, axis=0)
        return rows.compress(self.has_column, axis=1).ravel()

    def put_back(self, part: Array, values: Array) -> None:
        whole = values.reshape(self.has_row.size, -1)
        whole[np.ix_(self.has_row, self.has_column)] = part.reshape(self.grid.shape)

    def own(self, cells: Array) -> tuple[Array, Array]:
        """Return the new numbers of those cells that are kept, and a mask of them."""
        rows, columns = np.divmod(cells, self.has_column.size)
        is_kept = self.has_row[rows] & self.has_column[columns]
        rows = np.cumsum(self.has_row)[rows[is_kept]] - 1
        columns = np.cumsum(self.has_column)[columns[is_kept]] - 1
        return rows * self.grid.columns + columns, is_kept


def _with_neighbours(mask: Array) -> Array:
    padded = np.pad(mask, 1)
    return padded[:-2] | mask | padded[2:]  # type: ignore[no-any-return]
