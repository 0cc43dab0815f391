"""Arrays cut into tiny, uneven tiles."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from priority_flood.core.drainage import Drainage
from priority_flood.core.engine.planner import given
from priority_flood.core.grid.raster import Raster
from priority_flood.core.grid.spacing import Spacing
from priority_flood.core.options import Options
from priority_flood.core.tiles.budget import MB, Budget
from priority_flood.core.tiles.scratch import StoredRaster
from priority_flood.core.tiles.tasks import Tiles
from priority_flood.core.tiles.tiling import Tiling


def uneven(shape, rng):
    return Tiling(
        *(np.unique([0, side, *rng.integers(0, side, rng.integers(5))]) for side in shape)
    )


@contextmanager
def in_tiles(shape, seed, run, executor=None):
    with tempfile.TemporaryDirectory() as folder:
        tiling = seed if isinstance(seed, Tiling) else uneven(shape, np.random.default_rng(seed))
        yield Tiles(run, Path(folder), tiling, Budget(100 * MB, 40), executor)


def stored(tiles, values):
    """Inputs are cut along other lines than the tiles, as a file's blocks are."""
    sheet = tiles.scratch(values.dtype, uneven(values.shape, np.random.default_rng(values.size)))
    for tile in range(sheet.tiling.count):
        sheet.write(tile, sheet.tiling.box(tile).cut_from(values, sheet.tiling.whole))
    return sheet


def with_mask(tiles, values, valid=True):
    return StoredRaster(stored(tiles, values), stored(tiles, np.broadcast_to(valid, values.shape)))


def drainage_in_memory(case, spacing=None, **options):
    choices = Options.of({**case.options, "connectivity": case.connectivity, **options})
    inputs = {"dem": given(Raster(case.z, case.valid)), "sinks": given(case.options.get("sinks"))}
    spacing = spacing or Spacing.of_cells()
    return Drainage(case.z.shape, spacing, choices, case.run(threads=1), **inputs)


@contextmanager
def tiled_drainage(case, seed, **options):
    drainage = drainage_in_memory(case, **options)
    with in_tiles(drainage.grid.shape, seed, drainage.run) as drainage.tiles:
        sinks = case.options.get("sinks")
        drainage.use(
            dem=given(with_mask(drainage.tiles, case.z, case.valid)),
            sinks=given(None if sinks is None else stored(drainage.tiles, sinks)),
        )
        yield drainage
