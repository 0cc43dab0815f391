"""Bridging narrow gaps in tiles."""

from functools import partial

from ..engine.run import Run
from ..terrain.gaps import WIDEST_GAP, bridged
from .runtime.scratch import StoredRaster
from .runtime.tasks import Tiles


def bridge_tiles(dem: StoredRaster, tiles: Tiles) -> StoredRaster:
    whole = StoredRaster(tiles.scratch(dem.values.dtype), tiles.scratch(bool))
    tiles.each(partial(_bridge, dem, whole))
    return whole


def _bridge(dem: StoredRaster, whole: StoredRaster, tile: int, _run: Run) -> None:
    box = whole.values.tiling.box(tile)
    outer = whole.values.tiling.grown(box, WIDEST_GAP)
    heights, valid = bridged(dem.values.read(outer), dem.valid.read(outer))
    whole.values.write(tile, box.cut_from(heights, outer))
    whole.valid.write(tile, box.cut_from(valid, outer))
