"""The cut surface of a terrain on disk, and the list of its cuts, which is merged as it is read."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter

import numpy as np

from ..basics.arrays import Array, runs_of
from ..basics.log import Say
from ..engine.run import Run
from ..filling.tiled_flood import fill_on_demand, flood_tiles, level_tiles
from ..grid.raster import Rows
from ..terrain.changes import changed_tiles
from ..terrain.outlets import Terrain
from ..terrain.pits import find_pit_tiles
from ..terrain.tiled import TiledTerrain, flat_terrain
from ..tiles.flat import as_flat
from ..tiles.scratch import ScratchRaster, load, save
from ..tiles.tasks import Tiles
from .cuts import KINDS, CutList, ListedCut, list_cuts
from .cutting import CutTerrain, cut_drawing
from .drawn import Drawing
from .scours import WithoutScours
from .search import Limits
from .tiled_choosing import RankedCuts, StoredCuts, chosen_cut_tiles
from .tiled_excavation import TiledExcavation
from .tiled_site import TiledSite

_ROW = np.dtype([("rank", np.int64), ("size", np.int32), ("kind", np.int8), ("figures", float, 5)])
_ROWS_IN_HAND = 1 << 16  # of all the parts together
_CUTS_IN_A_BAND = 1 << 17


@dataclass(frozen=True)
class TiledCut(CutTerrain):
    """A cut terrain on disk. Its `cuts` are only the user's, and the others are in `automatic`."""

    tiled: TiledTerrain
    automatic: StoredCuts | None


def cut_tiles(
    uncut: TiledTerrain, drawing: Drawing, limits: Limits, warn: Say, tiles: Tiles
) -> TiledCut:
    excavation = TiledExcavation.on_disk(_levelled(uncut, tiles), drawing, tiles)
    drawn = cut_drawing(excavation, drawing, limits, warn)
    automatic = None
    terrain = excavation.tiled
    if limits.max_length:
        automatic = _breach_pits(terrain, excavation.stored_floors, limits, tiles)
        before = terrain.elevation
        after = tiles.scratch(before.dtype) if before is uncut.elevation else before
        tiles.each(partial(_lower, automatic, before, after))
        terrain = replace(terrain, elevation=after)
    lines = drawn.cuts, drawn.crests, drawn.wall_ids, drawn.rivers
    return TiledCut(flat_terrain(terrain), *lines, terrain, automatic)


def _levelled(terrain: TiledTerrain, tiles: Tiles) -> TiledTerrain:
    if not terrain.counts.voids and terrain.max_depth is None:
        return terrain
    return level_tiles(flood_tiles(terrain, tiles), tiles)


def _breach_pits(
    terrain: TiledTerrain, floors: ScratchRaster | None, limits: Limits, tiles: Tiles
) -> StoredCuts:
    filled = fill_on_demand(terrain, tiles)
    terrain = changed_tiles(terrain, WithoutScours(flat_terrain(terrain), limits), tiles)
    pits = find_pit_tiles(terrain, tiles)
    return chosen_cut_tiles(TiledSite(terrain, pits, limits, floors), filled, pits.shores, tiles)


def _lower(
    stored: StoredCuts, before: ScratchRaster, after: ScratchRaster, tile: int, _run: Run
) -> None:
    box = after.tiling.box(tile)
    cuts = stored.near(box).cuts
    heights = before.read(box).ravel()
    cells = box.own_cells(*np.divmod(cuts.cells, after.tiling.whole.right))
    cuts._replace(cells=cells).lower(heights)
    after.write(tile, heights)


@dataclass(frozen=True)
class _Part:
    """Some of the listed cuts, in a pair of files, by falling area."""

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
        """Yield each cut with its sort key in the whole list. No file stays open between batches."""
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
    """As `list_cuts`. The user's cuts have the first claim to a cell, so they are listed apart."""
    lister = _Lister(uncut, as_flat(surface), as_flat(drained), least, tiles.stem())
    count = cut.cuts.levels.size
    drawn = RankedCuts(cut.cuts, np.full(count, -1), np.arange(-count, 0))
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

    def tile(self, stored: StoredCuts, tile: int, drawn: RankedCuts, run: Run) -> list[_Part]:
        """List the cuts that start in a tile, a band of rows at a time."""
        box, columns = stored.tiling.box(tile), self.uncut.grid.columns
        parts = []
        near = RankedCuts.joined([drawn, stored.near(stored.margins.window(box))])
        height = -(-box.shape[0] // (near.ranks.size // _CUTS_IN_A_BAND + 1))
        for top in run.counted(range(box.top, box.bottom, height)):
            band = box._replace(top=top, bottom=min(top + height, box.bottom))
            ranked = near.inside(stored.margins.window(band), columns).in_order()
            is_own = band.holds(*np.divmod(ranked.sources, columns))
            parts.append(self.part(f"{tile}-{top}", ranked, is_own))
        return [part for part in parts if part.count]

    def part(self, name: str, ranked: RankedCuts, is_wanted: Array) -> _Part:
        listed = list_cuts(
            ranked.cuts, self.uncut, self.surface, self.drained, self.least, is_wanted
        )
        return _Part.saved(f"{self.stem}-{name}", listed, ranked.ranks)
