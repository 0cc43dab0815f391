"""How many of a DEM's cells are pits, on which the memory of most steps depends."""

from __future__ import annotations

import numpy as np

from ...core.basics.arrays import Array
from ...core.engine.run import Run
from ...core.grid.grid import STEPS, Grid
from ...core.grid.raster import Raster, row_batches
from ..reading.source import Band

USUAL_PIT_SHARE = 0.05  # Every estimate allows for this many.


def most_pits(connectivity: int) -> float:
    """Return the largest share of cells of which no two are neighbours."""
    return 2 / connectivity


def pit_share(band: Band, connectivity: int, run: Run) -> float:
    """Estimate the share of cells that are pits. It errs upwards, on flats and at windows' edges."""
    pits = 0
    for window in run.counted(band.windows()):
        stored, valid = band.read(*window)
        # A void that is filled becomes a pit.
        pits += _count_pits(np.where(valid, band.physical(stored), -np.inf), connectivity)
    return min(pits / band.layout.size, most_pits(connectivity))


def pit_share_in_memory(dem: Raster, grid: Grid, run: Run) -> float:
    """The same, for a DEM that has been read."""
    pits = 0
    for rows in run.counted(list(row_batches(grid.shape))):
        heights, valid = dem.read(rows)
        heights = np.where(True if valid is None else valid, heights, np.float32(-np.inf))
        pits += _count_pits(heights, grid.connectivity)
    return min(pits / grid.size, most_pits(grid.connectivity))


def _count_pits(heights: Array, connectivity: int) -> int:
    """Count the cells with no lower neighbour. Of two level cells, the earlier counts as lower."""
    rows, columns = heights.shape
    padded = np.pad(heights, 1, constant_values=np.inf)
    is_pit = np.ones(heights.shape, bool)
    for down, right in STEPS[:connectivity]:
        neighbour = padded[1 + down :, 1 + right :][:rows, :columns]
        is_pit &= heights < neighbour if (down, right) < (0, 0) else heights <= neighbour
    return int(np.count_nonzero(is_pit))
