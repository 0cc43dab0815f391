"""Cuts: paths of cells, each to be lowered to one level, and their list for a user to check."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, lower_to_minimum
from ..terrain.outlets import Terrain
from .bank_heights import bank_heights

KINDS = ("culvert", "river", "road", "breach")  # The first has the first claim to a shared cell.


class Cuts(NamedTuple):
    cells: Array  # Each cut's cells are in upstream order, but cuts may be interleaved.
    owners: Array  # the cut of each cell
    levels: Array
    kinds: Array  # positions in KINDS

    @classmethod
    def of(cls, kind: str, cells: Array, owners: Array, levels: Array) -> Cuts:
        return cls(cells, owners, levels, np.full(levels.size, KINDS.index(kind), np.int8))

    @classmethod
    def joined(cls, parts: Sequence[Cuts]) -> Cuts:
        parts = [cls.of("breach", *np.empty((3, 0), np.int32)), *parts]
        firsts = np.cumsum([0, *(part.levels.size for part in parts)]).tolist()
        parts = [part._replace(owners=part.owners + first) for part, first in zip(parts, firsts)]
        return cls(*map(np.concatenate, zip(*parts)))

    def lower(self, heights: Array) -> None:
        levels, before = (
            self.levels.astype(heights.dtype).take(self.owners),
            heights.take(self.cells),
        )
        dug = np.flatnonzero(levels < before)
        # -0.0 becomes 0.0, so that the order of the cuts does not show.
        heights[self.cells[before == 0]] = 0
        lower_to_minimum(heights, self.cells.take(dug), levels.take(dug) + 0)

    def only(self, kept: Array) -> Cuts:
        own = np.flatnonzero(kept.take(self.owners))
        numbers = np.cumsum(kept, dtype=np.int32) - 1
        owners = numbers.take(self.owners.take(own))
        return Cuts(self.cells.take(own), owners, self.levels[kept], self.kinds[kept])

    def reordered(self, order: Array) -> Cuts:
        numbers = np.empty(order.size, np.int32)
        numbers[order] = np.arange(order.size)
        return Cuts(self.cells, numbers.take(self.owners), self.levels[order], self.kinds[order])

    def in_order(self) -> tuple[Array, Array]:
        """Return the cells, cut after cut, and the position of each cut's first."""
        sizes = np.bincount(self.owners, minlength=self.levels.size)
        return self.cells.take(np.argsort(self.owners, kind="stable")), np.cumsum(sizes) - sizes


class ListedCut(NamedTuple):
    path: Array  # of cells, downstream
    length: float
    deepest: float
    volume: float
    bank: float  # the height of the bank that it goes through
    area: float  # that drains through it
    kind: str


@dataclass(frozen=True)
class CutList:
    """The cuts to report. Those with the largest area come first, since they are the likeliest culverts."""

    numbers: Array  # among all the cuts
    cells: Array  # cut after cut, each upstream
    sizes: Array
    figures: Array  # a row for each: length, deepest, volume, bank and area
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
    """Measure the cuts that are at least `least` deep.

    A shared cell counts for a user's line, or else for the lowest cut. Voids count for none.
    With `is_wanted`, `cuts` are only some of a raster's, and those not wanted may lack cells.
    """
    grid, count = uncut.grid, cuts.levels.size
    ranks = np.empty(count, np.int32)
    ranks[np.lexsort((cuts.levels, cuts.kinds))] = np.arange(count)
    positions, size = cuts.cells, grid.size
    if is_wanted is not None:
        positions, size = np.unique(cuts.cells, return_inverse=True)[1], cuts.cells.size
    first, own_ranks = np.full(size, count, np.int32), ranks[cuts.owners]
    lower_to_minimum(first, positions, own_ranks)
    before = uncut.elevation[cuts.cells].astype(surface.dtype)
    depths = np.maximum(np.subtract(before, surface[cuts.cells], dtype=float), 0)
    depths[first[positions] != own_ranks] = 0
    del first
    if uncut.voids is not None:
        depths[uncut.voids[cuts.cells]] = 0
    deepest = np.zeros(count)
    lower_to_minimum(deepest, cuts.owners, -depths)
    is_listed = (-deepest >= least) & (deepest < 0) & (True if is_wanted is None else is_wanted)

    own = is_listed[cuts.owners]
    cuts, depths = cuts.only(is_listed), depths[own]
    # A culvert may pass a cell twice.
    once = np.unique(cuts.owners.astype(np.int64) << 32 | positions[own], return_index=True)[1]
    areas = uncut.spacing.row_areas(grid)[cuts.cells[once] // grid.columns]
    volume = np.bincount(cuts.owners[once], depths[once] * areas, cuts.levels.size)
    area = np.zeros(cuts.levels.size)
    lower_to_minimum(area, cuts.owners[depths > 0], -drained[cuts.cells[depths > 0]])
    bank, dug = np.zeros(cuts.levels.size), np.flatnonzero(depths > 0)
    lower_to_minimum(bank, cuts.owners[dug], -bank_heights(cuts.cells[dug], depths[dug], uncut))
    cells, firsts = cuts.in_order()
    rows, columns = np.divmod(cells, grid.columns)
    height, width = uncut.spacing.distances[:, 1::-1][rows % len(uncut.spacing.distances)].T
    steps = np.hypot(np.diff(rows, prepend=0) * height, np.diff(columns, prepend=0) * width)
    steps[firsts] = 0
    length = np.add.reduceat(steps, firsts) if firsts.size else steps
    figures = np.column_stack([length, -deepest[is_listed], volume, abs(bank), -area])
    sizes = np.diff(firsts, append=cells.size)
    return CutList(np.flatnonzero(is_listed), cells, sizes, figures, cuts.kinds)
