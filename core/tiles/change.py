"""How much a fill changed a tiled DEM. It is measured by whole rows, to get the same sums."""

import numpy as np

from ..basics.raster import Raster
from ..conditioning.change import Change, depth_type, measure_change
from .outlets import TiledTerrain
from .runtime.tasks import Tiles
from .runtime.tiling import Tiling


def measure_tiles(terrain: TiledTerrain, surface: Raster, keep_depth: bool, tiles: Tiles) -> Change:
    bands = Tiling.of_rows(tiles.tiling.whole.shape)
    depth = tiles.scratch(depth_type(surface.values.dtype), bands) if keep_depth else None
    cells, deepest, volumes = 0, 0.0, []
    for band in range(bands.count):
        box = bands.box(band)
        with tiles.run.stage(1 / bands.count):
            rows = Raster(surface.values[box.rows])
            part = measure_change(terrain.part(box), rows, keep_depth, tiles.run)
        cells, deepest = cells + part.cells, max(deepest, part.deepest)
        volumes.append(part.row_volumes)
        if depth is not None and part.depth is not None:
            depth.write(band, part.depth[:])
    return Change(cells, deepest, np.concatenate(volumes), depth)
