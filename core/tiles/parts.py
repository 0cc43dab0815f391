"""Connected regions of a mask, across tiles."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..basics.arrays import Array, distinct, lower_to_minimum
from ..basics.regions import Regions, connected_parts
from ..engine.run import Run
from .runtime.scratch import Sheet
from .runtime.tasks import Workshop
from .runtime.tiling import Box, Tiling

MaskOf = Callable[[int, Run], Array]
# Gives a row of numbers for each region of a tile. A whole part has the least of each.
Summary = Callable[[Regions, Box], Array]


def summarise_parts(
    shop: Workshop, mask_of: MaskOf, summary: Summary, connectivity: int, share: float
) -> tuple[Array, Array]:
    """Return the part at each rim position, or -1 off the mask, and each part's summary."""
    tiling = shop.tiling
    found = shop.each_tile(partial(_rim_regions, tiling, mask_of, summary, connectivity), share)
    firsts = np.cumsum([0, *(len(rows) for _, rows in found)]).tolist()
    nodes = np.concatenate([np.where(own < 0, -1, own + at) for (own, _), at in zip(found, firsts)])
    summaries = np.concatenate([rows for _, rows in found])
    del found
    keys = []
    for tile in range(tiling.count):
        shop.run.report()
        one, other = (nodes[each].astype(np.int64) for each in tiling.seams(tile, connectivity))
        keys.append(distinct((one << 32 | other)[(one >= 0) & (one < other)]))
    pairs = np.concatenate(keys)
    part = connected_parts(firsts[-1], pairs >> 32, pairs & 0xFFFFFFFF)
    for column in summaries.T:
        lower_to_minimum(column, part, column.copy())
    return np.append(part, -1).astype(np.int32)[nodes], summaries


def _rim_regions(
    tiling: Tiling, mask_of: MaskOf, summary: Summary, connectivity: int, tile: int, run: Run
) -> tuple[Array, Array]:
    box, regions = tiling.box(tile), Regions.of(mask_of(tile, run), connectivity)
    at_rim = regions.at(box.rim())
    touching = distinct(at_rim[at_rim >= 0])
    own = np.where(at_rim < 0, -1, np.searchsorted(touching, at_rim)).astype(np.int32)
    return own, summary(regions, box)[touching]


def joined_to_edge(
    shop: Workshop, mask_of: MaskOf, connectivity: int, share: float, seeds: Sheet | None = None
) -> Sheet:
    """Keep the regions of a mask that reach the raster's edge, or that hold a seed."""
    is_closed = partial(_is_closed, shop.tiling.whole, seeds)
    parts, closed = summarise_parts(shop, mask_of, is_closed, connectivity, share / 2)
    is_open = np.append(closed[:, 0] == 0, False)[parts]
    joined = shop.sheet(bool)
    paint = partial(_paint_open, mask_of, is_closed, connectivity, joined)
    shop.each_tile(paint, share / 2, lambda tile: is_open[shop.tiling.rim_of(tile)])
    return joined


def _is_closed(whole: Box, seeds: Sheet | None, regions: Regions, box: Box) -> Array:
    cells = box.rim()
    inside = Box(1, 1, whole.bottom - 1, whole.right - 1)
    cells = cells[~inside.holds(*box.places(cells))]
    if seeds is not None:
        cells = np.concatenate([cells, np.flatnonzero(seeds.read(box))])
    return ~regions.holding(cells[regions.mask.ravel()[cells]])[:, np.newaxis] * np.int8(1)


def _paint_open(
    mask_of: MaskOf,
    is_closed: Summary,
    connectivity: int,
    joined: Sheet,
    tile: int,
    open_rim: Array,
    run: Run,
) -> None:
    box, regions = joined.tiling.box(tile), Regions.of(mask_of(tile, run), connectivity)
    is_open = (is_closed(regions, box)[:, 0] == 0) | regions.holding(box.rim()[open_rim])
    joined.write(tile, regions.paint(is_open))
