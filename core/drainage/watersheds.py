"""Watershed labels: the result of Algorithm 5 (doi:10.1016/j.cageo.2013.04.024)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, lower_to_minimum
from ..basics.grid import SINK, STEPS, Grid
from ..basics.raster import Rows
from ..basics.regions import touching_groups
from ..conditioning.filling import Flood
from ..engine.run import Run
from ..routing.whole_lakes import priority_flood_basins
from ..terrain.basins import Basins, renumber, trace_to_ends
from ..terrain.outlets import Terrain

BOUNDARY_SIDES = ("lower", "higher", "both")


@dataclass(frozen=True)
class Watersheds:
    """Watershed n drains to the cell `outlets[n - 1]`. Label 0 is NoData."""

    labels: Rows
    outlets: Array


@dataclass(frozen=True)
class Ends:
    """The cells where flow ends, in any order."""

    cells: Array
    heights: Array
    is_sink: Array
    sizes: Array | None  # how many cells drain to each, if that matters

    def numbered(
        self, grid: Grid, min_cells: int, row_directions: Array | None = None
    ) -> tuple[Array, Array]:
        """Return each end's label, and each label's outlet. Sinks that touch share their lowest."""
        rising = np.lexsort((self.cells, self.heights))
        sinks = rising[self.is_sink[rising]]
        by_row = np.argsort(self.cells[sinks])
        cells = self.cells[sinks[by_row]]
        directions = None if row_directions is None else row_directions[cells // grid.columns % 2]
        groups, lowest = touching_groups(cells, grid, directions), by_row.copy()
        lower_to_minimum(lowest, groups, by_row)
        leader = np.arange(rising.size)
        leader[sinks[by_row]] = sinks[lowest[groups]]
        rising = rising[leader[rising] == rising]
        if self.sizes is not None:
            rising = rising[np.bincount(leader, self.sizes, leader.size)[rising] >= min_cells]
        numbers = np.zeros(leader.size, np.int32)
        numbers[rising] = np.arange(1, rising.size + 1)
        return numbers[leader], self.cells[rising]


def label_watersheds(
    terrain: Terrain, flow: Array, min_cells: int, run: Run, row_directions: Array | None = None
) -> Watersheds:
    """Number the places where flow ends, by elevation and then row order, and spread upstream.

    With hexagons, `row_slots` has the neighbours of even and of odd rows, as bits.
    """
    basins = trace_to_ends(terrain.grid, flow, run)
    return _numbered(terrain, basins, flow, min_cells, run, row_directions)


def label_flood(flood: Flood, min_cells: int, run: Run) -> Watersheds:
    """Do the same for the flood's own directions, without working them all out."""
    basins, flow = priority_flood_basins(flood, run)
    return _numbered(flood.terrain, basins, flow, min_cells, run)


def _numbered(
    terrain: Terrain,
    basins: Basins,
    flow: Array,
    min_cells: int,
    run: Run,
    row_directions: Array | None = None,
) -> Watersheds:
    grid, labels, cells = terrain.grid, basins.labels, basins.ends
    sizes = sum_by_label(grid, labels, basins.count, run)[1:] if min_cells > 1 else None
    ends = Ends(cells, terrain.elevation[cells], flow[cells] == SINK, sizes)
    numbers, outlets = ends.numbered(grid, min_cells, row_directions)
    renumber(grid, labels, np.append(np.int32(0), numbers), run)
    return Watersheds(labels, outlets)


def sum_by_label(
    grid: Grid, labels: Array, count: int, run: Run, row_weights: Array | None = None
) -> Array:
    """Count each label's cells, or add up their rows' weights. Works on runs of equal labels."""
    totals: Array = np.zeros(count, np.int64 if row_weights is None else np.float64)
    for strip in run.strips(grid):
        run.report()
        rows = labels[strip].reshape(-1, grid.columns)
        starts = np.flatnonzero(np.diff(rows, axis=1, prepend=-1))
        amounts = np.diff(starts, append=rows.size)
        if row_weights is not None:
            amounts = amounts * row_weights[(starts + strip.start) // grid.columns]
        present, which = np.unique(labels[strip][starts], return_inverse=True)
        totals[present] += np.bincount(which, amounts).astype(totals.dtype)
    return totals


def boundaries(grid: Grid, labels: Array, side: int, run: Run) -> Array:
    """Mark with 1 the chosen side of each pair of neighbours in different watersheds."""
    differs = (np.less, np.greater, np.not_equal)[side]
    marks = np.empty(grid.size, np.uint8)

    def mark(strip: slice) -> None:
        window = grid.window(labels, strip)
        found = np.zeros(window.size, bool)
        for neighbour, (_, right) in zip(window.neighbours(), STEPS):
            pair = differs(window.centre, neighbour) & (neighbour != 0)
            if right:  # The offset wraps round here, to a cell that is no neighbour.
                pair.reshape(-1, grid.columns)[:, -1 if right > 0 else 0] = False
            found |= pair
        marks[strip] = found & (window.centre != 0)

    run.each_strip(grid, mark)
    return marks
