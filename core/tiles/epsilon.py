"""The epsilon fill in tiles, found from above.

Rims start at a guess that is too high, and are lowered until none moves. The surface that obeys
the rule is unique, so a last pass checks the rule, and a higher guess is tried if it is broken.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..basics.arrays import Array, DType, Scalar
from ..basics.grid import NO_DATA, PENDING
from ..conditioning import epsilon
from ..conditioning.epsilon import EpsilonFill, build_staircase, ceilings_over, least_rises
from ..conditioning.filling import flood
from ..engine.kernels.staircase import Staircase
from ..engine.run import Run
from ..terrain.outlets import Terrain
from ..terrain.plateaus import find_flats
from .filling import TiledFlood
from .outlets import TiledTerrain
from .relaxing import lower_from, relax
from .runtime.scratch import ScratchRaster
from .runtime.tasks import Tiles
from .runtime.tiling import Box

_ATTEMPTS = 4


def tiled_surface_type(terrain: TiledTerrain, precision: str, tiles: Tiles) -> DType:
    if precision != "auto":
        return np.dtype(precision)
    if np.can_cast(terrain.elevation.dtype, np.float32):
        return np.dtype(np.float32)
    return np.result_type(*set(tiles.each(partial(_surface_type, terrain))))


def _surface_type(terrain: TiledTerrain, tile: int, run: Run) -> DType:
    part = terrain.part(terrain.tiling.box(tile), with_masks=True)
    return epsilon.surface_type(part, "auto", run)


def epsilon_tiles(flooded: TiledFlood, min_slope: float, dtype: DType, tiles: Tiles) -> EpsilonFill:
    rise = least_rises(flooded.terrain.spacing, min_slope, dtype).max()
    stairs = _TiledStairs(flooded, min_slope, tiles.scratch(dtype))
    for attempt in range(_ATTEMPTS):
        rims = np.concatenate(tiles.each(partial(stairs.guess, rise, attempt)))
        relax(tiles, rims, stairs.visit, flooded.terrain.connectivity)
        is_right, overtopped = zip(*tiles.each(stairs.check))
        if all(is_right):
            return EpsilonFill(stairs.surface, 0 if min_slope else sum(overtopped))
    raise epsilon.too_large(dtype)


@dataclass(frozen=True)
class _TiledStairs:
    flooded: TiledFlood
    min_slope: float
    surface: ScratchRaster

    def guess(self, rise: Scalar, attempt: int, tile: int, run: Run) -> Array:
        rim = self.surface.tiling.box(tile).rim()
        floor = self.flooded.filled.tile(tile).ravel()[rim].astype(self.surface.dtype)
        status = self.flooded.terrain.status.tile(tile).ravel()[rim]
        # Finite, since `lower_waves` takes infinity for a cell that waits for another wave.
        highest = np.finfo(floor.dtype).max / 2
        ceiling = np.minimum(ceilings_over(floor, rise, attempt, run), highest)
        floor[status == NO_DATA] = np.nan
        return np.where(status == PENDING, np.maximum(ceiling, floor), floor)

    def visit(self, tile: int, halo: Array, is_first: bool, run: Run) -> Array:
        tiling = self.surface.tiling
        box = tiling.box(tile)
        outer, around = tiling.grown(box), tiling.halo(tile)[0]
        stairs = self._stairs(outer, np.empty(0))
        stairs.filled[around] = np.where(np.isnan(halo), stairs.filled[around], halo)
        if is_first:
            filled = flood(Terrain(stairs.grid, stairs.filled, stairs.status), run).filled
            surface, _ = build_staircase(stairs.grid, stairs.status, filled, stairs.rises, run)
        else:
            surface = stairs.filled.copy()
            box.cut_from(surface, outer)[:] = self.surface.tile(tile)
            lower_from(replace(stairs, surface=surface), box.rim_in(outer), run)
        self.surface.write(tile, box.cut_from(surface, outer))
        rim = box.rim_in(outer)
        return np.where(stairs.status[rim] == NO_DATA, np.nan, surface[rim])

    def check(self, tile: int, run: Run) -> tuple[bool, int]:
        _, outer = self.surface.tiling.framed(tile)
        stairs = self._stairs(outer, self.surface.read(outer).ravel())
        epsilon.require_finite(stairs.surface, stairs.status)
        is_wrong = run.cells_where(stairs.grid, partial(run.kernels.breaks_rule, stairs)).size
        is_flat = find_flats(stairs.grid, stairs.filled, stairs.status, run) == PENDING
        is_overtopped = (stairs.surface > stairs.filled) & ~is_flat & (stairs.status == PENDING)
        return not is_wrong, int(np.count_nonzero(is_overtopped))

    def _stairs(self, box: Box, surface: Array) -> Staircase:
        window = self.flooded.terrain.window(box, self.flooded.filled)
        floor = epsilon.floor_of(window.elevation, window, self.surface.dtype)
        rises = least_rises(window.spacing, self.min_slope, floor.dtype)
        return Staircase(window.grid, window.status, floor, surface, rises)
