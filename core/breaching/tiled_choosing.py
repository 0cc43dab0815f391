"""Each pit's way out, in tiles. A cut is stored with the tile that it starts in.

Each tile proposes a cut for a flat pit that it shares, and the cheapest wins.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..grid.grid import Grid
from ..kernels.bundles import Site, Starts
from ..tiles.scratch import ScratchRaster, ScratchTable
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box, Tiling
from .banks import near_banks, straight_cuts
from .choosing import candidate_cuts, keeps_cheapest
from .cuts import Cuts
from .search import from_pits
from .tiled_site import Margins, TiledSite, room_for_searches

# A tile's task writes the cuts of its own pits. Those of pits that it shares are chosen later.
OWN, SHARED = range(2)

# Gives the starts in a box, by the raster's cell numbers, in row order.
StartsIn = Callable[[Box], Array]

# A proposal's rank is one of these, plus its pit's number.
_CHEAPEST, _BY_SPILL_POINT, _THROUGH_A_BANK = (way << 53 for way in range(3))
# A batch of starts should cost less memory than its window.
_CELLS_FOR_A_START = 32
_FEWEST_STARTS = 1 << 14


class RankedCuts(NamedTuple):
    """Cuts, by the whole raster's cell numbers."""

    cuts: Cuts
    sources: Array
    ranks: Array  # which sort them as they are in memory

    @classmethod
    def joined(cls, parts: Sequence[RankedCuts]) -> RankedCuts:
        cuts, *columns = zip((Cuts.joined([]), *np.empty((2, 0), np.int64)), *parts)
        return cls(Cuts.joined(cuts), *map(np.concatenate, columns))

    def only(self, kept: Array) -> RankedCuts:
        return RankedCuts(self.cuts.only(kept), self.sources[kept], self.ranks[kept])

    def reordered(self, order: Array) -> RankedCuts:
        return RankedCuts(self.cuts.reordered(order), self.sources[order], self.ranks[order])

    def in_order(self) -> RankedCuts:
        return self.reordered(np.argsort(self.ranks))

    def inside(self, box: Box, columns: int) -> RankedCuts:
        """Leave out the cells beyond a box, and the cuts that then have none."""
        cuts, is_kept = self.cuts, np.zeros(self.ranks.size, bool)
        first, stop = box.top * columns, box.bottom * columns
        own = np.flatnonzero((cuts.cells >= first) & (cuts.cells < stop))
        own = own[box.holds(*np.divmod(cuts.cells[own], columns))]
        cuts = cuts._replace(cells=cuts.cells[own], owners=cuts.owners[own])
        is_kept[cuts.owners] = True
        return self._replace(cuts=cuts).only(is_kept)


@dataclass(frozen=True)
class StoredCuts:
    tiling: Tiling
    margins: Margins
    tables: list[tuple[ScratchTable, ScratchTable]]  # of cells and of cuts, for OWN and for SHARED

    @classmethod
    def on(cls, tiles: Tiles, margins: Margins) -> StoredCuts:
        cell = Grid(*tiles.tiling.whole.shape).cell_type
        cells = np.dtype([("cell", cell), ("owner", np.int32)])
        cuts = np.dtype([("level", float), ("source", cell), ("rank", np.int64)])
        tables = [(tiles.table(cells), tiles.table(cuts)) for _ in (OWN, SHARED)]
        return cls(tiles.tiling, margins, tables)

    def write(self, tile: int, part: int, ranked: RankedCuts) -> None:
        cuts, sources, ranks = ranked
        contents = [cuts.cells, cuts.owners], [cuts.levels, sources, ranks]
        for table, columns in zip(self.tables[part], contents):
            table.write(tile, np.rec.fromarrays(columns, table.dtype))

    def of_tile(self, tile: int) -> RankedCuts:
        return RankedCuts.joined([self._read(tile, part) for part in (OWN, SHARED)])

    def near(self, box: Box) -> RankedCuts:
        """Return the cuts that pass through a box, with only their cells in it."""
        tiling, parts = self.tiling, []
        for tile in tiling.overlapping(tiling.grown(box, int(self.margins.steps.max()))):
            if min(self.margins.window(tiling.box(tile)).shared(box).shape) > 0:
                parts.append(self.of_tile(tile).inside(box, tiling.whole.right))
        return RankedCuts.joined(parts)

    def discard(self) -> None:
        for table in (*self.tables[OWN], *self.tables[SHARED]):
            table.discard()

    def _read(self, tile: int, part: int) -> RankedCuts:
        cells, each = (table.read(tile) for table in self.tables[part])
        cuts = Cuts.of("breach", cells["cell"], cells["owner"], each["level"])
        return RankedCuts(cuts, each["source"], each["rank"])


def chosen_cut_tiles(
    site: TiledSite,
    filled: ScratchRaster,
    starts_in: StartsIn,
    tiles: Tiles,
    deepest: float = math.inf,
    through_banks: bool = False,
) -> StoredCuts:
    """As `chosen_cuts`, and if asked `cuts_through_banks` too."""
    tiles = site.margins.tiles(tiles)
    stored = StoredCuts.on(tiles, site.margins)
    room = room_for_searches(tiles.budget)
    search = _Search(site, filled, starts_in, deepest, through_banks, room, stored)
    shared = _Proposals.joined(tiles.each(search.propose)).best().chosen()
    source_tiles = tiles.tiling.tiles_at(*np.divmod(shared.sources, tiles.tiling.whole.right))
    for tile in tiles.run.counted(range(tiles.tiling.count)):
        stored.write(tile, SHARED, shared.only(source_tiles == tile))
    return stored


class _Proposals(NamedTuple):
    ranked: RankedCuts
    costs: Array
    ties: Array  # Of equal costs the least of these wins, and then the first source.
    cost_limits: Array  # as in `Candidates`

    @classmethod
    def joined(cls, parts: Sequence[_Proposals]) -> _Proposals:
        ranked, *columns = zip((RankedCuts.joined([]), *np.empty((3, 0), np.int8)), *parts)
        return cls(RankedCuts.joined(ranked), *map(np.concatenate, columns))

    def only(self, kept: Array) -> _Proposals:
        return _Proposals(self.ranked.only(kept), *(each[kept] for each in self[1:]))

    def best(self) -> _Proposals:
        """Keep one of each rank, in their order."""
        order = np.lexsort((self.ranked.sources, self.ties, self.costs, self.ranked.ranks))
        ranked = self.ranked.reordered(order)
        proposals = _Proposals(ranked, *(each[order] for each in self[1:]))
        return proposals.only(np.diff(ranked.ranks, prepend=-1) != 0)

    def chosen(self) -> RankedCuts:
        """Choose between each pit's cheapest cut and the way by its spill point. Ranks are in order."""
        ranks, is_taken = self.ranked.ranks, np.ones(self.costs.size, bool)
        first, stop = np.searchsorted(ranks, [_BY_SPILL_POINT, _THROUGH_A_BANK]).tolist()
        pits, cost_limits, safe = ranks[:first], self.cost_limits[:first], slice(first, stop)
        contested = ranks[safe] - _BY_SPILL_POINT
        is_taken[safe] = self.costs[safe] <= cost_limits[np.searchsorted(pits, contested)]
        is_taken[:first] = keeps_cheapest(pits, cost_limits, contested[is_taken[safe]])
        return self.ranked.only(is_taken)


@dataclass(frozen=True)
class _Window:
    box: Box
    site: Site
    filled: Array
    is_near_bank: Array | None


@dataclass(frozen=True)
class _Search:
    site: TiledSite
    filled: ScratchRaster
    starts_in: StartsIn
    deepest: float
    through_banks: bool
    room: int
    stored: StoredCuts

    def propose(self, tile: int, run: Run) -> _Proposals:
        """Store the cuts of the pits that lie inside the tile, and return its proposals for the others."""
        box = self.stored.tiling.box(tile)
        own, proposals = [], []
        if (cells := self.starts_in(box)).size:
            window = self._read(self.stored.margins.window(box), run)
            cells = window.box.own_cells(*np.divmod(cells, self.stored.tiling.whole.right))
            on_rim = window.site.pit_of[box.rim_in(window.box)].astype(np.int64)
            shared = on_rim[on_rim > self.stored.tiling.whole.size]
            for batch in _whole_pits(window.site, cells):
                found = self._proposals(window, batch, shared, run)
                is_shared = np.isin(found.ranked.ranks % _BY_SPILL_POINT, shared)
                own.append(found.only(~is_shared).chosen())
                proposals.append(found.only(is_shared))
            del window
        self.stored.write(tile, OWN, RankedCuts.joined(own))
        return _Proposals.joined(proposals)

    def _read(self, box: Box, run: Run) -> _Window:
        site = self.site.window(box, run)
        is_near = near_banks(site) if self.through_banks and site.beds.size else None
        return _Window(box, site, self.filled.read(box).ravel(), is_near)

    def _proposals(self, window: _Window, cells: Array, shared: Array, run: Run) -> _Proposals:
        site, filled, spacing = window.site, window.filled, self.site.terrain.spacing
        starts = from_pits(site, cells, self.deepest)
        is_first = np.diff(starts.pits, prepend=0) != 0
        starts = starts._replace(searches=np.cumsum(is_first, dtype=np.int64) - 1)
        is_shared = np.isin(starts.pits[is_first], shared)
        cheapest, cost_limits, safe = candidate_cuts(
            site, starts, filled, spacing, run, is_shared, self.room
        )

        def proposals(way: int, cuts: Cuts, own: Starts, *columns: Array | int) -> _Proposals:
            numbers = self.stored.tiling.cell_numbers
            cuts = cuts._replace(cells=numbers(*window.box.places(cuts.cells)))
            ranked = RankedCuts(cuts, numbers(*window.box.places(own.cells)), own.pits + way)
            return _Proposals(ranked, *(np.broadcast_to(each, own.cells.size) for each in columns))

        found = [
            proposals(way, each.cuts, starts.only(each.starts), each.costs, 0, bound)
            for way, each, bound in ((_CHEAPEST, cheapest, cost_limits), (_BY_SPILL_POINT, safe, 0))
        ]
        if window.is_near_bank is not None:
            near = starts.only(np.flatnonzero(window.is_near_bank.take(cells)))
            cuts, own, lengths, directions = straight_cuts(site, near, filled, run)
            found.append(proposals(_THROUGH_A_BANK, cuts, near.only(own), lengths, directions, 0))
        return _Proposals.joined(found)


def _whole_pits(site: Site, cells: Array) -> Iterator[Array]:
    """Split starts into batches of whole pits. The starts of each pit keep their order."""
    cells = cells[np.argsort(site.pit_of.take(cells), kind="stable")]
    pits = site.pit_of.take(cells)
    size = max(site.heights.size // _CELLS_FOR_A_START, _FEWEST_STARTS)
    return (each for each in np.split(cells, np.searchsorted(pits, pits[size::size])) if each.size)
