"""How much a fill changed a tiled DEM. It is measured in the same strips, to get the same sums."""

import numpy as np

from ..basics.raster import Raster, row_batches
from ..conditioning.change import Change, depth_type, measure_change
from .outlets import TiledTerrain
from .runtime.tasks import Tiles
from .runtime.tiling import Tiling


def measure_tiles(
    terrain: TiledTerrain, surface: Raster, keep_depth: bool, tiles: Tiles, is_signed: bool = False
) -> Change:
    grid = terrain.grid(tiles.tiling.whole)
    batches = row_batches(grid.shape, tiles.run.strips(grid)[0].stop // grid.columns)
    bands = Tiling(np.array([0, *(rows.stop for rows in batches)]), np.array([0, grid.columns]))
    depth = tiles.scratch(depth_type(surface.values.dtype), bands) if keep_depth else None
    cells, deepest, volumes = 0, 0.0, []
    removed: list[float] = []
    for band in range(bands.count):
        box = bands.box(band)
        rows = Raster(surface.values[box.rows])
        part = measure_change(terrain.part(box), rows, keep_depth, tiles.run, is_signed)
        cells, deepest = cells + part.cells, max(deepest, part.deepest)
        volumes.append(part.row_volumes)
        removed += part.removed_in_strips
        if depth is not None and part.depth is not None:
            depth.write(band, part.depth[:])
    return Change(cells, deepest, np.concatenate(volumes), depth, tuple(removed))
