"""The ponds of a flood on disk, and the cells at their bottoms from which trial cuts start."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...basics.arrays import Array, sort_keys
from ...basics.regions import Regions
from ...engine.run import Run
from ...gauges.dams import bottoms_of, floors_of, spread_out
from ..breaching.pits import TiledPits
from ..runtime.scratch import ScratchRaster
from ..runtime.tasks import Tiles
from ..runtime.tiling import Box
from .lists import CellLists, positions_in
from .regions import made_whole, names_of


@dataclass(frozen=True)
class Ponds:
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
        starts = np.intersect1d(pits.shores(box), starts, assume_unique=True)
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


def spread_across_tiles(starts: Array, names: Array, pits: Array) -> tuple[Array, Array]:
    is_kept, rest = pits == 0, np.flatnonzero(pits)
    is_kept[rest[spread_out(pits[rest])]] = True
    return starts[is_kept], names[is_kept]


def numbered_ponds(
    sources: Array, names: Array, along_rim: Callable[[int], Array], tiles: Tiles
) -> Callable[[int], tuple[Array, Array]]:
    """Number each pond as its last cut, from 1. Returns what gives a tile a cell of each of its parts."""
    ponds, which = np.unique(names, return_inverse=True)
    numbers, by_tile = np.zeros(ponds.size, np.int32), tiles.tiling.group_by_tile(sources)
    numbers[which] = np.arange(1, sources.size + 1)

    def of_tile(tile: int) -> tuple[Array, Array]:
        positions, cells = by_tile.get(tile, (sources[:0], sources[:0]))
        is_cut = (found := positions_in(ponds, along_rim(tile)[:, 0])) >= 0
        cells = np.append(cells, tiles.tiling.box(tile).rim()[is_cut])
        return cells, numbers[np.append(which[positions], found[is_cut])]

    return of_tile
