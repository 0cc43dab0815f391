"""The window round a tile that holds all cuts from it, and tiles whose windows fit the budget."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...basics.arrays import Array
from ...breaching.banks import BLOCK, STRAIGHT
from ..runtime.budget import SMALLEST_BUDGET, Budget, NeedsMemory
from ..runtime.tasks import Tiles
from ..runtime.tiling import Box, Tiling

_SMALLEST_SIDE = 32
_BED_CELLS = 2  # round a block, on which its beds depend


@dataclass(frozen=True)
class Margins:
    whole: Box
    steps: (
        Array  # that a search may look along a column and along a row, from the raster or each row
    )

    @classmethod
    def of(cls, lengths: Array, max_length: float, tiling: Tiling) -> Margins:
        """A search looks one cell past its range, and one more allows for rounding."""
        with np.errstate(over="ignore"):
            steps = np.minimum(
                max_length / np.maximum(lengths[:, 1::-1], 1e-300), tiling.whole.shape
            )
        return cls(tiling.whole, np.maximum(steps.astype(np.int64) + 2, STRAIGHT))

    def window(self, box: Box) -> Box:
        own = self.steps if len(self.steps) == 1 else self.steps[box.rows]
        rows, columns = own.max(axis=0).tolist()
        wider = Box(box.top - rows, box.left - columns, box.bottom + rows, box.right + columns)
        return with_blocks(wider, self.whole)

    def tiles(self, tiles: Tiles) -> Tiles:
        """Return the same run, in smaller tiles if their windows need it."""
        budget, tiling = tiles.budget, tiles.tiling
        room = replace(budget, total=max(budget.total, SMALLEST_BUDGET)).tile_cells
        side = int(max(np.diff(tiling.row_edges).max(), np.diff(tiling.column_edges).max()))
        if self._cells_needed(side) <= room:
            return tiles
        # Smaller tiles would be lost in their margins.
        smallest = min(max(int(self.steps[:, 0].max()) // 2, _SMALLEST_SIDE), side)
        if (needed := self._cells_needed(smallest)) > room:
            rows, columns = self.steps.max(axis=0).tolist()
            raise NeedsMemory(
                f"A cut may reach {columns:,} × {rows:,} cells from its pit, and a tile with such "
                "a margin does not fit in the memory that this run may use.",
                budget.megabytes_for(needed),
                ", or lower MAX_LENGTH",
            )
        while self._cells_needed(side) > room:
            side -= side // 64 + 1
        return replace(tiles, tiling=Tiling.even(self.whole.shape, side, side))

    def _cells_needed(self, side: int) -> int:
        """A search holds about as much for each cell in its range as a tile does."""
        steps = self.steps.max(axis=0)
        window = np.minimum(side + 2 * (steps + 2 * BLOCK), self.whole.shape)
        return int(window.prod() + (2 * steps).prod())


def room_for_searches(budget: Budget) -> int:
    """The cost of a tile leaves this many bytes beside its window."""
    return max(budget.total, SMALLEST_BUDGET) // 5


def with_blocks(box: Box, whole: Box) -> Box:
    """Widen a box so that the beds under its banks come out as they do on the whole raster."""
    firsts = ((side // BLOCK - 1) * BLOCK for side in box[:2])
    stops = (-(-side // BLOCK) * BLOCK + _BED_CELLS for side in box[2:])
    return Box(*firsts, *stops).shared(whole)
