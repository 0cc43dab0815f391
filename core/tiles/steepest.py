"""Steepest descent in tiles. Only the two distances across flats reach from tile to tile."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import OUTLET, PENDING
from ..conditioning.filling import Flood
from ..engine.kernels.staircase import Staircase
from ..engine.run import Run
from ..routing.steepest import descend_slopes, drain_flats
from ..terrain.plateaus import below_higher_ground, plateau_exits, steps_across
from .filling import TiledFlood
from .outlets import drain_rim
from .relaxing import lower_from, relax
from .runtime.scratch import ScratchRaster
from .runtime.tasks import Tiles

_UNREACHED = 2**31 - 1


def steepest_tiles(flooded: TiledFlood, tiles: Tiles) -> ScratchRaster:
    slopes, flow = tiles.scratch(np.int8), tiles.scratch(np.int8)
    is_flat = np.concatenate(tiles.each(partial(_descend, flooded, slopes), 0.2))
    towards, away = tiles.scratch(np.int32), tiles.scratch(np.int32)
    for raster in (towards, away):
        distance = _Distance(flooded, slopes, raster, from_banks=raster is away)
        with tiles.run.stage(0.33):
            rims = np.where(is_flat, np.inf, np.nan)
            relax(tiles, rims, distance.visit, flooded.terrain.connectivity)
    tiles.each(partial(_drain, flooded, (slopes, towards, away), flow), 0.14)
    for raster in (slopes, towards, away):
        raster.discard()
    return flow


def _descend(flooded: TiledFlood, slopes: ScratchRaster, tile: int, run: Run) -> Array:
    box, outer = slopes.tiling.framed(tile)
    window = flooded.terrain.window(outer, flooded.filled)
    flow = descend_slopes(Flood(window, window.elevation), run)
    slopes.write(tile, box.cut_from(flow, outer))
    return flow[box.rim_in(outer)] == PENDING


@dataclass(frozen=True)
class _Distance:
    """Steps across flats, from 1 beside the exits or the banks. Other cells have 0."""

    flooded: TiledFlood
    slopes: ScratchRaster
    steps: ScratchRaster
    from_banks: bool

    def visit(self, tile: int, halo: Array, is_first: bool, run: Run) -> Array:
        tiling = self.steps.tiling
        box = tiling.box(tile)
        outer, around = tiling.grown(box), tiling.halo(tile)[0]
        steps = self._within(tile, run) if is_first else self.steps.tile(tile)
        if np.isfinite(halo).any():
            status = np.full(outer.size, OUTLET, np.int8)
            box.cut_from(status, outer)[steps > 0] = PENDING
            surface = np.full(outer.size, np.inf)
            np.copyto(box.cut_from(surface, outer), steps, where=(steps > 0) & (steps < _UNREACHED))
            surface[around] = np.nan_to_num(halo, nan=np.inf, posinf=np.inf)
            floor = np.where(status == PENDING, 0, surface)
            grid = self.flooded.terrain.grid(outer)
            stairs = Staircase(grid, status, floor, surface, np.ones((1, 8)))
            lower_from(stairs, box.rim_in(outer), run)
            np.minimum(steps, box.cut_from(surface, outer), out=steps, casting="unsafe")
        self.steps.write(tile, steps)
        rim = steps.ravel()[box.rim()]
        return np.select([rim == 0, rim == _UNREACHED], [np.nan, np.inf], rim)

    def _within(self, tile: int, run: Run) -> Array:
        """Measure by the ways that stay inside the tile."""
        box, outer = self.steps.tiling.framed(tile)
        grid, filled = self.flooded.terrain.grid(outer), self.flooded.filled.read(outer).ravel()
        flow = self.slopes.read(outer).ravel()
        is_flat = flow == PENDING
        drain_rim(flow, outer)
        if self.from_banks:
            seeds = below_higher_ground(grid, filled, flow, run)
            flow[seeds] = OUTLET
        else:
            seeds = plateau_exits(grid, filled, flow, run)
            seeds = seeds[~is_flat[seeds]]
        steps = steps_across(grid, filled, flow, seeds, run)
        if self.from_banks:
            steps += is_flat
        steps[flow == PENDING] = _UNREACHED
        return np.ascontiguousarray(box.cut_from(steps, outer))


def _drain(
    flooded: TiledFlood, stored: tuple[ScratchRaster, ...], flow: ScratchRaster, tile: int, run: Run
) -> None:
    box, outer = flow.tiling.framed(tile)
    rasters = flooded.filled, *stored
    filled, own, to_exits, to_banks = (raster.read(outer).ravel() for raster in rasters)
    to_banks[to_banks == _UNREACHED] = 0
    drain_flats(flooded.terrain.grid(outer), filled, own, to_exits, to_banks, run)
    flow.write(tile, box.cut_from(own, outer))
