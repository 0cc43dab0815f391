"""The cut surface of a terrain on disk."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...basics.wording import Wording
from ...breaching.cutting import CutTerrain, Limits, cut_drawing
from ...breaching.drawn import Drawing, Warn
from ...engine.run import Run
from ..filling import flood_tiles, level_tiles
from ..flat_terrain import flat_terrain
from ..outlets import TiledTerrain
from ..runtime.scratch import ScratchRaster
from ..runtime.tasks import Tiles
from .choosing import as_searched, chosen_cut_tiles
from .excavation import TiledExcavation
from .pits import find_pit_tiles
from .site import TiledSite
from .stored import StoredCuts


@dataclass(frozen=True)
class TiledCut(CutTerrain):
    """Its `terrain` reads from disk, and its `cuts` are only the user's."""

    tiled: TiledTerrain
    automatic: StoredCuts | None


def cut_tiles(
    uncut: TiledTerrain, drawing: Drawing, limits: Limits, words: Wording, warn: Warn, tiles: Tiles
) -> TiledCut:
    excavation = TiledExcavation.on_disk(_levelled(uncut, tiles), drawing, tiles)
    drawn, automatic = cut_drawing(excavation, drawing, limits, words, warn), None
    terrain = excavation.tiled
    if limits.max_length:
        automatic = _ways_out(terrain, excavation.stored_floors, limits, tiles)
        before = terrain.elevation
        after = tiles.scratch(before.dtype) if before is uncut.elevation else before
        tiles.each(partial(_lower, automatic, before, after))
        terrain = replace(terrain, elevation=after)
    lines = drawn.cuts, drawn.crests, drawn.wall_ids, drawn.rivers
    return TiledCut(flat_terrain(terrain), *lines, terrain, automatic)


def _levelled(terrain: TiledTerrain, tiles: Tiles) -> TiledTerrain:
    if not terrain.counts.voids and terrain.max_depth is None:
        return terrain
    flooded = flood_tiles(terrain, tiles)
    return level_tiles(flooded, tiles)


def _ways_out(
    terrain: TiledTerrain, floors: ScratchRaster | None, limits: Limits, tiles: Tiles
) -> StoredCuts:
    filled = flood_tiles(terrain, tiles).filled
    pits = find_pit_tiles(terrain, tiles)
    site = TiledSite(terrain, pits, limits.max_length, limits.metres_per_height, floors)
    return chosen_cut_tiles(site, filled, pits.shores, tiles, limits.deepest_in_heights, True)


def _lower(
    stored: StoredCuts, before: ScratchRaster, after: ScratchRaster, tile: int, _run: Run
) -> None:
    box = after.tiling.box(tile)
    cuts, heights = as_searched(stored.near(box), after.tiling.whole.size), before.read(box).ravel()
    cells = box.own_cells(*np.divmod(cuts.cells, after.tiling.whole.right))
    cuts._replace(cells=cells).lower(heights)
    after.write(tile, heights)
