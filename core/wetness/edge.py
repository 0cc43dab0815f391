"""The ground beyond the data's edge or a coast, which is taken to go on as it arrives."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..grid.grid import STEPS
from ..kernels.bundles import Patch

_CARDINALS_OF_DIAGONALS = np.array([(0, 2, 2, 0), (1, 1, 3, 3)])  # SE, SW, NW and NE


class Edge(NamedTuple):
    """Some cells of the land's edge. Each array has a row for each direction, and a column for each cell."""

    cells: Array
    drops: Array  # to the neighbours, or to the continued ground
    lengths: Array
    is_off: Array  # whether the step leaves the land

    @classmethod
    def of(cls, cells: Array, drops: Array, lengths: Array, is_off: Array) -> Edge:
        """Put the continued ground in place of the drops that lead off the land, which are 0.

        Along a row or a column it keeps the slope with which it arrives, and is level if there is no land
        on either side. A diagonal step drops as its two cardinal ones together. So a plane stays a plane,
        and a valley that meets the edge stays a valley. Where the ground does not fall towards the edge,
        no step drops across it: as much water would come in there as go out.
        """
        drops[:4] -= is_off[:4] * drops[[2, 3, 0, 1]]
        if len(drops) > 4:
            crosses, parts = is_off[_CARDINALS_OF_DIAGONALS], drops[_CARDINALS_OF_DIAGONALS]
            falls = ((parts > 0) | ~crosses).all(axis=0)
            drops[4:] += (is_off[4:] & falls) * parts.sum(axis=0)
        return cls(cells, drops, lengths, is_off)

    @property
    def slopes(self) -> Array:
        """The slope down to each neighbour, or 0."""
        return np.maximum(self.drops, 0) / self.lengths  # type: ignore[no-any-return]

    def patch(self) -> Patch:
        """Stack the cells' surroundings, for the kernels. The cells themselves are every third."""
        around = np.zeros((self.cells.size, 3, 3))
        for drops, (down, right) in zip(self.drops, STEPS):
            around[:, 1 + down, 1 + right] = -drops
        around = around.reshape(-1, 3)
        return Patch(np.zeros((len(around) - 2, 1)), around, stacked(self.lengths.T))


def stacked(table: Array) -> Array:
    """Turn a table with a row for each cell of an `Edge` into one for each row of its patch."""
    return table.repeat(3, axis=0)[:-2]
