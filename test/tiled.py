"""Arrays cut into tiny, uneven tiles."""

import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from priority_flood.core.basics.log import Log
from priority_flood.core.drainage import Drainage
from priority_flood.core.engine.planner import given
from priority_flood.core.grid.raster import Raster
from priority_flood.core.grid.spacing import Spacing
from priority_flood.core.options import Options
from priority_flood.core.solver import Solver
from priority_flood.core.tiles.budget import MB, Budget
from priority_flood.core.tiles.scratch import StoredRaster
from priority_flood.core.tiles.tasks import Tiles
from priority_flood.core.tiles.tiling import Tiling
from terrains import Case


def uneven(shape, rng):
    return Tiling(
        *(np.unique([0, side, *rng.integers(0, side, rng.integers(5))]) for side in shape)
    )


@contextmanager
def in_tiles(shape, seed, run, executor=None):
    with tempfile.TemporaryDirectory() as folder:
        tiling = seed if isinstance(seed, Tiling) else uneven(shape, np.random.default_rng(seed))
        at_once = 2 if isinstance(seed, int) and seed % 2 else 1
        yield Tiles(run, Path(folder), tiling, Budget(100 * MB, 40), executor, at_once=at_once)


def stored(tiles, values):
    """Inputs are cut along other lines than the tiles, as a file's blocks are."""
    sheet = tiles.scratch(values.dtype, uneven(values.shape, np.random.default_rng(values.size)))
    for tile in range(sheet.tiling.count):
        sheet.write(tile, sheet.tiling.box(tile).cut_from(values, sheet.tiling.whole))
    return sheet


def with_mask(tiles, values, valid=True):
    return StoredRaster(stored(tiles, values), stored(tiles, np.broadcast_to(valid, values.shape)))


def whole_case(z):
    return Case(z, np.isfinite(z), 8, 1 << 17)


def solver_of(case, spacing=None, **options):
    """Its log goes to the list `said`."""
    options = Options().updated({**case.options, "connectivity": case.connectivity, **options})
    said, spacing = [], spacing or Spacing.of_cells()
    solver = Solver(
        case.z.shape, spacing, options, case.run(threads=1), Log(said.append, said.append)
    )
    solver.said = said
    return solver


@contextmanager
def both(case, seed, spacing=None, **options):
    """Yield a solver that works in memory, and one that works in tiles."""
    whole, tiled = (solver_of(case, spacing, **options) for _ in range(2))
    with in_tiles(tiled.grid.shape, seed, tiled.run) as tiled.tiles:
        yield whole, tiled


def raster_of(solver, case):
    tiles = solver.tiles
    return given(with_mask(tiles, case.z, case.valid) if tiles else Raster(case.z, case.valid))


def drainage_of(solver, case, drawing=None):
    sinks = case.options.get("sinks")
    if solver.tiles and sinks is not None:
        sinks = stored(solver.tiles, sinks)
    return Drainage(solver, raster_of(solver, case), given(sinks), drawing and given(drawing))
