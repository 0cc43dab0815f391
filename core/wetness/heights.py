"""Height above the nearest drainage (doi:10.1016/j.rse.2008.03.018), and the way to it."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import Grid
from ..basics.spacing import Spacing, rows_of
from ..engine.kernels.loops import WHOLE
from ..engine.run import Run
from .links import no_links, sum_over_links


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
    """With the links turned round, each cell adds its own step to the next cell's distance."""
    links, distances = no_links(grid), np.zeros(grid.size)
    is_on_its_way = first_stream > 0
    is_on_its_way[streams] = False

    def link(strip: slice) -> None:
        is_moving = is_on_its_way[strip]
        slots = flow[strip] * is_moving
        lengths = rows_of(spacing.distances, grid, strip)
        steps = np.take_along_axis(lengths, slots.reshape(len(lengths), -1), axis=1)
        distances[strip] = steps.ravel() * is_moving
        run.kernels.add_shares(links, strip.start, slots, is_moving * np.int32(-WHOLE))

    run.each_strip(grid, link, 0.2)
    with run.stage(0.8):
        sum_over_links(grid, links, distances, run)
    distances[first_stream == 0] = np.nan
    return distances
