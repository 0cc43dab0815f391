"""Steepest descent in tiles.

Tiles exchange only the steps across flats, from their exits and from their banks. Those are stored
for the flats that cross tile edges, which usually have few cells.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..basics.arrays import Array, distinct
from ..engine.run import Run
from ..filling.flood import Flood
from ..filling.tiled_flood import TiledFlood
from ..grid.grid import OUTLET, PENDING, PIT, Grid, replace_where
from ..kernels.staircase import Staircase
from ..terrain.outlets import Terrain
from ..terrain.pits import mark_lone_pits
from ..terrain.plateaus import below_higher_ground, cross_plateaus, plateau_exits, steps_across
from ..terrain.tiled import TiledTerrain
from ..tiles.relaxing import lower_from, relax
from ..tiles.scratch import ScratchRaster, ScratchTable
from ..tiles.squeezing import Squeezed
from ..tiles.tasks import Tiles
from .steepest import descend_slopes, drain_flats

# Two more states of a cell's flow. On disk, PENDING is a flat or a level pit that crosses a tile edge.
INNER_PIT = PIT - 1  # a level pit that lies within one tile
ELSEWHERE = PIT - 2  # a cell that this task must leave alone

UNREACHED = 2**31 - 1


def steps_from(seeds: Array, grid: Grid, heights: Array, flow: Array, run: Run) -> Array:
    """As `steps_across`, but a PENDING cell that no seed leads to is UNREACHED."""
    crossed = flow.copy()
    crossed[seeds] = OUTLET
    steps = steps_across(grid, heights, crossed, seeds, run)
    steps[crossed == PENDING] = UNREACHED
    return steps


def drain_flats_except(
    waiting: Array, grid: Grid, heights: Array, flow: Array, towards: Array, away: Array, run: Run
) -> None:
    """As `drain_flats`, but the cells masked by `waiting` stay PENDING."""
    waiting = waiting & (flow == PENDING)
    replace_where(flow, waiting, ELSEWHERE)
    away[away == UNREACHED] = 0  # A flat without banks has no tilt away from them.
    drain_flats(grid, heights, flow, towards, away, run)
    replace_where(flow, waiting, PENDING)


def framed_flow(flow: ScratchRaster, tile: int) -> Array:
    """Read a tile into its grown box, in which the cells round it are ELSEWHERE."""
    box, outer = flow.tiling.framed(tile)
    framed = np.full(outer.size, ELSEWHERE, np.int8)
    box.cut_from(framed, outer)[:] = flow.tile(tile)
    return framed


@dataclass(frozen=True)
class SharedFlatSteps:
    """The steps from some seeds to each cell that is PENDING in `flats`.

    Call `start` for each tile with its own steps, then `relax_steps` once. Then `framed` reads any tile.
    """

    flats: ScratchRaster
    connectivity: int
    own: ScratchTable  # in row order
    halos: ScratchTable

    @classmethod
    def over(cls, flats: ScratchRaster, connectivity: int, tiles: Tiles) -> SharedFlatSteps:
        return cls(flats, connectivity, tiles.table(np.int32), tiles.table(np.int32))

    def start(self, tile: int, is_flat: Array, steps: Array) -> Array:
        """Store a tile's own steps, and return those of its rim. Both arrays cover the grown box."""
        box, outer = self.flats.tiling.framed(tile)
        self.own.write(tile, steps[is_flat])
        rim = box.rim_in(outer)
        return np.where(is_flat[rim], _as_floats(steps[rim]), np.nan)

    def relax_steps(self, rims: Array, tiles: Tiles) -> None:
        relax(tiles, rims, self._visit, self.connectivity, rise=1, is_started=True)
        for tile in range(tiles.tiling.count):
            tiles.run.report()
            self.halos.write(tile, _as_steps(rims[tiles.tiling.halo(tile)[1]]))

    def framed(self, tile: int, squeezed: Squeezed) -> Array:
        """Return the steps in the grown box, with 0 off these flats. `squeezed` must hold them."""
        is_flat = squeezed.part(framed_flow(self.flats, tile)) == PENDING
        steps = np.zeros(is_flat.size, np.int32)
        steps[is_flat] = self.own.read(tile)
        around, is_kept = squeezed.own(self.flats.tiling.halo(tile)[0])
        steps[around] = self.halos.read(tile)[is_kept]
        return steps

    def squeezed(self, tile: int, flow: Array) -> Squeezed:
        """Squeeze a tile's grown box to its PENDING cells."""
        shape = self.flats.tiling.framed(tile)[1].shape
        return Squeezed.round((flow == PENDING).reshape(shape), self.connectivity)

    def discard(self) -> None:
        self.own.discard()
        self.halos.discard()

    def _visit(self, tile: int, halo: Array, _is_first: bool, run: Run) -> Array:
        box, outer = self.flats.tiling.framed(tile)
        status = framed_flow(self.flats, tile)
        squeezed = self.squeezed(tile, status)
        status = squeezed.part(status)
        rim, is_on_rim = squeezed.own(box.rim_in(outer))
        around, is_around = squeezed.own(self.flats.tiling.halo(tile)[0])
        is_flat = status == PENDING
        floor, surface = np.full((2, status.size), np.inf)
        floor[is_flat] = 0
        surface[is_flat] = _as_floats(self.own.read(tile))
        floor[around] = surface[around] = np.where(np.isnan(halo), np.inf, halo)[is_around]
        lower_from(Staircase(squeezed.grid, status, floor, surface, np.ones((1, 8))), rim, run)
        del floor
        self.own.write(tile, _as_steps(surface[is_flat]))
        steps = np.full(is_on_rim.size, np.nan)
        steps[is_on_rim] = np.where(is_flat[rim], surface[rim], np.nan)
        return steps


def drain_shared_flats(
    towards: SharedFlatSteps,
    away: SharedFlatSteps,
    tile: int,
    heights: Array,
    flow: Array,
    run: Run,
) -> None:
    """Direct the PENDING cells of a tile's grown box. Those without a way out stay PENDING."""
    if (flow == PENDING).any():
        squeezed = away.squeezed(tile, framed_flow(away.flats, tile))
        own, steps = squeezed.part(flow), towards.framed(tile, squeezed)
        ground = squeezed.grid, squeezed.part(heights)
        drain_flats_except(
            steps == UNREACHED, *ground, own, steps, away.framed(tile, squeezed), run
        )
        squeezed.put_back(own, flow)


def _as_floats(steps: Array) -> Array:
    return np.where(steps == UNREACHED, np.inf, steps)


def _as_steps(floats: Array) -> Array:
    return np.nan_to_num(floats, copy=False, nan=0, posinf=UNREACHED).astype(np.int32)


def steepest_tiles(flooded: TiledFlood, tiles: Tiles) -> ScratchRaster:
    """As `steepest_directions`: a filled surface has no pits, so its descents are all the flow."""
    filled = replace(flooded.terrain, elevation=flooded.filled, has_level_voids=True)
    return descent_tiles(filled, tiles)


def descent_tiles(terrain: TiledTerrain, tiles: Tiles) -> ScratchRaster:
    """Return the flow of `ground.descents`, in tiles."""
    descents = TiledDescents.of(terrain, tiles)
    flow = tiles.scratch(np.int8)
    tiles.each(partial(_store, descents, flow))
    return flow


def _store(descents: TiledDescents, stored: ScratchRaster, tile: int, run: Run) -> None:
    box, outer = stored.tiling.framed(tile)
    flow = descents.framed(tile, run)[1]
    replace_where(flow, (flow == PENDING) | (flow == INNER_PIT), PIT)
    stored.write(tile, box.cut_from(flow, outer))


@dataclass(frozen=True)
class TiledDescents:
    terrain: TiledTerrain
    inner: ScratchRaster  # the flow, except on the flats that cross tile edges
    towards: SharedFlatSteps
    away: SharedFlatSteps

    @classmethod
    def of(cls, terrain: TiledTerrain, tiles: Tiles) -> TiledDescents:
        descents = cls.on(terrain, tiles.scratch(np.int8), tiles)
        descents.relax(tiles.each(descents.descend), tiles)
        return descents

    @classmethod
    def on(cls, terrain: TiledTerrain, inner: ScratchRaster, tiles: Tiles) -> TiledDescents:
        """Call `descend` for each tile, and then `relax` with the results."""
        towards, away = (SharedFlatSteps.over(inner, terrain.connectivity, tiles) for _ in range(2))
        return cls(terrain, inner, towards, away)

    def relax(self, found: list[Array], tiles: Tiles) -> None:
        """Count the steps across the shared flats. Empties the list."""
        rims = np.concatenate(found, axis=1)
        found.clear()
        for steps, rim in zip((self.towards, self.away), rims):
            steps.relax_steps(rim, tiles)

    def framed(self, tile: int, run: Run) -> tuple[Terrain, Array]:
        """Return a tile's grown box, and its flow. What is PENDING is a pit that crosses a tile edge."""
        window = self.terrain.drained(self.inner.tiling.framed(tile)[1])
        flow = framed_flow(self.inner, tile)
        drain_shared_flats(self.towards, self.away, tile, window.elevation, flow, run)
        return window, flow

    def descend(self, tile: int, run: Run) -> Array:
        box, outer = self.inner.tiling.framed(tile)
        grid = self.terrain.grid(outer)
        around = distinct(self.inner.tiling.halo(tile)[0])
        heights, flow = self._slopes(tile, run)
        flats_around = around[flow[around] == PENDING].astype(np.int32)
        flow[flats_around] = ELSEWHERE
        mark_lone_pits(grid, heights, flow, run)
        crossed = flow.copy()
        cross_plateaus(grid, heights, crossed, flats_around, run)
        is_shared = crossed != flow
        del crossed
        exits = plateau_exits(grid, heights, flow, run)
        towards = steps_from(exits[flow[exits] != ELSEWHERE], grid, heights, flow, run)
        banks = below_higher_ground(grid, heights, flow, run)
        away = steps_from(banks, grid, heights, flow, run)
        rims = [
            self.towards.start(tile, is_shared, towards),
            self.away.start(tile, is_shared, away),
        ]
        replace_where(flow, (towards == UNREACHED) & ~is_shared, INNER_PIT)
        drain_flats_except(is_shared, grid, heights, flow, towards, away, run)
        self.inner.write(tile, box.cut_from(flow, outer))
        return np.array(rims)

    def _slopes(self, tile: int, run: Run) -> tuple[Array, Array]:
        """Return the grown box's heights and flow. It reads a cell further, to tell which halo cells are flat."""
        outer = self.inner.tiling.framed(tile)[1]
        wider = self.inner.tiling.grown(outer)
        window = self.terrain.drained(wider)
        flow = descend_slopes(Flood(window, window.elevation), run)
        return outer.cut_from(window.elevation, wider).ravel(), outer.cut_from(flow, wider).ravel()
