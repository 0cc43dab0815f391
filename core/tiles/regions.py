"""Connected regions of a mask, across tiles."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..basics.arrays import Array, distinct, lower_to_minimum
from ..engine.run import Run
from ..grid.regions import Regions, connected_parts
from .scratch import ScratchRaster
from .tasks import Tiles
from .tiling import Box, Tiling

MaskOf = Callable[[int, Run], Array]
RegionsOf = Callable[[int, Run], Regions]
# Gives a row of numbers for each region of a tile.
Summary = Callable[[Regions, Box], Array]


def least_of_each(part: Array, summaries: Array) -> None:
    for column in summaries.T:
        lower_to_minimum(column, part, column.copy())


def least_row(part: Array, summaries: Array) -> None:
    order = np.lexsort((*summaries.T[::-1], part))
    firsts = order[np.diff(part[order], prepend=-1) != 0]
    summaries[part[firsts]] = summaries[firsts]


def summarise_parts(
    tiles: Tiles,
    mask_of: MaskOf,
    summary: Summary,
    connectivity: int,
    combine: Callable[[Array, Array], None] = least_of_each,
) -> tuple[Array, Array]:
    """Return the part at each rim position, or -1 off the mask, and each part's summary."""
    tiling = tiles.tiling
    regions_of = partial(_regions, mask_of, connectivity)
    found = tiles.each(partial(_rim_regions, tiling, regions_of, summary))
    firsts = np.cumsum([0, *(len(rows) for _, rows in found)]).tolist()
    nodes = np.concatenate([np.where(own < 0, -1, own + at) for (own, _), at in zip(found, firsts)])
    summaries = np.concatenate([rows for _, rows in found])
    del found
    keys = []
    for tile in range(tiling.count):
        tiles.run.report()
        one, other = (nodes[each].astype(np.int64) for each in tiling.crossings(tile, connectivity))
        keys.append(distinct((one << 32 | other)[(one >= 0) & (one < other)]))
    pairs = np.concatenate(keys)
    part = connected_parts(firsts[-1], pairs >> 32, pairs & 0xFFFFFFFF)
    combine(part, summaries)
    return np.append(part, -1).astype(np.int32)[nodes], summaries


def _regions(mask_of: MaskOf, connectivity: int, tile: int, run: Run) -> Regions:
    return Regions.of(mask_of(tile, run), connectivity)


def _rim_regions(
    tiling: Tiling, regions_of: RegionsOf, summary: Summary, tile: int, run: Run
) -> tuple[Array, Array]:
    box, regions = tiling.box(tile), regions_of(tile, run)
    at_rim = regions.at(box.rim())
    touching = distinct(at_rim[at_rim >= 0])
    own = np.where(at_rim < 0, -1, np.searchsorted(touching, at_rim)).astype(np.int32)
    return own, summary(regions, box)[touching]


def joined_to_edge(
    tiles: Tiles, mask_of: MaskOf, connectivity: int, seeds: ScratchRaster | None = None
) -> ScratchRaster:
    """Keep the regions of a mask that reach the raster's edge, or that hold a seed."""
    is_closed = partial(_is_closed, tiles.tiling.whole, seeds)
    parts, closed = summarise_parts(tiles, mask_of, is_closed, connectivity)
    is_open = np.append(closed[:, 0] == 0, False)[parts]
    joined = tiles.scratch(bool)
    paint = partial(_paint_open, partial(_regions, mask_of, connectivity), is_closed, joined)
    tiles.each(paint, lambda tile: is_open[tiles.tiling.rim_of(tile)])
    return joined


def _is_closed(whole: Box, seeds: ScratchRaster | None, regions: Regions, box: Box) -> Array:
    cells = box.rim()
    inside = Box(1, 1, whole.bottom - 1, whole.right - 1)
    cells = cells[~inside.holds(*box.places(cells))]
    if seeds is not None:
        cells = np.concatenate([cells, np.flatnonzero(seeds.read(box))])
    return ~regions.holding(cells[regions.mask.ravel()[cells]])[:, np.newaxis] * np.int8(1)


def _paint_open(
    regions_of: RegionsOf,
    is_closed: Summary,
    joined: ScratchRaster,
    tile: int,
    rim: Array,
    run: Run,
) -> None:
    box, regions = joined.tiling.box(tile), regions_of(tile, run)
    is_open = (is_closed(regions, box)[:, 0] == 0) | regions.holding(box.rim()[rim])
    joined.write(tile, regions.paint(is_open))


def least_along_rims(
    tiles: Tiles, mask_of: MaskOf, summary: Summary, connectivity: int
) -> Callable[[int], Array]:
    """Return what gives, for each cell of a tile's rim, the least of its whole region's summaries."""
    parts, rows = summarise_parts(tiles, mask_of, summary, connectivity)
    rows = np.pad(rows, ((0, 1), (0, 0)))  # Cells off the mask get zeros.
    return lambda tile: rows[parts[tiles.tiling.rim_of(tile)]]


def made_whole(own: Array, regions: Regions, box: Box, along_rim: Array) -> Array:
    """Overrule the values of the regions that touch the rim."""
    at_rim = regions.at(box.rim())
    own[at_rim[at_rim >= 0]] = along_rim[at_rim >= 0]
    return own


def names_of(regions: Regions, box: Box, tiling: Tiling) -> Array:
    """Name each by its first cell, from 1. The least of its parts' names is then a whole region's."""
    return tiling.cell_numbers(*box.places(regions.first_cells())) + 1
