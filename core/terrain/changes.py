"""A terrain with other heights, each of which follows from the ground near it. So tiles give the same."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from ..basics.arrays import Array, DType
from ..engine.run import Run
from ..grid.grid import NO_DATA
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box
from .outlets import Terrain
from .tiled import TiledTerrain


class Change(Protocol):
    @property
    def margin(self) -> int:
        """The cells round a box that its heights depend on."""

    @property
    def dtype(self) -> DType: ...

    def heights(self, box: Box) -> Array: ...


def cells_in(box: Box, cells: Array, terrain: Terrain) -> Array:
    return cells.reshape(terrain.grid.shape)[box.rows, box.columns]


def land_in(
    box: Box, terrain: Terrain, dtype: DType, beyond: float, only: int | None = None
) -> Array:
    """Read the heights of a box, which may run off the grid. With `only`, just the cells of that status."""
    known = box.shared(Box(0, 0, *terrain.grid.shape))
    heights, status = np.full(box.shape, beyond, dtype), cells_in(known, terrain.status, terrain)
    is_land = status != NO_DATA if only is None else status == only
    own = cells_in(known, terrain.elevation, terrain)
    np.copyto(heights[known.within(box)], own, where=is_land)
    return heights


def bands_of(box: Box, margin: int, rows: int) -> list[Box]:
    """Cut a box into bands of so many rows, or of more if their margins would outweigh them."""
    height = max(rows, 4 * margin)
    tops = range(box.top, box.bottom, height)
    return [box._replace(top=top, bottom=min(top + height, box.bottom)) for top in tops]


def changed(terrain: Terrain, change: Change, run: Run) -> Terrain:
    heights = heights_in(Box(0, 0, *terrain.grid.shape), change, run)
    return replace(terrain, elevation=heights, voids=None)


def heights_in(box: Box, change: Change, run: Run) -> Array:
    heights = np.empty(box.shape, change.dtype)

    def write(band: Box) -> None:
        heights[band.within(box)] = change.heights(band)

    run.map(write, bands_of(box, change.margin, run.strip_rows(box.shape[1])))
    return heights.ravel()


def changed_tiles(terrain: TiledTerrain, change: Change, tiles: Tiles) -> TiledTerrain:
    heights = tiles.scratch(change.dtype)
    tiles.each(partial(_write, change, heights))
    return replace(terrain, elevation=heights, voids=None, counts=terrain.counts._replace(voids=0))


def _write(change: Change, heights: ScratchRaster, tile: int, _run: Run) -> None:
    heights.write(tile, change.heights(heights.tiling.box(tile)))
