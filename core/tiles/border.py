"""A closed border in tiles, by the rules of `terrain.border`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..basics.arrays import Array, DType, top_of
from ..basics.grid import NO_DATA, OUTLET, PENDING
from ..basics.regions import Regions
from ..engine.run import Run
from ..terrain.border import Border, mouths_of, needs_of
from ..terrain.outlets import border_cells
from .parts import least_row, summarise_parts
from .runtime.scratch import ScratchRaster, StoredRaster
from .runtime.tasks import Tiles
from .runtime.tiling import Box


def frame_tiles(dem: StoredRaster, dtype: DType, tiles: Tiles) -> StoredRaster:
    return StoredRaster(frame_cells(dem.values, tiles, dtype), frame_cells(dem.valid, tiles))


def frame_cells(cells: ScratchRaster, tiles: Tiles, dtype: DType | None = None) -> ScratchRaster:
    """Copy a raster into the middle of the tiles, which cover one more cell on every side."""
    copy = tiles.scratch(cells.dtype if dtype is None else dtype)
    tiles.each(partial(_frame, cells, copy))
    return copy


def _frame(cells: ScratchRaster, copy: ScratchRaster, tile: int, _run: Run) -> None:
    box = Box(*(side - 1 for side in copy.tiling.box(tile)))
    values, inside = np.zeros(box.shape, copy.dtype), box.shared(cells.tiling.whole)
    if inside.size:
        values[inside.within(box)] = cells.read(inside)
    copy.write(tile, values)


@dataclass(frozen=True)
class WalledTiles:
    """A terrain whose border lets no water out yet."""

    elevation: ScratchRaster
    valid: ScratchRaster
    status: ScratchRaster
    walls: ScratchRaster
    connectivity: int
    border: str

    def opened(self, tiles: Tiles) -> tuple[WalledTiles, Border, int]:
        """Raise the walls, and open the mouths. Also counts those that were no outlets before."""
        pieces = self._land, self._needs, self.connectivity
        parts, needs = summarise_parts(tiles, *pieces, least_row)

        def at_rim(tile: int) -> tuple[Array, Array]:
            own = parts[tiles.tiling.rim_of(tile)]
            return own >= 0, needs[own[own >= 0]]

        elevation, status = tiles.scratch(self.elevation.dtype), tiles.scratch(np.int8)
        after = replace(self, elevation=elevation, status=status)
        mouths, holes, new = zip(*tiles.each(partial(self._open, after), at_rim))
        return after, Border(np.sort(np.concatenate(mouths)), any(holes)), sum(new)

    def _land(self, tile: int, _run: Run) -> Array:
        return self.status.tile(tile) != NO_DATA

    def _needs(self, pieces: Regions, box: Box) -> Array:
        tiling = self.status.tiling
        outer = tiling.grown(box)
        status, valid, walls = (each.read(outer) for each in (self.status, self.valid, self.walls))
        found = border_cells(status, valid, walls, self.connectivity, self.border)
        drained, edge = (box.own_cells(*outer.places(cells)) for cells in found)
        heights = self.elevation.read(box).ravel()[edge]
        return needs_of(pieces, drained, edge, heights, tiling.cell_numbers(*box.places(edge)))

    def _open(
        self, after: WalledTiles, tile: int, rim: tuple[Array, Array], run: Run
    ) -> tuple[Array, bool, int]:
        tiling, box = self.status.tiling, self.status.tiling.box(tile)
        pieces = Regions.of(self._land(tile, run), self.connectivity)
        needs = self._needs(pieces, box)
        needs[pieces.at(box.rim()[rim[0]])] = rim[1]
        mouths = np.unique(box.own_cells(*np.divmod(mouths_of(needs), tiling.whole.right)))
        status, walls = self.status.read(box).ravel(), self.walls.read(box)
        new = mouths[status[mouths] == PENDING]
        status[new] = OUTLET
        after.status.write(tile, status)
        heights = self.elevation.read(box)
        after.elevation.write(tile, np.where(walls, top_of(heights.dtype), heights))
        has_holes = not (pieces.mask | self.valid.read(box) | walls).all()
        return tiling.cell_numbers(*box.places(mouths)), has_holes, new.size
