"""Height above the nearest drainage (doi:10.1016/j.rse.2008.03.018), and the flow distance to it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..flow.lengths import link_by_length
from ..grid.grid import Grid
from ..grid.raster import Computed, Rows
from ..grid.spacing import Spacing, entries_of
from ..terrain.downstream import exact_sums_upstream
from ..tiles.forest import RimForest, SealedTile
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Tiles


def heights_above(
    grid: Grid, filled: Array, streams: Array, first_stream: Array, run: Run
) -> Array:
    """Return each cell's height above the first stream cell that it drains to.

    `first_stream` has that cell's position in `streams`, from 1. Where it is 0, the height is NaN.
    """
    subtract = _subtraction(filled, streams, first_stream)
    heights = np.empty(grid.size)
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

    def subtract(strip: slice, out: Array | None) -> Array:
        heights = np.subtract(filled[strip], levels.take(first_stream[strip]), out=out)
        return np.maximum(heights, 0, out=heights)  # Midstream may be a little way up a river.

    return subtract


def distances_to(
    grid: Grid, spacing: Spacing, flow: Array, streams: Array, first_stream: Array, run: Run
) -> Array:
    """Return the length of the flow from each cell to its first stream cell, or NaN if it has none."""
    steps, unit = spacing.in_whole_units(grid)
    return _distances(grid, steps, unit, flow, first_stream, (streams, 0), run)


def _distances(
    grid: Grid,
    steps: Spacing,
    unit: float,
    flow: Array,
    first_stream: Array,
    known: tuple[Array, Array | int],
    run: Run,
) -> Array:
    """Sum the step lengths upstream from `known`, which has some cells and their distances in units."""
    is_linked = first_stream > 0
    is_linked[known[0]] = False

    def own_lengths() -> Array:
        lengths = np.empty(grid.size, np.int64)

        def look_up(strip: slice) -> None:
            own = is_linked[strip]
            lengths[strip] = entries_of(steps.distances, grid, strip, flow[strip] * own) * own

        run.each_strip(grid, look_up)
        lengths[known[0]] = known[1]
        return lengths

    distances = exact_sums_upstream(grid, flow, is_linked, own_lengths, run)
    distances *= unit
    distances[first_stream == 0] = np.nan
    return distances


def distance_tiles(
    grid: Grid,
    spacing: Spacing,
    flow: ScratchRaster,
    streams: Array,
    first_stream: ScratchRaster,
    tiles: Tiles,
) -> ScratchRaster:
    """As `distances_to`."""
    steps, unit = spacing.in_whole_units(grid)
    by_tile = {tile: own for tile, (_, own) in tiles.tiling.group_by_tile(streams).items()}

    def own_streams(tile: int) -> Array:
        return by_tile.get(tile, np.empty(0, np.int64))

    forest = RimForest(tiles, np.int64)
    forest.link_each(partial(_link, steps, flow, first_stream), own_streams)
    at_rims = forest.values[0]
    forest.add_from_downstream(at_rims)
    del forest
    distances = tiles.scratch(np.float64)
    finish = partial(_finish, steps, unit, flow, first_stream, distances)
    tiles.each(finish, lambda tile: (own_streams(tile), at_rims[tiles.tiling.rim_of(tile)]))
    return distances


def _link(
    steps: Spacing,
    flow: ScratchRaster,
    first_stream: ScratchRaster,
    tile: int,
    streams: Array,
    run: Run,
) -> tuple[Array, Array]:
    is_open = first_stream.tile(tile).ravel() > 0
    is_open[streams] = False
    return link_by_length(SealedTile.of(flow, tile), is_open, steps, flow.tiling, run)


def _finish(
    steps: Spacing,
    unit: float,
    flow: ScratchRaster,
    first_stream: ScratchRaster,
    distances: ScratchRaster,
    tile: int,
    given: tuple[Array, Array],
    run: Run,
) -> None:
    streams, at_rim = given
    box = flow.tiling.box(tile)
    known = np.append(box.rim(), streams), np.pad(at_rim, (0, streams.size))
    rasters = flow.tile(tile).ravel(), first_stream.tile(tile).ravel()
    steps = steps.of_rows(box.rows)
    distances.write(tile, _distances(Grid(*box.shape), steps, unit, *rasters, known, run))
