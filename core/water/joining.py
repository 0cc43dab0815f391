"""Open water for the methods that route on the fill, in which a channel would vanish.

The water, and its whole way on downstream, take the directions that follow the ground. No flow leaves
those cells for the others, so the two cannot form a loop.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..flow.accumulation import accumulate, accumulate_tiles
from ..grid.grid import Grid
from ..grid.raster import Raster
from ..tiles.scratch import ScratchRaster, StoredRaster
from ..tiles.tasks import Tiles


def join_flows(grid: Grid, flow: Array, gathered: Array, water: Array, run: Run) -> Array:
    upstream = accumulate(grid, gathered, None, Raster(water.reshape(grid.shape)), run)
    return _joined(flow, gathered, upstream)


def join_flow_tiles(
    grid: Grid, flow: ScratchRaster, gathered: ScratchRaster, water: ScratchRaster, tiles: Tiles
) -> ScratchRaster:
    upstream = accumulate_tiles(grid, gathered, None, StoredRaster(water, water), tiles)
    joined = tiles.scratch(np.int8)
    tiles.each(partial(_join_tile, (flow, gathered, upstream), joined))
    return joined


def _joined(flow: Array, gathered: Array, water_upstream: Array) -> Array:
    return np.where(water_upstream > 0, gathered, flow)


def _join_tile(
    parts: tuple[ScratchRaster, ...], joined: ScratchRaster, tile: int, _run: Run
) -> None:
    joined.write(tile, _joined(*(each.tile(tile) for each in parts)))
