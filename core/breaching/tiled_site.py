"""The ground in which cuts are sought, read a window at a time.

No cut is longer than `max_length`, so a window round a tile holds all that start in it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..grid.grid import Grid
from ..grid.spacing import Spacing
from ..kernels.bundles import Site, Starts
from ..terrain.pits import Pits, TiledPits
from ..terrain.tiled import TiledTerrain, flat_terrain
from ..tiles.budget import SMALLEST_BUDGET, NeedsMemory
from ..tiles.flat import as_flat
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box, Tiling
from .banks import widest_bank, with_beds
from .cuts import Cuts
from .search import CheapestCuts, Limits, cheapest_cuts, site_of
from .shores import BLOCK, reach_in_cells

_SMALLEST_SIDE = 32


@dataclass(frozen=True)
class Margins:
    whole: Box
    steps: Array  # the rows and columns that a search may look: one pair, or one for each row
    extra: int = 0  # cells beyond those, on which the beds and the choice of starts depend

    @classmethod
    def of(cls, lengths: Array, max_length: float, tiling: Tiling) -> Margins:
        """Find the margins for `max_length`. A search looks one cell further, and one more covers rounding."""
        with np.errstate(over="ignore"):
            sides = np.maximum(lengths[:, 1::-1], 1e-300)
            steps = np.minimum(max_length / sides, tiling.whole.shape)
        return cls(tiling.whole, steps.astype(np.int64) + 2)

    @classmethod
    def for_pits(cls, spacing: Spacing, max_length: float, tiling: Tiling) -> Margins:
        steps = cls.of(spacing.distances, max_length, tiling).steps
        shores = np.minimum(reach_in_cells(spacing, max_length), tiling.whole.shape) + 2 * BLOCK
        extra = max(widest_bank(spacing, max_length), int((shores - steps).max()))
        return cls(tiling.whole, steps, extra)

    def window(self, box: Box) -> Box:
        own = self.steps if len(self.steps) == 1 else self.steps[box.rows]
        rows, columns = (own.max(axis=0) + self.extra).tolist()
        wider = Box(box.top - rows, box.left - columns, box.bottom + rows, box.right + columns)
        return wider.shared(self.whole)

    def tiles(self, tiles: Tiles) -> Tiles:
        """Return the same run, in smaller tiles if their windows need it."""
        budget, tiling = tiles.budget, tiles.tiling
        room = replace(budget, total=max(budget.total, SMALLEST_BUDGET)).tile_cells
        side = int(max(np.diff(tiling.row_edges).max(), np.diff(tiling.column_edges).max()))
        # Tiles stay in company only if that leaves them most of their size.
        while tiles.at_once > 1 and self._cells_needed(side * 3 // 4) * tiles.at_once > room:
            tiles = replace(tiles, at_once=tiles.at_once - 1)
        room //= tiles.at_once
        if self._cells_needed(side) <= room:
            return tiles
        # Smaller tiles would be lost in their margins.
        smallest = min(max(int(self.steps[:, 0].max()) // 2, _SMALLEST_SIDE), side)
        if (needed := self._cells_needed(smallest)) > room:
            rows, columns = self.steps.max(axis=0).tolist()
            raise NeedsMemory(
                f"A cut may reach {columns:,} × {rows:,} cells from its pit, and a tile with such "
                "a margin does not fit in the memory that this run may use.",
                budget.megabytes_for(needed),
                ", or lower MAX_LENGTH",
            )
        while self._cells_needed(side) > room:
            side -= side // 64 + 1
        return replace(tiles, tiling=Tiling.even(self.whole.shape, side, side))

    def _cells_needed(self, side: int) -> int:
        """Count the cells of a tile's window and of a search's range, which take about as much memory each."""
        steps = self.steps.max(axis=0)
        window = np.minimum(side + 2 * (steps + self.extra), self.whole.shape)
        return int(window.prod() + (2 * steps).prod())


def room_for_searches(tiles: Tiles) -> int:
    """Return the bytes that a tile's cost leaves for searches, beside its window."""
    return max(tiles.budget.total, SMALLEST_BUDGET) // (5 * tiles.at_once)


def window_of(whole: Site, box: Box) -> Site:
    """Read part of a site on disk. Costs stay the same, for the starts whose range ends inside it."""
    is_uniform = len(whole.lengths) == 1
    rows = slice(None) if is_uniform else box.rows

    def read(cells: Array) -> Array:
        if not cells.size:
            return cells
        return cells.reshape(-1, whole.offsets[1])[box.rows, box.columns].ravel()

    return whole._replace(
        offsets=Grid(*box.shape, whole.offsets.size).offsets,
        heights=read(whole.heights),
        status=read(whole.status),
        pit_of=read(whole.pit_of),
        floors=read(whole.floors),
        lengths=whole.lengths[rows],
        weights=whole.weights[rows],
        span=box.size if is_uniform else box.shape[1],
    )


@dataclass(frozen=True)
class TiledSite:
    terrain: TiledTerrain  # Its voids are level.
    pits: TiledPits
    limits: Limits
    floors: ScratchRaster | None = None

    @property
    def whole(self) -> Site:
        """The whole site, with its arrays on disk, and without beds."""
        pits = Pits(as_flat(self.pits.numbers), np.empty(0))
        floors = None if self.floors is None else as_flat(self.floors)
        return site_of(flat_terrain(self.terrain), pits, self.limits.max_length, floors)

    @property
    def margins(self) -> Margins:
        return Margins.for_pits(self.terrain.spacing, self.limits.max_length, self.terrain.tiling)

    def window(self, box: Box, run: Run) -> Site:
        width = widest_bank(self.terrain.spacing, self.limits.max_length)
        return with_beds(window_of(self.whole, box), width, self.limits.metres_per_height, run)


def cheapest_cut_tiles(site: Site, starts: Starts, kind: str, tiles: Tiles) -> CheapestCuts:
    """As `cheapest_cuts`, on a site on disk. Each tile's starts are searched in a window round them."""
    margins = Margins.of(site.lengths, site.max_length, tiles.tiling)
    tiles = margins.tiles(tiles)
    by_tile = [own for own, _ in tiles.tiling.group_by_tile(starts.cells).values()]
    search = partial(_search, site, margins, kind, room_for_searches(tiles))
    found = tiles.perform([partial(search, starts.only(own)) for own in by_tile])
    none = np.empty(0, np.int64)
    positions = np.concatenate([none, *(own[each.starts] for own, each in zip(by_tile, found))])
    costs = np.concatenate([none, *(each.costs for each in found)])
    order = np.lexsort((positions, costs, starts.searches[positions]))
    is_best = np.diff(starts.searches[positions[order]], prepend=-1) != 0
    cuts = Cuts.joined([each.cuts for each in found]).reordered(order).only(is_best)
    return CheapestCuts(cuts, positions[order[is_best]], costs[order[is_best]])


def _search(
    site: Site, margins: Margins, kind: str, room: int, starts: Starts, run: Run
) -> CheapestCuts:
    rows, columns = np.divmod(starts.cells, margins.whole.right)
    box = Box(int(rows.min()), int(columns.min()), int(rows.max()) + 1, int(columns.max()) + 1)
    window = margins.window(box)
    searches = np.unique(starts.searches, return_inverse=True)[1]
    own_cells = window.own_cells(rows, columns)
    starts = starts._replace(cells=own_cells, searches=searches.astype(np.int64))
    found = cheapest_cuts(window_of(site, window), starts, kind, run, room=room)
    cells = margins.whole.own_cells(*window.places(found.cuts.cells))
    return found._replace(cuts=found.cuts._replace(cells=cells))
