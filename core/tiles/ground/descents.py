"""Each cell's way down, in tiles. Only the two distances across flats reach from tile to tile."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...basics.arrays import Array, distinct
from ...basics.grid import PENDING, PIT, replace_where
from ...conditioning.filling import Flood
from ...engine.run import Run
from ...routing.steepest import descend_slopes
from ...terrain.outlets import Terrain
from ...terrain.pits import mark_lone_pits
from ...terrain.plateaus import below_higher_ground, cross_plateaus, plateau_exits
from ..filling import TiledFlood
from ..outlets import TiledTerrain
from ..runtime.scratch import ScratchRaster
from ..runtime.tasks import Tiles
from .flats import (
    ELSEWHERE,
    INNER_PIT,
    UNREACHED,
    SharedFlatSteps,
    drain_all_but,
    drain_shared_flats,
    framed_flow,
    steps_from,
)


def steepest_tiles(flooded: TiledFlood, tiles: Tiles) -> ScratchRaster:
    """As `steepest_directions`: a filled surface has no pits, so its descents are all the flow."""
    filled = replace(flooded.terrain, elevation=flooded.filled, has_level_voids=True)
    return descent_tiles(filled, tiles)


def descent_tiles(terrain: TiledTerrain, tiles: Tiles) -> ScratchRaster:
    """As the flow of `descents`."""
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
    inner: ScratchRaster  # the flow, but for the flats that cross tile edges
    towards: SharedFlatSteps
    away: SharedFlatSteps

    @classmethod
    def of(cls, terrain: TiledTerrain, tiles: Tiles) -> TiledDescents:
        inner = tiles.scratch(np.int8)
        towards, away = (SharedFlatSteps.over(inner, terrain.connectivity, tiles) for _ in range(2))
        descents = cls(terrain, inner, towards, away)
        rims = np.concatenate(tiles.each(descents._descend), axis=1)
        for steps, rim in zip((towards, away), rims):
            steps.relax_steps(rim, tiles)
        return descents

    def framed(self, tile: int, run: Run) -> tuple[Terrain, Array]:
        """Return a tile's grown box, and its flow. What is PENDING is a pit that crosses a tile edge."""
        window = self.terrain.drained(self.inner.tiling.framed(tile)[1])
        flow = framed_flow(self.inner, tile)
        drain_shared_flats(self.towards, self.away, tile, window.elevation, flow, run)
        return window, flow

    def _descend(self, tile: int, run: Run) -> Array:
        box, outer = self.inner.tiling.framed(tile)
        grid, around = self.terrain.grid(outer), distinct(self.inner.tiling.halo(tile)[0])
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
        drain_all_but(is_shared, grid, heights, flow, towards, away, run)
        self.inner.write(tile, box.cut_from(flow, outer))
        return np.array(rims)

    def _slopes(self, tile: int, run: Run) -> tuple[Array, Array]:
        """Return the heights and flow of the grown box. A wider one tells flats from exits round it."""
        outer = self.inner.tiling.framed(tile)[1]
        wider = self.inner.tiling.grown(outer)
        window = self.terrain.drained(wider)
        flow = descend_slopes(Flood(window, window.elevation), run)
        return outer.cut_from(window.elevation, wider).ravel(), outer.cut_from(flow, wider).ravel()
