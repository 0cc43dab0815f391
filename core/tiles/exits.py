"""Where flow leaves a tile, which is all that joins the tiles' watersheds and accumulations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, distinct
from ..basics.grid import SINK, STEPS, Grid
from ..engine.run import Run
from ..terrain.basins import Basins, trace_to_ends
from .runtime.scratch import ScratchRaster
from .runtime.tiling import Box


@dataclass(frozen=True)
class SealedTile:
    box: Box
    grid: Grid
    flow: Array  # stops at the exits
    exits: Array  # in row order
    targets: Array  # the rim position that each exit flows to

    @classmethod
    def of(cls, raster: ScratchRaster, tile: int) -> SealedTile:
        box, flow = raster.tiling.box(tile), raster.tile(tile).ravel()
        rim = distinct(box.rim())
        rim = rim[flow[rim] >= 0]
        rows, columns = np.array(box.places(rim)) + np.array(STEPS)[flow[rim]].T
        leaves = ~box.holds(rows, columns)
        flow[rim[leaves]] = SINK
        targets = raster.tiling.rim_positions(rows[leaves], columns[leaves])
        return cls(box, Grid(*box.shape), flow, rim[leaves], targets)

    def trace(self, run: Run) -> tuple[Basins, Array]:
        """Return a basin for each end of the flow, and each basin's target, or -1."""
        basins = trace_to_ends(self.grid, self.flow, run)
        targets = np.full(basins.count, -1, np.int64)
        targets[basins.labels[self.exits]] = self.targets
        return basins, targets
