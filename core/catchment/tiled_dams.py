"""Dams, on disk. A few numbers are held for each pond that is deep enough to be cut on trial.

Only the cuts that lead into a catchment matter, and those upstream of them. So the ponds nearby are
tried first, and the rest only if the land that drains to those cuts turns out to extend further.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..basics.arrays import Array, sort_keys
from ..breaching.search import Limits
from ..breaching.tiled_choosing import StoredCuts, chosen_cut_tiles
from ..breaching.tiled_site import TiledSite
from ..engine.run import Run
from ..filling.tiled_flood import TiledFlood, level_tiles
from ..flow.tiled_tracing import trace_upstream
from ..grid.regions import Regions
from ..rivers.tiled_rivers import TiledRivers
from ..terrain.pits import TiledPits, find_pit_tiles
from ..tiles.flat import as_flat
from ..tiles.regions import RegionsInTile, RegionValues, region_ids
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box
from ..tiles.views import CellLists, Labels, positions_in
from .dams import (
    Dams,
    are_diverted,
    areas_through_cuts,
    bottoms_among,
    ends_and_crests,
    floors_of,
    upstream_of,
)
from .nesting import Pieces

_START_BYTES = 130
_NEAR_TRIES = 2


@dataclass(frozen=True)
class StoredPonds:
    """The ponds of a flood on disk, and the cells at their bottoms from which trial cuts start."""

    heights: ScratchRaster
    filled: ScratchRaster
    connectivity: int

    def mask(self, tile: int, _run: Run | None = None) -> Array:
        box = self.filled.tiling.box(tile)
        return self.filled.read(box) > self.heights.read(box)

    def ids_and_floors(self, ponds: Regions, box: Box) -> Array:
        """Return each pond's id and floor. The floor is a sort key, so that both are integers."""
        floors = sort_keys(floors_of(ponds, self.heights.read(box).ravel()))
        return np.column_stack([region_ids(self.filled.tiling, ponds, box), floors])

    def list_starts(
        self,
        pits: TiledPits,
        metres_per_height: float,
        lists: CellLists,
        tile: int,
        regions: RegionsInTile,
        run: Run,
    ) -> int:
        """List a tile's starts, each with its pond."""
        box = self.filled.tiling.box(tile)
        ponds, values = regions.load(run)
        heights, filled = (each.read(box).ravel() for each in (self.heights, self.filled))
        floors = floors_of(ponds, heights)
        shores = box.own_cells(*np.divmod(pits.shores(box), lists.tiling.whole.right))
        cells = bottoms_among(shores, ponds, floors, heights, filled, metres_per_height)
        del heights, filled
        pond_ids, lowest = values.T
        cells = cells[(lowest == sort_keys(floors))[ponds.at(cells)]]
        starts = lists.tiling.cell_numbers(*box.places(cells))
        return lists.write(tile, starts, pond_ids[ponds.at(cells)])

    def stops(self, tile: int, numbered: tuple[Array, Array], _run: Run) -> tuple[Array, Array]:
        """Return all cells of the ponds that hold the `numbered` cells, each with its pond's number."""
        cells, numbers = numbered
        ponds = Regions.of(self.mask(tile), self.connectivity)
        own = np.zeros(ponds.count, np.int32)
        own[ponds.at(cells)] = numbers
        return ponds.numbered_cells(own)


def numbered_ponds(
    sources: Array, pond_ids: Array, along_rim: Callable[[int], Array], tiles: Tiles
) -> Callable[[int], tuple[Array, Array]]:
    """Number each pond by its last cut, from 1. Returns a function from a tile to cells and numbers."""
    ponds, which = np.unique(pond_ids, return_inverse=True)
    numbers = np.zeros(ponds.size, np.int32)
    by_tile = tiles.tiling.group_by_tile(sources)
    numbers[which] = np.arange(1, sources.size + 1)

    def of_tile(tile: int) -> tuple[Array, Array]:
        positions, cells = by_tile.get(tile, (sources[:0], sources[:0]))
        is_cut = (found := positions_in(ponds, along_rim(tile)[:, 0])) >= 0
        cells = np.append(cells, tiles.tiling.box(tile).rim()[is_cut])
        return cells, numbers[np.append(which[positions], found[is_cut])]

    return of_tile


def find_dam_tiles(
    pieces: Pieces,
    rivers: TiledRivers,
    flood: TiledFlood,
    metres_per_height: float,
    max_length: float,
    tiles: Tiles,
) -> Dams | None:
    """As `find_dams`."""
    trials = _Trials.of(rivers, flood, metres_per_height, max_length, tiles)
    land = _boxes_round(
        Labels.from_flat(pieces.labels), np.arange(pieces.mouths.size + 1) > 0, tiles
    )
    is_tried = np.zeros(tiles.tiling.count, bool)
    slack = max(tiles.tiling.box(0).shape) // 4
    dams, tries = None, 0
    while (trials.tiles_in_range(land, 0) & ~is_tried).any():
        is_tried |= trials.tiles_in_range(land, slack)
        if (tries := tries + 1) > _NEAR_TRIES or is_tried.mean() > 0.5:
            is_tried[:] = True
        dams, land = trials.diverted(pieces, is_tried)
    return dams


@dataclass(frozen=True)
class _Trials:
    rivers: TiledRivers
    ponds: StoredPonds
    along_rim: Callable[[int], Array]  # gives the ponds on a tile's rim
    site: TiledSite
    starts: Array  # in row order
    pond_ids: Array  # of their ponds

    @classmethod
    def of(
        cls,
        rivers: TiledRivers,
        flood: TiledFlood,
        metres_per_height: float,
        max_length: float,
        tiles: Tiles,
    ) -> _Trials:
        terrain = level_tiles(flood, tiles)
        ponds = StoredPonds(terrain.elevation, flood.filled, terrain.connectivity)
        regions = RegionValues.find(tiles, ponds.mask, ponds.ids_and_floors, terrain.connectivity)
        pits = find_pit_tiles(terrain, tiles)
        lists = CellLists.on(tiles, 2)
        list_starts = partial(ponds.list_starts, pits, metres_per_height, lists)
        count = sum(tiles.each(list_starts, regions.in_tile))
        tiles.budget.require(
            count * _START_BYTES + tiles.tiling.rim_size * 48,
            f"To look for dammed rivers, {count:,} cells at the bottoms of ponds must be held. "
            "Breaching (BREACH) leaves fewer.",
        )
        site = TiledSite(terrain, pits, Limits(max_length, metres_per_height))
        return cls(rivers, ponds, regions.along_rim, site, *lists.collected())

    def tiles_in_range(self, boxes: list[Box], slack: int) -> Array:
        """Mask the tiles from which a cut could end in one of these boxes."""
        tiling, max_length = self.rivers.tiles.tiling, int(self.site.margins.steps.max())
        is_near = np.zeros(tiling.count, bool)
        for box in boxes:
            is_near[list(tiling.overlapping(tiling.grown(box, max_length + slack)))] = True
        return is_near

    def diverted(self, pieces: Pieces, is_tried: Array) -> tuple[Dams | None, list[Box]]:
        """Cut the ponds that touch some tiles. Also returns boxes round the land that feeds the diverted rivers.

        Their areas are right if no other pond is in range of that land.
        """
        rivers, tiles = self.rivers, self.rivers.tiles
        starts = self._starts_of(is_tried)
        sources, ends, crests = _trial_cuts(self.site, self.ponds.filled, starts, tiles)
        del starts
        is_diverted = are_diverted(pieces.labels[ends] - 1, pieces.labels[sources] - 1)
        if not is_diverted.any():
            return None, []
        pond_ids = self.pond_ids[np.searchsorted(self.starts, sources)]
        numbered = numbered_ponds(sources, pond_ids, self.along_rim, tiles)
        with_cuts = [
            tile for tile in tiles.run.counted(range(is_tried.size)) if numbered(tile)[0].size
        ]
        labels = trace_upstream(rivers.stored_flow, self.ponds.stops, numbered, with_cuts, tiles)
        areas = areas_through_cuts(rivers, as_flat(labels), ends, tiles.run)
        dams = Dams(*(each[is_diverted] for each in (sources, ends, crests, areas)))
        if is_tried.all():
            return dams, []
        feeds = upstream_of(is_diverted, as_flat(labels)[ends] - 1)
        return dams, _boxes_round(labels, np.append(False, feeds), tiles)

    def _starts_of(self, is_tried: Array) -> Array:
        if is_tried.all():
            return self.starts
        tiling = self.rivers.tiles.tiling
        in_tried_tile = is_tried[tiling.tiles_at(*np.divmod(self.starts, tiling.whole.right))]
        on_rims = (self.along_rim(tile)[:, 0] for tile in np.flatnonzero(is_tried).tolist())
        tried_ponds = np.concatenate([self.pond_ids[in_tried_tile], *on_rims])
        return self.starts[np.isin(self.pond_ids, tried_ponds)]


def _boxes_round(labels: Labels, is_wanted: Array, tiles: Tiles) -> list[Box]:
    """Return a box in each tile that has some of these labels."""
    bound = partial(_box_round, labels, is_wanted)
    return list(filter(None, tiles.each(bound, only=labels.used_tiles)))


def _box_round(labels: Labels, is_wanted: Array, tile: int, _run: Run) -> Box | None:
    mask = is_wanted[labels.tile(tile)]
    return labels.tiling.box(tile).round(mask) if mask.any() else None


def _trial_cuts(site: TiledSite, filled: ScratchRaster, starts: Array, tiles: Tiles) -> Array:
    """Return the cuts' sources, ends and crests, in the order that they have in memory."""
    if not starts.size:
        return np.empty((3, 0), np.int64)
    lists = CellLists.on(tiles)
    by_tile = tiles.tiling.group_by_tile(starts)
    for tile in range(tiles.tiling.count):
        lists.write(tile, starts[by_tile.pop(tile)[0]] if tile in by_tile else starts[:0])
    cuts = chosen_cut_tiles(site, filled, partial(_listed_in, lists), tiles)
    tasks = [partial(_summary, cuts, site.terrain.elevation, n) for n in range(cuts.tiling.count)]
    found = np.concatenate(tiles.perform(tasks), axis=1)
    return found[:3].take(np.argsort(found[3], kind="stable"), axis=1)


def _listed_in(lists: CellLists, box: Box) -> Array:
    return np.sort(lists.within(box)[0])


def _summary(stored: StoredCuts, heights: ScratchRaster, tile: int, _run: Run) -> Array:
    cuts, sources, ranks = stored.of_tile(tile)
    return np.array([sources, *ends_and_crests(cuts, as_flat(heights)), ranks], np.int64)
