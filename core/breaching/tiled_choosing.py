"""Each pit's way out, in tiles. A cut is stored with the tile that it starts in.

Each tile proposes a cut for a flat pit that it shares, and the cheapest wins.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..grid.grid import Grid
from ..kernels.bundles import Site
from ..tiles.flat import as_flat
from ..tiles.scratch import ScratchRaster, ScratchTable
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box, Tiling
from .choosing import starts_from
from .cuts import Cuts
from .search import cheapest_cuts
from .shores import BLOCK, reach_in_cells, thinned
from .tiled_site import Margins, TiledSite, room_for_searches

# A tile's task writes the cuts of its own pits. Those of pits that it shares are chosen later.
OWN, SHARED = range(2)

# Gives the starts in a box, by the raster's cell numbers, in row order.
StartsIn = Callable[[Box], Array]

# A batch of starts should cost less memory than its window.
_CELLS_FOR_A_START = 32
_FEWEST_STARTS = 1 << 14


class RankedCuts(NamedTuple):
    """Cuts, by the whole raster's cell numbers."""

    cuts: Cuts
    sources: Array
    ranks: Array  # their pits' numbers, which sort them as they are in memory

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
    site: TiledSite, filled: ScratchRaster, starts_in: StartsIn, tiles: Tiles
) -> StoredCuts:
    """As `chosen_cuts`."""
    tiles = site.margins.tiles(tiles)
    stored = StoredCuts.on(tiles, site.margins)
    search = _Search(site, filled, starts_in, room_for_searches(tiles), stored)
    shared = _Proposals.joined(tiles.each(search.propose)).best()
    source_tiles = tiles.tiling.tiles_at(*np.divmod(shared.sources, tiles.tiling.whole.right))
    for tile in tiles.run.counted(range(tiles.tiling.count)):
        stored.write(tile, SHARED, shared.only(source_tiles == tile))
    return stored


class _Proposals(NamedTuple):
    ranked: RankedCuts
    costs: Array

    @classmethod
    def joined(cls, parts: Sequence[_Proposals]) -> _Proposals:
        ranked, costs = zip((RankedCuts.joined([]), np.empty(0, np.int64)), *parts)
        return cls(RankedCuts.joined(ranked), np.concatenate(costs))

    def best(self) -> RankedCuts:
        """Keep each pit's cheapest, and of equal ones that from the first start."""
        order = np.lexsort((self.ranked.sources, self.costs, self.ranked.ranks))
        ranked = self.ranked.reordered(order)
        return ranked.only(np.diff(ranked.ranks, prepend=-1) != 0)


@dataclass(frozen=True)
class _Search:
    site: TiledSite
    filled: ScratchRaster
    starts_in: StartsIn
    room: int
    stored: StoredCuts

    def propose(self, tile: int, run: Run) -> _Proposals:
        """Store the cuts of the pits that lie inside the tile, and return its proposals for the others."""
        tiling, box = self.stored.tiling, self.stored.tiling.box(tile)
        own, proposals = [], []
        if (cells := self.starts_in(_whole_blocks(box).shared(tiling.whole))).size:
            window = self.stored.margins.window(box)
            site = self.site.window(window, run)
            cells = window.own_cells(*np.divmod(cells, tiling.whole.right))
            reach = reach_in_cells(self.site.terrain.spacing, self.site.limits.max_length)
            cells = thinned(site, window, cells, reach, run)
            cells = cells[box.holds(*window.places(cells))]
            filled = np.empty(window.size, self.filled.dtype)  # It is read only at the starts.
            filled[cells] = as_flat(self.filled).take(tiling.cell_numbers(*window.places(cells)))
            on_rim = site.pit_of[box.rim_in(window)].astype(np.int64)
            for batch in _whole_pits(site, cells):
                ranked, costs = self._cheapest(site, window, batch, filled, run)
                is_shared = np.isin(ranked.ranks, on_rim[on_rim > tiling.whole.size])
                own.append(ranked.only(~is_shared))
                proposals.append(_Proposals(ranked.only(is_shared), costs[is_shared]))
            del site, filled
        self.stored.write(tile, OWN, RankedCuts.joined(own))
        return _Proposals.joined(proposals)

    def _cheapest(
        self, site: Site, window: Box, cells: Array, filled: Array, run: Run
    ) -> _Proposals:
        starts, numbers = (
            starts_from(site, cells, filled, self.site.limits),
            self.stored.tiling.cell_numbers,
        )
        searches = np.cumsum(np.diff(starts.pits, prepend=0) != 0, dtype=np.int64) - 1
        starts = starts._replace(searches=searches)
        cuts, own, costs = cheapest_cuts(site, starts, "breach", run, self.room)
        cuts = cuts._replace(cells=numbers(*window.places(cuts.cells)))
        sources = numbers(*window.places(cells[own]))
        return _Proposals(RankedCuts(cuts, sources, starts.pits[own]), costs)


def _whole_blocks(box: Box) -> Box:
    firsts = (side // BLOCK * BLOCK for side in box[:2])
    return Box(*firsts, *(-(-side // BLOCK) * BLOCK for side in box[2:]))


def _whole_pits(site: Site, cells: Array) -> Iterator[Array]:
    """Split starts into batches of whole pits. The starts of each pit keep their order."""
    cells = cells[np.argsort(site.pit_of.take(cells), kind="stable")]
    pits = site.pit_of.take(cells)
    size = max(site.heights.size // _CELLS_FOR_A_START, _FEWEST_STARTS)
    return (each for each in np.split(cells, np.searchsorted(pits, pits[size::size])) if each.size)
