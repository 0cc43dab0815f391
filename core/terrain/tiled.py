"""A terrain on disk, by the rules of `outlets` and `border`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from ..basics.arrays import Array, DType, bottom_of, top_of
from ..engine.run import Run
from ..grid.grid import NO_DATA, OUTLET, PENDING, Grid
from ..grid.regions import Regions
from ..grid.spacing import Spacing
from ..options import Border, Outlets, Sea
from ..tiles.flat import as_flat
from ..tiles.regions import RegionsInTile, RegionValues, joined_to_edge, least_row
from ..tiles.scratch import ScratchRaster, StoredRaster
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box, Tiling
from .border import ClosedBorder, island_needs, mouths_of
from .outlets import (
    CellCounts,
    Terrain,
    border_cells,
    no_land,
    open_to_sea,
    status_of,
    walled_status,
)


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
    border: Border

    def opened(self, tiles: Tiles) -> tuple[WalledTiles, ClosedBorder, int]:
        """Raise the walls, and open the mouths. Also counts the mouths that were not yet outlets."""
        needs = RegionValues.find(tiles, self._land, self._needs, self.connectivity, least_row)
        elevation, status = tiles.scratch(self.elevation.dtype), tiles.scratch(np.int8)
        after = replace(self, elevation=elevation, status=status)
        mouths, holes, new = zip(*tiles.each(partial(self._open, after), needs.in_tile))
        return after, ClosedBorder(np.sort(np.concatenate(mouths)), any(holes)), sum(new)

    def _land(self, tile: int, _run: Run) -> Array:
        return self.status.tile(tile) != NO_DATA

    def _needs(self, islands: Regions, box: Box) -> Array:
        tiling = self.status.tiling
        outer = tiling.grown(box)
        status, valid, walls = (each.read(outer) for each in (self.status, self.valid, self.walls))
        found = border_cells(status, valid, walls, self.connectivity, self.border)
        drained, edge = (box.own_cells(*outer.places(cells)) for cells in found)
        heights = self.elevation.read(box).ravel()[edge]
        return island_needs(islands, drained, edge, heights, tiling.cell_numbers(*box.places(edge)))

    def _open(
        self, after: WalledTiles, tile: int, regions: RegionsInTile, run: Run
    ) -> tuple[Array, bool, int]:
        tiling, box = self.status.tiling, self.status.tiling.box(tile)
        islands, needs = regions.load(run)
        mouths = np.unique(box.own_cells(*np.divmod(mouths_of(needs), tiling.whole.right)))
        status, walls = self.status.read(box).ravel(), self.walls.read(box)
        new = mouths[status[mouths] == PENDING]
        status[new] = OUTLET
        after.status.write(tile, status)
        heights = self.elevation.read(box)
        after.elevation.write(tile, np.where(walls, top_of(heights.dtype), heights))
        has_holes = not (islands.mask | self.valid.read(box) | walls).all()
        return tiling.cell_numbers(*box.places(mouths)), has_holes, new.size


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
    border: ClosedBorder | None = None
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
        status = self.status.read(box).ravel()
        spacing = self.spacing.of_rows(box.rows)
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
        heights = filled.read(box).ravel()
        return Terrain(self.grid(box), heights, status, spacing, border=self.border)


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
    masks = _LandMasks(tiles.tiling, dem.values, dem.valid, outlets.sea)
    if outlets.sea or outlets.border is not Border.OPEN:
        outside = joined_to_edge(tiles, masks.missing, connectivity)
        walls = None if outlets.border is Border.OPEN else outside
        masks = replace(masks, outside=outside, walls=walls)
    if outlets.sea:
        masks = replace(masks, sea=joined_to_edge(tiles, masks.wet, connectivity))
    if outlets.fill_voids:
        open_gaps = joined_to_edge(tiles, masks.gaps, connectivity, sinks)
        masks = replace(masks, open_gaps=open_gaps)
    voids = tiles.scratch(bool) if outlets.fill_voids else None
    status = tiles.scratch(np.int8)
    terrain = TiledTerrain(
        connectivity, spacing, dem.values, dem.valid, status, voids, outlets.max_depth
    )
    counts = tiles.each(partial(_classify_tile, masks, sinks, terrain))
    total = CellCounts(*map(sum, zip(*counts)))
    if masks.walls is not None:
        walled = WalledTiles(
            dem.values, dem.valid, status, masks.walls, connectivity, outlets.border
        )
        opened, border, mouths = walled.opened(tiles)
        terrain = replace(terrain, elevation=opened.elevation, status=opened.status, border=border)
        total = total._replace(outlets=total.outlets + mouths)
        walled.status.discard()
    if outlets.sea and not total.outlets:
        raise no_land(outlets.sea.level)
    for raster in filter(None, (masks.outside, masks.sea, masks.open_gaps)):
        raster.discard()
    return replace(terrain, counts=total)


@dataclass(frozen=True)
class _LandMasks:
    """The masks from which the land is found. Each is made from those before it."""

    tiling: Tiling
    elevation: ScratchRaster
    valid: ScratchRaster
    sea_rule: Sea | None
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
        outside = cast(ScratchRaster, self.outside).read(box)
        heights = self.elevation.read(box)
        return open_to_sea(heights, self.valid.read(box), outside, cast(Sea, self.sea_rule))

    def gaps(self, tile: int, _run: Run) -> Array:
        return ~self.land(self.tiling.box(tile))


def _classify_tile(
    masks: _LandMasks, sinks: ScratchRaster | None, terrain: TiledTerrain, tile: int, run: Run
) -> CellCounts:
    box, outer = terrain.tiling.framed(tile)
    land, voids = masks.land(outer), None
    if masks.open_gaps is not None and terrain.voids is not None:
        enclosed = ~land & ~masks.open_gaps.read(outer)
        land = land | enclosed
        voids = box.cut_from(enclosed, outer).ravel()
        terrain.voids.write(tile, voids)
    kept = None if sinks is None else sinks.read(outer)
    if masks.walls is None:
        status = status_of(terrain.grid(outer), None if land.all() else land, kept, run)
    else:
        status = walled_status(terrain.grid(outer), land, masks.walls.read(outer), kept, run)
    status = box.cut_from(status, outer).ravel()
    terrain.status.write(tile, status)
    valid = masks.valid.read(box).ravel()
    return Terrain(terrain.grid(box), np.empty(0), status, voids=voids, valid=valid).counts


def find_cell_tiles(
    find: Callable[..., Array], terrain: TiledTerrain, rasters: Sequence[Array], tiles: Tiles
) -> Array:
    """As `find(terrain, *rasters, run)`, which lists some of the cells at which the first raster is not 0.

    It must judge each cell by that cell and its neighbours.
    """
    return np.sort(np.concatenate(tiles.each(partial(_find_cells, find, terrain, rasters))))


def _find_cells(
    find: Callable[..., Array], terrain: TiledTerrain, rasters: Sequence[Array], tile: int, run: Run
) -> Array:
    tiling, box = terrain.tiling, terrain.tiling.box(tile)
    is_set = rasters[0].reshape(tiling.whole.shape)[box.rows, box.columns].astype(bool, copy=False)
    if not is_set.any():
        return np.empty(0, np.int64)
    outer = tiling.grown(box.round(is_set))
    parts = (each.reshape(tiling.whole.shape)[outer.rows, outer.columns] for each in rasters)
    places = outer.places(find(terrain.part(outer), *map(np.ravel, parts), run))
    return tiling.cell_numbers(*places)[box.holds(*places)]


def flat_terrain(terrain: Terrain | TiledTerrain) -> Terrain:
    """Present a terrain on disk as one in memory. Until they are levelled, its voids may hold any height."""
    if isinstance(terrain, Terrain):
        return terrain
    return Terrain(
        terrain.grid(terrain.tiling.whole),
        as_flat(terrain.elevation),
        as_flat(terrain.status),
        terrain.spacing,
        as_flat(terrain.voids) if terrain.voids and terrain.counts.voids else None,
        terrain.max_depth,
        as_flat(terrain.valid),
        terrain.border,
    )
