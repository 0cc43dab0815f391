"""A terrain on disk. NoData, sea, voids and sinks are classified as in `terrain.outlets`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..basics.arrays import Array, bottom_of
from ..basics.grid import OUTLET, PENDING, Grid
from ..basics.spacing import Spacing
from ..engine.run import Run
from ..terrain.border import Border
from ..terrain.outlets import (
    CellCounts,
    Outlets,
    Terrain,
    at_or_below,
    no_land,
    status_of,
    walled_status,
)
from .border import WalledTiles
from .parts import joined_to_edge
from .runtime.scratch import ScratchRaster, StoredRaster
from .runtime.tasks import Tiles
from .runtime.tiling import Box, Tiling


@dataclass(frozen=True)
class TiledTerrain:
    connectivity: int
    spacing: Spacing
    elevation: ScratchRaster
    valid: ScratchRaster
    status: ScratchRaster
    voids: ScratchRaster | None
    max_depth: float | None
    counts: CellCounts = CellCounts(0, 0, 0, 0, 0)  # noqa: RUF009 (a tuple cannot change)
    border: Border | None = None
    has_level_voids: bool = False  # whose heights are then in `elevation`

    @property
    def tiling(self) -> Tiling:
        return self.status.tiling

    def grid(self, box: Box) -> Grid:
        return Grid(*box.shape, self.connectivity)

    def part(self, box: Box, with_masks: bool = False) -> Terrain:
        """Read a box as it is. Cells on its rim may be PENDING, so kernels cannot take it."""
        elevation, voids = self.elevation.read(box).ravel(), None
        if self.voids is not None:
            voids = self.voids.read(box).ravel()
            if not self.has_level_voids:
                elevation[voids] = bottom_of(elevation.dtype)
        status, spacing = self.status.read(box).ravel(), self.spacing.of_rows(box.rows)
        valid = self.valid.read(box).ravel() if with_masks else None
        return Terrain(self.grid(box), elevation, status, spacing, voids, valid=valid)

    def drained(self, box: Box) -> Terrain:
        """Read a box as a terrain of its own, which drains at its rim."""
        part = self.part(box)
        drain_rim(part.status, box)
        return part

    def window(self, box: Box, filled: ScratchRaster) -> Terrain:
        """Read a box of a filled surface as a terrain of its own, which drains at its rim."""
        status = drain_rim(self.status.read(box).ravel(), box)
        spacing = self.spacing.of_rows(box.rows)
        return Terrain(
            self.grid(box), filled.read(box).ravel(), status, spacing, border=self.border
        )


def drain_rim(status: Array, box: Box) -> Array:
    rim = box.rim()
    status[rim[status[rim] == PENDING]] = OUTLET
    return status


def classify_tiles(
    dem: StoredRaster,
    sinks: ScratchRaster | None,
    connectivity: int,
    outlets: Outlets,
    spacing: Spacing,
    tiles: Tiles,
) -> TiledTerrain:
    ground = _Ground(tiles.tiling, dem.values, dem.valid, outlets.sea_level)
    if outlets.sea_level is not None or outlets.border != "open":
        outside = joined_to_edge(tiles, ground.missing, connectivity)
        ground = replace(
            ground, outside=outside, walls=None if outlets.border == "open" else outside
        )
    if outlets.sea_level is not None:
        ground = replace(ground, sea=joined_to_edge(tiles, ground.wet, connectivity))
    if outlets.fill_voids:
        open_gaps = joined_to_edge(tiles, ground.gaps, connectivity, sinks)
        ground = replace(ground, open_gaps=open_gaps)
    voids = tiles.scratch(bool) if outlets.fill_voids else None
    cells = dem.values, dem.valid, tiles.scratch(np.int8), voids
    terrain = TiledTerrain(connectivity, spacing, *cells, outlets.max_depth)
    counts = tiles.each(partial(_classify_tile, ground, sinks, terrain))
    total = CellCounts(*map(sum, zip(*counts)))
    if ground.walls is not None:
        walled = WalledTiles(*cells[:3], ground.walls, connectivity, outlets.border)
        opened, border, mouths = walled.opened(tiles)
        terrain = replace(terrain, elevation=opened.elevation, status=opened.status, border=border)
        total = total._replace(outlets=total.outlets + mouths)
        walled.status.discard()
    if outlets.sea_level is not None and not total.outlets:
        raise no_land(outlets.sea_level)
    for raster in filter(None, (ground.outside, ground.sea, ground.open_gaps)):
        raster.discard()
    return replace(terrain, counts=total)


@dataclass(frozen=True)
class _Ground:
    """The masks that lead to land, each from those that are known so far."""

    tiling: Tiling
    elevation: ScratchRaster
    valid: ScratchRaster
    sea_level: float | None
    outside: ScratchRaster | None = None  # NoData that is joined to the edge
    sea: ScratchRaster | None = None
    open_gaps: ScratchRaster | None = None
    walls: ScratchRaster | None = None

    def land(self, box: Box) -> Array:
        valid = self.valid.read(box)
        return valid if self.sea is None else valid & ~self.sea.read(box)

    def missing(self, tile: int, _run: Run) -> Array:
        return ~self.valid.read(self.tiling.box(tile))

    def wet(self, tile: int, _run: Run) -> Array:
        box = self.tiling.box(tile)
        low = at_or_below(self.elevation.read(box), self.sea_level or 0) & self.valid.read(box)
        return low if self.outside is None else low | self.outside.read(box)

    def gaps(self, tile: int, _run: Run) -> Array:
        return ~self.land(self.tiling.box(tile))


def _classify_tile(
    ground: _Ground, sinks: ScratchRaster | None, terrain: TiledTerrain, tile: int, run: Run
) -> CellCounts:
    box, outer = terrain.tiling.framed(tile)
    land, voids = ground.land(outer), None
    if ground.open_gaps is not None and terrain.voids is not None:
        enclosed = ~land & ~ground.open_gaps.read(outer)
        land, voids = land | enclosed, box.cut_from(enclosed, outer).ravel()
        terrain.voids.write(tile, voids)
    kept = None if sinks is None else sinks.read(outer)
    if ground.walls is None:
        status = status_of(terrain.grid(outer), None if land.all() else land, kept, run)
    else:
        status = walled_status(terrain.grid(outer), land, ground.walls.read(outer), kept, run)
    status = box.cut_from(status, outer).ravel()
    terrain.status.write(tile, status)
    valid = ground.valid.read(box).ravel()
    return Terrain(terrain.grid(box), np.empty(0), status, voids=voids, valid=valid).counts
