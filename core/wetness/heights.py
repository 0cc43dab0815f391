"""Height above the nearest drainage (doi:10.1016/j.rse.2008.03.018), and the way to it."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import Grid
from ..basics.spacing import Spacing, entries_of
from ..engine.run import Run
from ..terrain.links import sum_upstream


def heights_above(
    grid: Grid, filled: Array, streams: Array, first_stream: Array, run: Run
) -> Array:
    """`first_stream` numbers the stream cell that each cell drains to, from 1. With 0, the height is NaN."""
    levels, heights = np.append(np.nan, filled[streams].astype(float)), np.empty(grid.size)

    def subtract(strip: slice) -> None:
        np.subtract(filled[strip], levels.take(first_stream[strip]), out=heights[strip])

    run.each_strip(grid, subtract, 1.0)
    return heights


def distances_to(
    grid: Grid, spacing: Spacing, flow: Array, streams: Array, first_stream: Array, run: Run
) -> Array:
    """Each cell adds its own step to the next cell's distance."""
    distances, is_on_its_way = np.empty(grid.size), first_stream > 0
    is_on_its_way[streams] = False

    def own_steps(strip: slice) -> None:
        own = is_on_its_way[strip]
        distances[strip] = entries_of(spacing.distances, grid, strip, flow[strip] * own) * own

    run.each_strip(grid, own_steps, 0.1)
    with run.stage(0.9):
        sum_upstream(grid, flow, is_on_its_way, distances, run)
    distances[first_stream == 0] = np.nan
    return distances
