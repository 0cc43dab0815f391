"""Finding one value for each connected region of a mask, such as a lake, that may span many tiles.

Each tile finds its own parts of the regions, and gives each part a row of numbers. The parts that touch
across a rim are then joined, and their rows are combined. Only the rows of parts on a rim are held.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..basics.arrays import Array, DType, distinct, lower_to_minimum
from ..engine.run import Run
from ..grid.regions import Regions, connected_parts
from .scratch import ScratchRaster
from .tasks import Tiles
from .tiling import Box, Tiling

# Gives a tile's mask.
MaskOf = Callable[[int, Run], Array]
# Gives a row of numbers for each of the regions within a tile's box.
ValuesOf = Callable[[Regions, Box], Array]


def least_of_each_column(region: Array, values: Array) -> None:
    for column in values.T:
        lower_to_minimum(column, region, column.copy())


def least_row(region: Array, values: Array) -> None:
    """Give each region the least row of its parts, compared by the first column, then the second, and so on."""
    order = np.lexsort((*values.T[::-1], region))
    firsts = order[np.diff(region[order], prepend=-1) != 0]
    values[region[firsts]] = values[firsts]


@dataclass(frozen=True)
class _Parts:
    """Finds the parts of regions that lie in one tile, and their own values."""

    tiling: Tiling
    mask_of: MaskOf
    values_of: ValuesOf
    connectivity: int

    def of_tile(self, tile: int, run: Run) -> tuple[Regions, Array]:
        parts = Regions.of(self.mask_of(tile, run), self.connectivity)
        return parts, self.values_of(parts, self.tiling.box(tile))

    def on_rim(self, tile: int, run: Run) -> tuple[Array, Array]:
        """Number the parts that touch the rim. Returns each rim cell's, or -1, and their values."""
        parts, values = self.of_tile(tile, run)
        at_rim = parts.at(self.tiling.box(tile).rim())
        touching = distinct(at_rim[at_rim >= 0])
        numbers = np.where(at_rim < 0, -1, np.searchsorted(touching, at_rim))
        return numbers.astype(np.int32), values[touching]


@dataclass(frozen=True)
class RegionsInTile:
    """What a task needs to know the values of the whole regions in its tile."""

    parts: _Parts
    tile: int
    along_rim: Array

    def load(self, run: Run) -> tuple[Regions, Array]:
        """Return the tile's parts, each with the values of its whole region."""
        parts, values = self.parts.of_tile(self.tile, run)
        at_rim = parts.at(self.parts.tiling.box(self.tile).rim())
        values[at_rim[at_rim >= 0]] = self.along_rim[at_rim >= 0]
        return parts, values


@dataclass(frozen=True)
class RegionValues:
    """The values of all the regions of a mask. Cells off the mask have zeros."""

    tiles: Tiles
    parts: _Parts
    rim_regions: Array  # for each rim position, its region's row in `values`, or -1
    values: Array

    @classmethod
    def find(
        cls,
        tiles: Tiles,
        mask_of: MaskOf,
        values_of: ValuesOf,
        connectivity: int,
        combine: Callable[[Array, Array], None] = least_of_each_column,
    ) -> RegionValues:
        """Find the regions and their values. `combine(region, values)` writes the result in each first part's row."""
        parts = _Parts(tiles.tiling, mask_of, values_of, connectivity)
        found = tiles.each(parts.on_rim)
        firsts = np.cumsum([0, *(len(rows) for _, rows in found)]).tolist()
        rim_parts = np.concatenate(
            [np.where(own < 0, -1, own + first) for (own, _), first in zip(found, firsts)]
        )
        values = np.concatenate([rows for _, rows in found])
        del found
        region = connected_parts(len(values), *_touching(rim_parts, connectivity, tiles))
        combine(region, values)
        return cls(tiles, parts, np.append(region, -1).astype(np.int32)[rim_parts], values)

    def along_rim(self, tile: int) -> Array:
        """Return the values at each cell of a tile's rim."""
        return _rows_of(self.rim_regions[self.tiles.tiling.rim_of(tile)], self.values)

    def in_tile(self, tile: int) -> RegionsInTile:
        """Pass this to `Tiles.each`, as what each task is given."""
        return RegionsInTile(self.parts, tile, self.along_rim(tile))

    def at(self, cells: Array) -> Array:
        """Return the values at some of the raster's cells."""
        by_tile = self.tiles.tiling.group_by_tile(cells)
        found = self.tiles.each(_look_up, lambda n: (self.in_tile(n), by_tile[n][1]), only=by_tile)
        values = np.empty((cells.size, self.values.shape[1]), self.values.dtype)
        for (positions, _), rows in zip(by_tile.values(), found):
            values[positions] = rows
        return values

    def painted(self, dtype: DType | type) -> ScratchRaster:
        """Make a raster in which each cell has its region's first value."""
        raster = self.tiles.scratch(dtype)
        self.tiles.each(partial(_paint, raster), self.in_tile)
        return raster


def _touching(rim_parts: Array, connectivity: int, tiles: Tiles) -> tuple[Array, Array]:
    """Pair the parts that touch across a rim."""
    keys = []
    for tile in range(tiles.tiling.count):
        tiles.run.report()
        crossings = tiles.tiling.crossings(tile, connectivity)
        one, other = (rim_parts[each].astype(np.int64) for each in crossings)
        keys.append(distinct((one << 32 | other)[(one >= 0) & (one < other)]))
    pairs = np.concatenate(keys)
    return pairs >> 32, pairs & 0xFFFFFFFF


def _rows_of(regions: Array, values: Array) -> Array:
    rows = np.zeros((regions.size, values.shape[1]), values.dtype)
    rows[regions >= 0] = values[regions[regions >= 0]]
    return rows


def _look_up(_tile: int, given: tuple[RegionsInTile, Array], run: Run) -> Array:
    regions, cells = given
    parts, values = regions.load(run)
    return _rows_of(parts.at(cells), values)


def _paint(raster: ScratchRaster, tile: int, regions: RegionsInTile, run: Run) -> None:
    parts, values = regions.load(run)
    raster.write(tile, parts.paint(values[:, 0].astype(raster.dtype)))


def region_ids(tiling: Tiling, parts: Regions, box: Box) -> Array:
    """Give each part its first cell's number plus 1. The least of these identifies a whole region."""
    return tiling.cell_numbers(*box.places(parts.first_cells()))[:, np.newaxis] + 1


def joined_to_edge(
    tiles: Tiles, mask_of: MaskOf, connectivity: int, seeds: ScratchRaster | None = None
) -> ScratchRaster:
    """Keep the regions of a mask that touch the raster's edge, or that hold a seed."""
    values_of = partial(_openness, tiles.tiling, seeds)
    return RegionValues.find(tiles, mask_of, values_of, connectivity).painted(bool)


def regions_at(
    tiles: Tiles, mask_of: MaskOf, connectivity: int, cells: Array
) -> tuple[Array, Array]:
    """Return the first cell of each cell's region, or -1 off the mask, and whether it is enclosed."""
    values_of = partial(_ids_and_openness, tiles.tiling)
    ids, openness = RegionValues.find(tiles, mask_of, values_of, connectivity).at(cells).T
    return ids - 1, (ids > 0) & (openness == 0)


def _openness(tiling: Tiling, seeds: ScratchRaster | None, parts: Regions, box: Box) -> Array:
    """Give -1 to the parts on the edge or with a seed, and 0 to the rest. So one open part opens a region."""
    cells = box.rim()
    inside = Box(1, 1, tiling.whole.bottom - 1, tiling.whole.right - 1)
    cells = cells[~inside.holds(*box.places(cells))]
    if seeds is not None:
        cells = np.concatenate([cells, np.flatnonzero(seeds.read(box))])
    return parts.holding(cells[parts.mask.ravel()[cells]])[:, np.newaxis] * np.int8(-1)


def _ids_and_openness(tiling: Tiling, parts: Regions, box: Box) -> Array:
    return np.hstack([region_ids(tiling, parts, box), _openness(tiling, None, parts, box)])
