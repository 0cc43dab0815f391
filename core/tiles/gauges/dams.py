"""Dams, on disk. A few numbers are held for each pond that is deep enough to be cut on trial."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...basics.arrays import Array, sort_keys
from ...basics.regions import Regions
from ...engine.run import Run
from ...gauges.dams import (
    Dams,
    areas_through_cuts,
    bottoms_of,
    ends_and_crests,
    floors_of,
    spread_out,
)
from ..breaching.choosing import chosen_cut_tiles
from ..breaching.pits import TiledPits, find_pit_tiles
from ..breaching.site import TiledSite
from ..breaching.stored import StoredCuts
from ..filling import TiledFlood, level_tiles
from ..runtime.flat import as_flat
from ..runtime.scratch import ScratchRaster
from ..runtime.tasks import Tiles
from ..runtime.tiling import Box
from .lists import CellLists, positions_in
from .regions import least_along_rims, made_whole, names_of
from .rivers import TiledRivers
from .upstream import trace_upstream

_START_BYTES = 130


@dataclass(frozen=True)
class _Ponds:
    heights: ScratchRaster
    filled: ScratchRaster
    connectivity: int

    def mask(self, tile: int, _run: Run | None = None) -> Array:
        box = self.filled.tiling.box(tile)
        return self.filled.read(box) > self.heights.read(box)

    def of_tile(self, tile: int) -> tuple[Box, Regions]:
        return self.filled.tiling.box(tile), Regions.of(self.mask(tile), self.connectivity)

    def summary(self, ponds: Regions, box: Box) -> Array:
        """Give each its name, and its floor as a key."""
        floors = sort_keys(floors_of(ponds, self.heights.read(box).ravel()))
        return np.column_stack([names_of(ponds, box, self.filled.tiling), floors])

    def list_starts(
        self,
        pits: TiledPits,
        metres_per_height: float,
        lists: CellLists,
        tile: int,
        rim: Array,
        _run: Run,
    ) -> int:
        """With each goes its pond, and its pit if that may go on in another tile, or else 0."""
        box, ponds = self.of_tile(tile)
        heights, filled = (each.read(box).ravel() for each in (self.heights, self.filled))
        floors = floors_of(ponds, heights)
        cells = bottoms_of(ponds, floors, heights, filled, metres_per_height)
        del heights, filled
        own = np.column_stack([names_of(ponds, box, lists.tiling), sort_keys(floors)])
        names, lowest = made_whole(own, ponds, box, rim).T
        cells = cells[(lowest == sort_keys(floors))[ponds.at(cells)]]
        starts = lists.tiling.cell_numbers(*box.places(cells))
        starts = np.intersect1d(pits.rims(box), starts, assume_unique=True)
        cells = box.own_cells(*np.divmod(starts, lists.tiling.whole.right))
        numbers = pits.numbers.read(box).ravel()
        goes_on = np.isin(numbers[cells], numbers[box.rim()])
        is_kept = goes_on.copy()
        is_kept[spread_out(numbers[cells])] = True
        columns = starts, names[ponds.at(cells)], numbers[cells] * goes_on
        return lists.write(tile, *(each[is_kept] for each in columns))

    def stops(self, tile: int, numbered: tuple[Array, Array]) -> tuple[Array, Array]:
        """Return all the cells of the ponds that hold these, with their numbers."""
        ponds, (cells, numbers) = self.of_tile(tile)[1], numbered
        own = np.zeros(ponds.count, np.int32)
        own[ponds.at(cells)] = numbers
        painted = ponds.paint(own).ravel()
        return (cells := np.flatnonzero(painted)), painted[cells]


def find_dam_tiles(
    rivers: TiledRivers, flood: TiledFlood, metres_per_height: float, reach: float, tiles: Tiles
) -> Dams | None:
    """As `find_dams`."""
    run, tiling, connectivity = tiles.run, tiles.tiling, rivers.grid.connectivity
    with run.stage(0.02):
        terrain = level_tiles(flood, tiles)
    ponds = _Ponds(terrain.elevation, flood.filled, connectivity)
    along_rim = least_along_rims(tiles, ponds.mask, ponds.summary, connectivity, 0.08)
    with run.stage(0.15):
        pits = find_pit_tiles(terrain, tiles)
    lists = CellLists.on(tiles, 3)
    count = sum(
        tiles.each(partial(ponds.list_starts, pits, metres_per_height, lists), 0.1, along_rim)
    )
    tiles.budget.require(
        count * _START_BYTES + tiling.rim_size * 48,
        f"To look for dammed rivers, {count:,} cells at the bottoms of ponds must be held.",
    )
    starts, names = _spread_across_seams(*lists.collected())
    with run.stage(0.35):
        site = TiledSite(terrain, pits, reach, metres_per_height)
        sources, ends, crests = _trial_cuts(site, flood.filled, starts, tiles)
    pits.discard()
    dams = None
    if sources.size:
        names = names[np.searchsorted(starts, sources)]
        numbered = _numbered(sources, names, along_rim, tiles)
        homes = [tile for tile in range(tiling.count) if numbered(tile)[0].size]
        with run.stage(0.2):
            labels = trace_upstream(rivers.stored_flow, ponds.stops, numbered, homes, tiles)
        dams = Dams(sources, ends, crests, areas_through_cuts(rivers, as_flat(labels), ends, run))
        labels.discard()
    if terrain is not flood.terrain:
        terrain.elevation.discard()
    return dams


def _spread_across_seams(starts: Array, names: Array, pits: Array) -> tuple[Array, Array]:
    is_kept, rest = pits == 0, np.flatnonzero(pits)
    is_kept[rest[spread_out(pits[rest])]] = True
    return starts[is_kept], names[is_kept]


def _trial_cuts(site: TiledSite, filled: ScratchRaster, starts: Array, tiles: Tiles) -> Array:
    """Return the cuts' sources, ends and crests, in the order that they have in memory."""
    if not starts.size:
        return np.empty((3, 0), np.int64)
    lists, dealt = CellLists.on(tiles), tiles.tiling.deal(starts)
    for tile in range(tiles.tiling.count):
        lists.write(tile, starts[dealt.pop(tile)[0]] if tile in dealt else starts[:0])
    cuts = chosen_cut_tiles(site, filled, partial(_listed_in, lists), tiles)
    tasks = [partial(_summary, cuts, site.terrain.elevation, n) for n in range(cuts.tiling.count)]
    found = np.concatenate(tiles.perform(tasks), axis=1)
    cuts.discard()
    lists.table.discard()
    return found[:3].take(np.argsort(found[3], kind="stable"), axis=1)


def _listed_in(lists: CellLists, box: Box) -> Array:
    return lists.within(box)[0]  # type: ignore[no-any-return]


def _summary(stored: StoredCuts, heights: ScratchRaster, tile: int, _run: Run) -> Array:
    cuts, sources, ranks = stored.of_tile(tile)
    return np.array([sources, *ends_and_crests(cuts, as_flat(heights)), ranks], np.int64)


def _numbered(
    sources: Array, names: Array, along_rim: Callable[[int], Array], tiles: Tiles
) -> Callable[[int], tuple[Array, Array]]:
    """Number each pond as its last cut, from 1. Returns what gives a tile a cell of each of its parts."""
    ponds, which = np.unique(names, return_inverse=True)
    numbers, dealt = np.zeros(ponds.size, np.int32), tiles.tiling.deal(sources)
    numbers[which] = np.arange(1, sources.size + 1)

    def of_tile(tile: int) -> tuple[Array, Array]:
        positions, cells = dealt.get(tile, (sources[:0], sources[:0]))
        is_cut = (found := positions_in(ponds, along_rim(tile)[:, 0])) >= 0
        cells = np.append(cells, tiles.tiling.box(tile).rim()[is_cut])
        return cells, numbers[np.append(which[positions], found[is_cut])]

    return of_tile
