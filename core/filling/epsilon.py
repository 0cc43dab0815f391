"""The epsilon fill: the result of Algorithm 3 (doi:10.1016/j.cageo.2013.04.024).

W is the one surface with W = Z at outlets and W = max(Z, lowest step above a neighbour) elsewhere.
A wave over the flats gives it almost everywhere. `burial` corrects it where a flat has climbed
above its banks.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..basics.arrays import Array, DType, Scalar, exact_in_float32, top_of
from ..basics.errors import PriorityFloodError
from ..engine.run import Run
from ..grid.grid import NO_DATA, PENDING, Grid
from ..grid.spacing import Spacing
from ..kernels.staircase import SMALLEST_STEP, Staircase
from ..options import Precision
from ..terrain.outlets import Terrain
from ..terrain.plateaus import find_flats, plateau_exits, steps_across
from ..terrain.tiled import TiledTerrain
from ..tiles.relaxing import lower_from, relax
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box
from .burial import enforce_rule
from .flood import Flood, flood
from .overtopping import EpsilonFill, Overtopping
from .tiled_flood import TiledFlood

_ATTEMPTS = 4


def surface_type(terrain: Terrain, precision: Precision, run: Run) -> DType:
    """Choose the type to try first. Automatic is Float32, unless that cannot hold the DEM exactly."""
    if precision is not Precision.AUTO:
        return np.dtype(precision.value)
    elevation = terrain.elevation

    def fits(strip: slice) -> bool:
        exact = exact_in_float32(elevation[strip])
        if terrain.voids is not None:
            exact |= terrain.voids[strip]
        # Sea is NO_DATA here, but keeps its elevation in the output.
        return bool((exact | ((terrain.status[strip] == NO_DATA) & ~terrain.is_sea(strip))).all())

    if np.can_cast(elevation.dtype, np.float32) or all(run.each_tall_strip(terrain.grid, fits)):
        return np.dtype(np.float32)
    return np.dtype(np.float64)


def epsilon_surface(
    flood: Flood, min_slope: float, dtype: DType, run: Run, steps: Array | None = None
) -> EpsilonFill:
    """Raise flats just enough for every cell but an outlet to have a strictly lower neighbour.

    A minimum slope is meant to bury the ground beside a flat, so no cell then counts as overtopped.
    `steps` are those of `count_steps`, if they are known.
    """
    terrain, grid = flood.terrain, flood.terrain.grid
    rises = least_rises(terrain.spacing, min_slope, dtype)
    if steps is None:
        is_wider = dtype.itemsize > flood.filled.itemsize
        levels = flood.filled if is_wider else _floor(flood, dtype, run)
        steps = count_steps(grid, terrain.status, levels, run)
        del levels
    surface = np.empty(grid.size, dtype)

    def climb(strip: slice) -> bool:
        levels = flood.filled[strip]
        run.kernels.climb(
            floor_of(levels, terrain, dtype), steps[strip], rises.min(), surface[strip]
        )
        return not min_slope and _stays_below_next_level(levels, steps[strip], surface[strip])

    if all(run.each_tall_strip(grid, climb)):
        return EpsilonFill(surface, Overtopping())
    filled = _floor(flood, dtype, run)
    with np.errstate(over="ignore", invalid="ignore"):
        enforce_rule(Staircase(grid, terrain.status, filled, surface, rises), steps, run)

    def measure(strip: slice) -> Overtopping:
        require_finite(surface[strip], terrain.status[strip])
        cells = np.flatnonzero((surface[strip] > filled[strip]) & (steps[strip] == 0)) + strip.start
        return Overtopping.among(cells, surface, filled)

    overtopped = Overtopping.joined(run.each_tall_strip(grid, measure))
    return EpsilonFill(surface, Overtopping() if min_slope else overtopped)


def count_steps(grid: Grid, status: Array, filled: Array, run: Run) -> Array:
    """Return the moves from each cell of a flat to its nearest exit, and 0 elsewhere."""
    flow = find_flats(grid, filled, status, run)
    return steps_across(grid, filled, flow, plateau_exits(grid, filled, flow, run), run)


def _stays_below_next_level(levels: Array, steps: Array, surface: Array) -> bool:
    """Tell whether the smallest steps all fit between two heights that the DEM's type can hold.

    If so, no flat reaches its banks, and the surface obeys the rule as it is.
    """
    if surface.itemsize <= levels.itemsize or steps.max() >= 1 << 24:
        return False
    if levels.dtype.kind != "f":
        return bool((surface - levels).max() < 0.99)
    sizes = abs(levels)  # Float64 has 2**29 steps between two Float32s, except very near zero.
    return not ((sizes > 0) & (sizes < 2.0**-40) | (sizes == np.inf)).any()


def _floor(flood: Flood, dtype: DType, run: Run) -> Array:
    if flood.filled.dtype == dtype:
        return flood.filled
    floor = np.empty(flood.filled.size, dtype)

    def convert(strip: slice) -> None:
        floor[strip] = floor_of(flood.filled[strip], flood.terrain, dtype)

    run.each_tall_strip(flood.terrain.grid, convert)
    return floor


def floor_of(filled: Array, terrain: Terrain, dtype: DType) -> Array:
    """Convert a fill to `dtype`. A border's walls become infinite, since steps may pass an integer's range."""
    floor = filled.astype(dtype, copy=False)
    if terrain.border and filled.dtype.kind != "f":
        floor[filled == top_of(filled.dtype)] = np.inf
    return floor


def least_rises(spacing: Spacing, min_slope: float, dtype: DType) -> Array:
    """A step is the largest of these rises and the gap to the next value that `dtype` can hold."""
    rises = math.tan(math.radians(min_slope)) * spacing.distances
    with np.errstate(over="ignore"):
        return np.maximum(rises if min_slope else rises[:1], SMALLEST_STEP).astype(dtype)


def require_finite(surface: Array, status: Array) -> None:
    if (np.isinf(surface) & (status != NO_DATA)).any():
        raise too_large(surface.dtype)


def too_large(dtype: DType) -> PriorityFloodError:
    return PriorityFloodError(
        f"The DEM's values are too large to take steps in {dtype.name}. "
        "If the largest marks NoData, set it as NoData."
    )


def guess_ceilings(filled: Array, rise: Scalar, attempt: int, run: Run) -> Array:
    """Guess heights that the surface stays under. Each attempt is higher, and the last is infinite."""
    if attempt >= _ATTEMPTS - 1:
        return np.full_like(filled, np.inf)
    ceilings = np.empty_like(filled)
    steps = np.full(filled.size, 1 << (13 + 4 * attempt), np.int32)
    run.kernels.climb(filled, steps, rise, ceilings)
    return ceilings


# The epsilon fill in tiles, found from above.
#
# Rims start at a guess that is too high, and are lowered until none moves. The surface that obeys
# the rule is unique, so a last pass checks the rule, and a higher guess is tried if it is broken.


def tiled_surface_type(terrain: TiledTerrain, precision: Precision, tiles: Tiles) -> DType:
    if precision is not Precision.AUTO:
        return np.dtype(precision.value)
    if np.can_cast(terrain.elevation.dtype, np.float32):
        return np.dtype(np.float32)
    return np.result_type(*set(tiles.each(partial(_surface_type, terrain))))


def _surface_type(terrain: TiledTerrain, tile: int, run: Run) -> DType:
    part = terrain.part(terrain.tiling.box(tile), with_masks=True)
    return surface_type(part, Precision.AUTO, run)


def epsilon_tiles(flooded: TiledFlood, min_slope: float, dtype: DType, tiles: Tiles) -> EpsilonFill:
    rise = least_rises(flooded.terrain.spacing, min_slope, dtype).max()
    stairs = _TiledStairs(flooded, min_slope, tiles.scratch(dtype))
    for attempt in range(_ATTEMPTS):
        rims = np.concatenate(tiles.each(partial(stairs.guess, rise, attempt)))
        relax(tiles, rims, stairs.visit, flooded.terrain.connectivity)
        is_right, overtopped = zip(*tiles.each(stairs.check))
        if all(is_right):
            return EpsilonFill(
                stairs.surface, Overtopping() if min_slope else Overtopping.joined(overtopped)
            )
    raise too_large(dtype)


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
        ceiling = np.minimum(guess_ceilings(floor, rise, attempt, run), highest)
        floor[status == NO_DATA] = np.nan
        return np.where(status == PENDING, np.maximum(ceiling, floor), floor)

    def visit(self, tile: int, halo: Array, is_first: bool, run: Run) -> Array:
        tiling = self.surface.tiling
        box = tiling.box(tile)
        outer = tiling.grown(box)
        around = tiling.halo(tile)[0]
        stairs = self._stairs(outer, np.empty(0))
        stairs.filled[around] = np.where(np.isnan(halo), stairs.filled[around], halo)
        if is_first:
            filled = flood(Terrain(stairs.grid, stairs.filled, stairs.status), run).filled
            steps = count_steps(stairs.grid, stairs.status, filled, run)
            surface = np.empty_like(filled)
            rise = stairs.rises.min()
            run.each_tall_strip(
                stairs.grid, lambda s: run.kernels.climb(filled[s], steps[s], rise, surface[s])
            )
            enforce_rule(replace(stairs, filled=filled, surface=surface), steps, run)
        else:
            surface = stairs.filled.copy()
            box.cut_from(surface, outer)[:] = self.surface.tile(tile)
            lower_from(replace(stairs, surface=surface), box.rim_in(outer), run)
        self.surface.write(tile, box.cut_from(surface, outer))
        rim = box.rim_in(outer)
        return np.where(stairs.status[rim] == NO_DATA, np.nan, surface[rim])

    def check(self, tile: int, run: Run) -> tuple[bool, Overtopping]:
        _, outer = self.surface.tiling.framed(tile)
        stairs = self._stairs(outer, self.surface.read(outer).ravel())
        require_finite(stairs.surface, stairs.status)
        is_wrong = run.cells_where(stairs.grid, partial(run.kernels.breaks_rule, stairs)).size
        is_flat = find_flats(stairs.grid, stairs.filled, stairs.status, run) == PENDING
        is_overtopped = (stairs.surface > stairs.filled) & ~is_flat & (stairs.status == PENDING)
        found = Overtopping.among(np.flatnonzero(is_overtopped), stairs.surface, stairs.filled)
        row, column = outer.places(np.array(found.cell))
        cell = int(row * self.surface.tiling.whole.right + column) if found.cells else 0
        return not is_wrong, found._replace(cell=cell)

    def _stairs(self, box: Box, surface: Array) -> Staircase:
        window = self.flooded.terrain.window(box, self.flooded.filled)
        floor = floor_of(window.elevation, window, self.surface.dtype)
        rises = least_rises(window.spacing, self.min_slope, floor.dtype)
        return Staircase(window.grid, window.status, floor, surface, rises)
