"""A list for each tile, on disk, so that all can be counted before they are held."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Array
from ..runtime.scratch import ScratchTable
from ..runtime.tasks import Tiles
from ..runtime.tiling import Box, Tiling


@dataclass(frozen=True)
class CellLists:
    """Each entry is one of the raster's cell numbers, and then any other whole numbers."""

    table: ScratchTable
    tiling: Tiling
    width: int

    @classmethod
    def on(cls, tiles: Tiles, width: int = 1) -> CellLists:
        return cls(tiles.table(np.int64), tiles.tiling, width)

    def write(self, tile: int, *columns: Array) -> int:
        self.table.write(tile, np.column_stack(columns).ravel())
        return int(columns[0].size)

    def within(self, box: Box) -> Array:
        """Return the columns of the entries in a box, in row order."""
        found = []
        for tile in self.tiling.overlapping(box):
            entries = self.table.read(tile).reshape(-1, self.width)
            found.append(entries[box.holds(*np.divmod(entries[:, 0], self.tiling.whole.right))])
        entries = np.concatenate(found)
        del found
        return entries.T.take(np.argsort(entries[:, 0], kind="stable"), axis=1)

    def collected(self) -> Array:
        """Return the columns of all entries, and remove the files."""
        columns = self.within(self.tiling.whole)
        self.table.discard()
        return columns


def positions_in(listed: Array, wanted: Array) -> Array:
    """Find values in a sorted list that is not empty. Those that it lacks get -1."""
    found = np.searchsorted(listed, wanted)
    return np.where(listed.take(found, mode="clip") == wanted, found, -1)
