"""The list of cuts on disk: each tile's in order, merged as they are read."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np

from ...basics.arrays import Array, runs_of
from ...basics.raster import Rows
from ...breaching.cuts import KINDS
from ...breaching.listing import CutList, ListedCut, list_cuts
from ...engine.run import Run
from ...terrain.outlets import Terrain
from ..runtime.flat import as_flat
from ..runtime.scratch import load, save
from ..runtime.tasks import Tiles
from .cutting import TiledCut
from .stored import Ranked, StoredCuts

_ROW = np.dtype([("rank", np.int64), ("size", np.int32), ("kind", np.int8), ("figures", float, 4)])
_ROWS_IN_HAND = 1 << 16  # of all the parts together
_CUTS_IN_A_BAND = 1 << 17


@dataclass(frozen=True)
class _Part:
    """Some of the listed cuts, with those that carry most first."""

    stem: str
    count: int

    @classmethod
    def saved(cls, stem: str, listed: CutList, ranks: Array) -> _Part:
        order, rows = listed.order, np.empty(len(listed), _ROW)
        columns = ranks[listed.numbers], listed.sizes, listed.kinds, listed.figures
        for name, column in zip(_ROW.names or (), columns):
            rows[name] = column[order]
        firsts = np.cumsum(listed.sizes) - listed.sizes
        save(f"{stem}-rows", rows.view(np.uint8))
        save(f"{stem}-cells", listed.cells[runs_of(firsts[order], rows["size"])].astype(np.int64))
        return cls(stem, rows.size)

    def read(self, batch: int) -> Iterator[tuple[tuple[float, int], ListedCut]]:
        """Each comes with its key to the whole list's order. No file stays open."""
        offset = 0
        for first in range(0, self.count, batch):
            rows = load(f"{self.stem}-rows", _ROW, batch, first * _ROW.itemsize)
            cells = load(f"{self.stem}-cells", np.dtype(np.int64), rows["size"].sum(), offset)
            offset, stop = offset + cells.nbytes, 0
            for rank, size, kind, figures in rows.tolist():
                path, stop = cells[stop : stop + size][::-1], stop + size
                cut = ListedCut._make([path, *figures.tolist(), KINDS[kind]])
                yield (-cut.area, rank), cut


@dataclass(frozen=True)
class StoredCutList:
    """As a `CutList`."""

    parts: list[_Part]

    def __len__(self) -> int:
        return sum(part.count for part in self.parts)

    def __iter__(self) -> Iterator[ListedCut]:
        batch = max(_ROWS_IN_HAND // len(self.parts), 8)
        merged = heapq.merge(*(part.read(batch) for part in self.parts), key=itemgetter(0))
        return map(itemgetter(1), merged)


def list_cut_tiles(
    cut: TiledCut, uncut: Terrain, surface: Rows, drained: Rows, least: float, tiles: Tiles
) -> StoredCutList:
    """A user's cuts have the first claim to a cell, so they are listed apart."""
    lister = _Lister(uncut, as_flat(surface), as_flat(drained), least, tiles.stem())
    count = cut.cuts.levels.size
    drawn = Ranked(cut.cuts, np.full(count, -1), np.arange(-count, 0))
    parts = [lister.part("drawn", drawn, np.ones(count, bool))]
    if stored := cut.automatic:

        def tasks_of(tile: int) -> partial[list[_Part]]:
            window = stored.margins.window(stored.tiling.box(tile))
            return partial(lister.tile, stored, tile, drawn.inside(window, uncut.grid.columns))

        found = tiles.perform([tasks_of(tile) for tile in range(stored.tiling.count)])
        parts += [part for own in found for part in own]
    return StoredCutList(parts)


@dataclass(frozen=True)
class _Lister:
    uncut: Terrain
    surface: Array
    drained: Array
    least: float
    stem: str

    def tile(self, stored: StoredCuts, tile: int, drawn: Ranked, run: Run) -> list[_Part]:
        """List the cuts that start in a tile, a band of rows at a time."""
        box, columns, parts = stored.tiling.box(tile), self.uncut.grid.columns, []
        near = Ranked.joined([drawn, stored.near(stored.margins.window(box))])
        height = -(-box.shape[0] // (near.ranks.size // _CUTS_IN_A_BAND + 1))
        for top in run.counted(range(box.top, box.bottom, height)):
            band = box._replace(top=top, bottom=min(top + height, box.bottom))
            ranked = near.inside(stored.margins.window(band), columns).in_order()
            is_own = band.holds(*np.divmod(ranked.sources, columns))
            parts.append(self.part(f"{tile}-{top}", ranked, is_own))
        return [part for part in parts if part.count]

    def part(self, name: str, ranked: Ranked, is_wanted: Array) -> _Part:
        listed = list_cuts(
            ranked.cuts, self.uncut, self.surface, self.drained, self.least, is_wanted
        )
        return _Part.saved(f"{self.stem}-{name}", listed, ranked.ranks)
