"""Watershed labels: the result of Algorithm 5 (doi:10.1016/j.cageo.2013.04.024)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import STEPS, Grid
from ..basics.raster import Rows
from ..engine.run import Run
from ..terrain.basins import renumber, trace_to_ends
from ..terrain.outlets import Terrain

BOUNDARY_SIDES = ("lower", "higher", "both")


@dataclass(frozen=True)
class Watersheds:
    """Watershed n drains to the cell `outlets[n - 1]`. Label 0 is NoData."""

    labels: Rows
    outlets: Array


def label_watersheds(terrain: Terrain, flow: Array, min_cells: int, run: Run) -> Watersheds:
    """Number the cells where flow ends, by elevation and then row order, and spread upstream."""
    grid = terrain.grid
    with run.stage(0.8):
        basins = trace_to_ends(grid, flow, run)
    labels = basins.labels
    rising = np.argsort(terrain.elevation[basins.ends], kind="stable")
    if min_cells > 1:
        rising = rising[sum_by_label(grid, labels, basins.count, run)[1:][rising] >= min_cells]
    number = np.zeros(basins.count, np.int32)
    number[rising + 1] = np.arange(1, rising.size + 1)
    renumber(grid, labels, number, run)
    return Watersheds(labels, basins.ends[rising])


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

    run.each_strip(grid, mark, 1.0)
    return marks
