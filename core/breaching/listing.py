"""The cuts as they stand in the finished surface, for a user to check."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, lower_to_minimum
from ..terrain.outlets import Terrain
from .cuts import KINDS, Cuts


class ListedCut(NamedTuple):
    path: Array  # of cells, downstream
    length: float
    deepest: float
    volume: float
    area: float  # that drains through it
    kind: str


@dataclass(frozen=True)
class CutList:
    """It gives those that carry most first, since they are the likeliest culverts."""

    numbers: Array  # among all the cuts
    cells: Array  # cut after cut, each upstream
    sizes: Array
    figures: Array  # a row for each: length, deepest, volume and area
    kinds: Array

    def __len__(self) -> int:
        return int(self.numbers.size)

    @property
    def order(self) -> Array:
        return (-self.figures[:, -1]).argsort(kind="stable")

    def __iter__(self) -> Iterator[ListedCut]:
        stops = np.cumsum(self.sizes)
        for n in self.order:
            path = self.cells[stops[n] - self.sizes[n] : stops[n]][::-1]
            yield ListedCut._make([path, *self.figures[n].tolist(), KINDS[self.kinds[n]]])


def list_cuts(
    cuts: Cuts,
    uncut: Terrain,
    surface: Array,
    drained: Array,
    least: float,
    is_wanted: Array | None = None,
) -> CutList:
    """A cell that several share counts for a user's line, or else for the lowest. Voids count for none.

    With `is_wanted`, these are only some of a raster's cuts, and those not wanted may lack cells.
    """
    grid, count = uncut.grid, cuts.levels.size
    ranks = np.empty(count, np.int32)
    ranks[np.lexsort((cuts.levels, cuts.kinds))] = np.arange(count)
    directions, size = cuts.cells, grid.size
    if is_wanted is not None:
        directions, size = np.unique(cuts.cells, return_inverse=True)[1], cuts.cells.size
    first, own_ranks = np.full(size, count, np.int32), ranks[cuts.owners]
    lower_to_minimum(first, directions, own_ranks)
    before = uncut.elevation[cuts.cells].astype(surface.dtype)
    depths = np.maximum(np.subtract(before, surface[cuts.cells], dtype=float), 0)
    depths[first[directions] != own_ranks] = 0
    del first
    if uncut.voids is not None:
        depths[uncut.voids[cuts.cells]] = 0
    deepest = np.zeros(count)
    lower_to_minimum(deepest, cuts.owners, -depths)
    is_listed = (-deepest >= least) & (deepest < 0) & (True if is_wanted is None else is_wanted)

    own = is_listed[cuts.owners]
    cuts, depths = cuts.only(is_listed), depths[own]
    # A culvert may pass a cell twice.
    once = np.unique(cuts.owners.astype(np.int64) << 32 | directions[own], return_index=True)[1]
    areas = uncut.spacing.row_areas(grid)[cuts.cells[once] // grid.columns]
    volume = np.bincount(cuts.owners[once], depths[once] * areas, cuts.levels.size)
    area = np.zeros(cuts.levels.size)
    lower_to_minimum(area, cuts.owners[depths > 0], -drained[cuts.cells[depths > 0]])
    cells, firsts = cuts.in_order()
    places = np.divmod(cells, grid.columns)
    (height, width), rows = (
        uncut.spacing.distances[:, 1::-1].T,
        places[0] % len(uncut.spacing.distances),
    )
    steps = np.hypot(
        np.diff(places[0], prepend=0) * height[rows], np.diff(places[1], prepend=0) * width[rows]
    )
    steps[firsts] = 0
    length = np.add.reduceat(steps, firsts) if firsts.size else steps
    figures = np.column_stack([length, -deepest[is_listed], volume, -area])
    sizes = np.diff(firsts, append=cells.size)
    return CutList(np.flatnonzero(is_listed), cells, sizes, figures, cuts.kinds)
