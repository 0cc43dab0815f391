"""Cuts on disk, each kept with the tile that it starts in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...basics.arrays import Array
from ...basics.grid import Grid
from ...breaching.cuts import Cuts
from ..runtime.scratch import ScratchTable
from ..runtime.tasks import Tiles
from ..runtime.tiling import Box, Tiling
from .windows import Margins

# A tile's task writes the cuts of its own pits. Those of pits that it shares are chosen later.
OWN, SHARED = range(2)


class Ranked(NamedTuple):
    """Cuts, by the whole raster's cell numbers."""

    cuts: Cuts
    sources: Array
    ranks: Array  # which sort them as they are in memory

    @classmethod
    def joined(cls, parts: Sequence[Ranked]) -> Ranked:
        cuts, *columns = zip((Cuts.joined([]), *np.empty((2, 0), np.int64)), *parts)
        return cls(Cuts.joined(cuts), *map(np.concatenate, columns))

    def only(self, kept: Array) -> Ranked:
        return Ranked(self.cuts.only(kept), self.sources[kept], self.ranks[kept])

    def in_order(self) -> Ranked:
        order = np.argsort(self.ranks)
        return Ranked(self.cuts.reordered(order), self.sources[order], self.ranks[order])

    def inside(self, box: Box, columns: int) -> Ranked:
        """Leave out the cells beyond a box, and the cuts that then have none."""
        cuts, is_kept = self.cuts, np.zeros(self.ranks.size, bool)
        own = np.flatnonzero(
            (cuts.cells >= box.top * columns) & (cuts.cells < box.bottom * columns)
        )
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

    def write(self, tile: int, part: int, ranked: Ranked) -> None:
        cuts, sources, ranks = ranked
        contents = [cuts.cells, cuts.owners], [cuts.levels, sources, ranks]
        for table, columns in zip(self.tables[part], contents):
            table.write(tile, np.rec.fromarrays(columns, table.dtype))

    def of_tile(self, tile: int) -> Ranked:
        return Ranked.joined([self._read(tile, part) for part in (OWN, SHARED)])

    def near(self, box: Box) -> Ranked:
        """Return the cuts that pass through a box, with only their cells in it."""
        tiling, parts = self.tiling, []
        for tile in tiling.overlapping(tiling.grown(box, int(self.margins.steps.max()))):
            if min(self.margins.window(tiling.box(tile)).shared(box).shape) > 0:
                parts.append(self.of_tile(tile).inside(box, tiling.whole.right))
        return Ranked.joined(parts)

    def discard(self) -> None:
        for table in (*self.tables[OWN], *self.tables[SHARED]):
            table.discard()

    def _read(self, tile: int, part: int) -> Ranked:
        cells, each = (table.read(tile) for table in self.tables[part])
        cuts = Cuts.of("breach", cells["cell"], cells["owner"], each["level"])
        return Ranked(cuts, each["source"], each["rank"])
