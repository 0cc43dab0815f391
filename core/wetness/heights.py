"""Height above the nearest drainage (doi:10.1016/j.rse.2008.03.018), and the way to it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import Grid
from ..basics.raster import Computed, Rows
from ..basics.spacing import Spacing, entries_of
from ..engine.run import Run
from ..terrain.links import sum_upstream


def heights_above(
    grid: Grid, filled: Array, streams: Array, first_stream: Array, run: Run
) -> Array:
    """`first_stream` numbers the stream cell that each cell drains to, from 1. With 0, the height is NaN."""
    subtract, heights = _subtraction(filled, streams, first_stream), np.empty(grid.size)
    run.each_strip(grid, lambda strip: subtract(strip, heights[strip]))
    return heights


def height_rows(grid: Grid, filled: Array, streams: Array, first_stream: Array) -> Rows:
    """As `heights_above`, but rows are made when they are read."""
    subtract = _subtraction(filled, streams, first_stream)

    def read(rows: slice) -> Array:
        strip = slice(*(row * grid.columns for row in rows.indices(grid.rows)[:2]))
        with np.errstate(invalid="ignore", over="ignore"):  # NoData cells hold anything.
            return subtract(strip, None).reshape(-1, grid.columns)

    return Computed(read, np.dtype(float))


def _subtraction(
    filled: Array, streams: Array, first_stream: Array
) -> Callable[[slice, Array | None], Array]:
    levels = np.append(np.nan, filled[streams].astype(float))
    return lambda strip, out: np.subtract(filled[strip], levels.take(first_stream[strip]), out=out)


def distances_to(
    grid: Grid,
    spacing: Spacing,
    flow: Array,
    streams: Array,
    first_stream: Array,
    run: Run,
    known: tuple[Array, Array] | None = None,
) -> Array:
    """Each cell adds its own step to the next cell's distance. `known` has some cells, and theirs."""
    distances, is_on_its_way = np.empty(grid.size), first_stream > 0
    known_cells, known_distances = known or (streams[:0], 0)
    is_on_its_way[streams] = is_on_its_way[known_cells] = False

    def own_steps(strip: slice) -> None:
        own = is_on_its_way[strip]
        distances[strip] = entries_of(spacing.distances, grid, strip, flow[strip] * own) * own

    run.each_strip(grid, own_steps)
    distances[known_cells] = known_distances
    sum_upstream(grid, flow, is_on_its_way, distances, run)
    distances[first_stream == 0] = np.nan
    return distances
