"""Basins so large that they may never overflow, through which the fill has led a catchment's water."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, distinct, lower_to_minimum, run_starts
from ..basics.findings import Cure, Finding, Kind
from ..engine.run import Run
from ..filling.change import height_above_dem
from ..filling.flood import Flood
from ..filling.tiled_flood import TiledFlood
from ..flow.tiled_tracing import trace_upstream
from ..grid.grid import NO_DATA
from ..grid.regions import Regions
from ..rivers.rivers import Rivers
from ..rivers.tiled_rivers import TiledRivers
from ..tiles.flat import as_flat
from ..tiles.regions import RegionsInTile, RegionValues, least_row
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box
from ..tiles.views import positions_in
from .catchments import Extents
from .nesting import Pieces
from .snapping import Snapped

_RAIN_METRES = 50  # on a basin's own catchment; one that holds more may never overflow
_SHARE = 0.1

# The columns of a pond's row. Its bottom is the first of its deepest cells, and identifies it.
_FLOOR, _BOTTOM, _VOLUME, _AREA = range(4)


class ClosedBasins(NamedTuple):
    labels: Array  # the first basin that each cell's water meets, from 1, or 0
    bottoms: Array
    rain: Array  # that each would hold, in metres on its own catchment


def find_closed_basins(
    pieces: Pieces | None, rivers: Rivers, flood: Flood, metres_per_height: float, run: Run
) -> ClosedBasins | None:
    """With `pieces`, it may give up if no basin can lie in them."""
    if not _may_matter(_deep_levels(flood, metres_per_height, run), pieces, flood.filled, run):
        return None
    whole = Box(0, 0, *rivers.grid.shape)
    ponds = Regions.of(_is_under_water(flood), rivers.grid.connectivity)
    rows = _measured(flood, metres_per_height, ponds, whole, whole.right)

    def trace(bottoms: Array) -> Array:
        cells, numbers = _numbered_cells(ponds, rows, bottoms)
        return rivers.renumbered(rivers.traced(cells, run), np.append(np.int32(0), numbers), run)

    return _that_hold_the_rain(rivers, _deep_on_average(rows), trace, run)


def _deep_levels(flood: Flood, metres_per_height: float, run: Run) -> Array:
    """Return the levels of the ponds that are somewhere deeper than the rain."""

    def deep(strip: slice) -> Array:
        depths = height_above_dem(flood.filled, flood.terrain, strip)[0]
        return distinct(flood.filled[strip][depths * metres_per_height > _RAIN_METRES])

    return distinct(np.concatenate(run.each_strip(flood.terrain.grid, deep)))


def _may_matter(levels: Array, pieces: Pieces | None, filled: Array, run: Run) -> bool:
    """Only a basin that reaches into a catchment can take from it, and then its level is found there."""
    if not (levels.size and pieces):
        return bool(levels.size)
    for batch in run.counted(run.batches(filled.size)):
        if (is_own := pieces.labels[batch] != 0).any():
            own = filled[batch][is_own]
            if (positions_in(levels, own[run_starts(own, own.size)]) >= 0).any():
                return True
    return False


def _is_under_water(flood: Flood) -> Array:
    terrain = flood.terrain
    is_wet = (flood.filled > terrain.elevation) & (terrain.status != NO_DATA)
    if terrain.voids is not None:
        is_wet &= ~terrain.voids
    return is_wet.reshape(terrain.grid.shape)  # type: ignore[no-any-return]


def _measured(
    flood: Flood, metres_per_height: float, ponds: Regions, box: Box, width: int
) -> Array:
    """Give each pond its row. The flood covers one box of a grid that is so wide."""
    rows = np.zeros((ponds.count, 4))
    if not ponds.count:
        return rows
    is_wet = ponds.mask.ravel()
    depths = np.subtract(flood.filled[is_wet], flood.terrain.elevation[is_wet], dtype=float)
    starts = np.cumsum(ponds.lengths) - ponds.lengths
    areas = flood.terrain.spacing.row_areas(flood.terrain.grid)[ponds.rows]
    volumes = np.add.reduceat(depths, starts) * areas * metres_per_height
    rows[:, _VOLUME] = np.bincount(ponds.region, volumes)
    rows[:, _AREA] = np.bincount(ponds.region, ponds.lengths * areas)
    lower_to_minimum(rows[:, _FLOOR], ponds.region, -np.maximum.reduceat(depths, starts))
    deepest = np.flatnonzero(depths == np.repeat(-rows[ponds.region, _FLOOR], ponds.lengths))
    runs = np.searchsorted(starts, deepest, side="right") - 1
    firsts = np.unique(ponds.region[runs], return_index=True)[1]
    deepest, runs = deepest[firsts], runs[firsts]
    columns = box.left + ponds.columns[runs] + deepest - starts[runs]
    rows[:, _BOTTOM] = (box.top + ponds.rows[runs]) * width + columns
    return rows


def _deep_on_average(rows: Array) -> Array:
    """Keep the ponds that would hold the rain if nothing else drained to them."""
    return rows[rows[:, _VOLUME] > _RAIN_METRES * rows[:, _AREA]]


def _numbered_cells(ponds: Regions, rows: Array, bottoms: Array) -> tuple[Array, Array]:
    """Return the cells of the ponds that have these bottoms, and which each has, from 1."""
    return ponds.numbered_cells((positions_in(bottoms, rows[:, _BOTTOM]) + 1).astype(np.int32))


def _that_hold_the_rain(
    rivers: Rivers, rows: Array, trace: Callable[[Array], Array], run: Run
) -> ClosedBasins | None:
    """Drop the ponds that overflow. Their land then drains to the next, which may overflow in turn."""
    rows = rows[np.unique(rows[:, _BOTTOM], return_index=True)[1]]
    while len(rows):
        labels = trace(bottoms := rows[:, _BOTTOM].astype(np.int64))
        areas = rivers.summed(labels, len(rows) + 1, run, rivers.spacing.row_areas(rivers.grid))
        rain = rows[:, _VOLUME] / areas[1:]
        if (rain > _RAIN_METRES).all():
            return ClosedBasins(labels, bottoms, rain)
        rows = rows[rain > _RAIN_METRES]
        del labels
    return None


def closed_basin_doubts(
    rivers: Rivers,
    pieces: Pieces,
    snaps: Sequence[Snapped],
    extents: Extents,
    basins: ClosedBasins | None,
    run: Run,
) -> list[Finding | None]:
    """A basin that a gauge lies in, or drains to, takes nothing from that gauge."""
    doubts: list[Finding | None] = [None] * len(snaps)
    if basins is None:
        return doubts
    piece, basin, shared = _shared_areas(rivers, pieces, basins, run)
    for gauge, outer in enumerate(run.counted(pieces.of_gauges())):
        own = pieces.positions_in(outer, piece)
        own = own[~np.isin(basin[own], basins.labels[snaps[gauge].cells] - 1)]
        if (share := shared[own].sum() / extents.area[gauge]) >= _SHARE:
            largest = np.bincount(basin[own], shared[own]).argmax()
            figures = dict(share=share, rain=basins.rain[largest], count=np.unique(basin[own]).size)
            doubts[gauge] = Finding(
                Kind.CLOSED_BASIN, basins.bottoms[largest], Cure("sinks"), **figures
            )
    return doubts


def _shared_areas(
    rivers: Rivers, pieces: Pieces, basins: ClosedBasins, run: Run
) -> tuple[Array, Array, Array]:
    """Pair the pieces, in order, with the basins that their land drains to, and give that land's area."""
    grid, count = rivers.grid, basins.bottoms.size
    row_areas = rivers.spacing.row_areas(grid)

    def summed(pairs: Array, areas: Array) -> tuple[Array, Array]:
        pairs, which = np.unique(pairs, return_inverse=True)
        return pairs, np.bincount(which, areas)

    def in_strip(strip: slice) -> tuple[Array, Array]:
        piece, basin = pieces.labels[strip], basins.labels[strip]
        cells = np.flatnonzero((piece > 0) & (basin > 0))
        pairs = (piece[cells].astype(np.int64) - 1) * count + basin[cells] - 1
        return summed(pairs, row_areas[(cells + strip.start) // grid.columns])

    pairs, areas = summed(*map(np.concatenate, zip(*run.each_strip(grid, in_strip))))
    return pairs // count, pairs % count, areas


def closed_basin_tiles(
    pieces: Pieces | None,
    rivers: TiledRivers,
    flood: TiledFlood,
    metres_per_height: float,
    tiles: Tiles,
) -> ClosedBasins | None:
    """As `find_closed_basins`."""
    deep, on_rims = zip(*tiles.each(partial(_levels_of_ponds, flood, metres_per_height)))
    levels = distinct(np.concatenate(deep))
    if not _may_matter(levels, pieces, as_flat(flood.filled), tiles.run):
        return None
    # A pond has one level, so any other tile that a deep one reaches has that level on its rim.
    is_near = [own.size > 0 or np.isin(rim, levels).any() for own, rim in zip(deep, on_rims)]
    mask = partial(_pond_mask, flood, np.array(is_near))
    measure = partial(_measure_box, flood, metres_per_height)
    ponds = RegionValues.find(tiles, mask, measure, rivers.grid.connectivity, _join_parts)
    found = tiles.each(_deep_in_tile, ponds.in_tile)

    def trace(bottoms: Array) -> Array:
        wet = [tile for tile, rows in enumerate(found) if np.isin(rows[:, _BOTTOM], bottoms).any()]
        stops = partial(_stops, bottoms)
        return as_flat(trace_upstream(rivers.stored_flow, stops, ponds.in_tile, wet, tiles))

    return _that_hold_the_rain(rivers, np.concatenate(found), trace, tiles.run)


def _part_of(flood: TiledFlood, box: Box) -> Flood:
    return Flood(flood.terrain.part(box), flood.filled.read(box).ravel())


def _levels_of_ponds(
    flood: TiledFlood, metres_per_height: float, tile: int, run: Run
) -> tuple[Array, Array]:
    """Return the levels of a tile's ponds that are deeper than the rain, and of those on its rim."""
    box = flood.filled.tiling.box(tile)
    part = _part_of(flood, box)
    on_rim, ground = part.filled[box.rim()], part.terrain.elevation[box.rim()]
    return _deep_levels(part, metres_per_height, run), distinct(on_rim[on_rim > ground])


def _pond_mask(flood: TiledFlood, is_near: Array, tile: int, _run: Run) -> Array:
    box = flood.filled.tiling.box(tile)
    return _is_under_water(_part_of(flood, box)) if is_near[tile] else np.zeros(box.shape, bool)


def _measure_box(flood: TiledFlood, metres_per_height: float, ponds: Regions, box: Box) -> Array:
    if not ponds.count:
        return np.zeros((0, 4))
    width = flood.filled.tiling.whole.right
    return _measured(_part_of(flood, box), metres_per_height, ponds, box, width)


def _join_parts(pond: Array, rows: Array) -> None:
    sums = [np.bincount(pond, rows[:, column], len(rows)) for column in (_VOLUME, _AREA)]
    least_row(pond, rows)
    rows[:, _VOLUME], rows[:, _AREA] = sums


def _deep_in_tile(_tile: int, ponds: RegionsInTile, run: Run) -> Array:
    return _deep_on_average(ponds.load(run)[1])


def _stops(bottoms: Array, _tile: int, ponds: RegionsInTile, run: Run) -> tuple[Array, Array]:
    return _numbered_cells(*ponds.load(run), bottoms)
