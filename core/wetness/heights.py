"""Height above the nearest drainage (doi:10.1016/j.rse.2008.03.018), and the flow distance to it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..flow.lengths import link_by_length
from ..grid.grid import SINK, Grid, replace_where
from ..grid.nearest import Outline
from ..grid.spacing import Spacing, entries_of
from ..terrain.upstream import sum_upstream
from ..tiles.forest import RimForest, SealedTile
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Tiles
from .drains import Drains


def outline_of_drained(grid: Grid, drains: Drains, first_drain: Array, run: Run) -> Array:
    """Return the cells that drain to water, and share a side with one that does not."""
    are_water = drains.are_water

    def on_outline(strip: slice) -> Array:
        window = grid.window(first_drain, strip)
        window.values = are_water.take(window.values)
        is_inside = np.logical_and.reduce([window.neighbour(side) for side in range(4)])
        return window.centre & ~is_inside  # type: ignore[no-any-return]

    return run.cells_where(grid, on_outline)


def heights_above(
    filled: Array, drains: Drains, first_drain: Array, outline: Outline | None
) -> Callable[[slice], Array]:
    """Return a function that gives a strip's heights above drainage. `first_drain` labels each cell by its drain.

    Land that drains to no water takes the level of the nearest that does, unless its own way out is lower.
    """
    are_water = drains.are_water
    along_outline = drains.levels[first_drain[outline.cells]] if outline else np.empty(0)

    def heights_of(strip: slice) -> Array:
        labels = first_drain[strip]
        levels, is_drained = drains.levels.take(labels), are_water.take(labels)
        if outline and (rest := np.flatnonzero(~is_drained & (labels > 0))).size:
            nearest = outline.nearest(strip, is_drained, rest)
            levels[rest] = np.minimum(levels[rest], along_outline[nearest])
        heights = np.subtract(filled[strip], levels, out=levels)
        # A cut lies under the stream's bed, and midstream may be a little way up a river.
        return np.maximum(heights, 0, out=heights)  # type: ignore[no-any-return]

    return heights_of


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
    linked, lengths = flow.copy(), np.empty(grid.size, np.int64)
    linked[known[0]] = SINK

    def look_up(strip: slice) -> None:
        replace_where(own := linked[strip], first_stream[strip] == 0, SINK)
        lengths[strip] = entries_of(steps.distances, grid, strip, own * (own >= 0)) * (own >= 0)

    run.each_strip(grid, look_up)
    lengths[known[0]] = known[1]
    sum_upstream(grid, linked, lengths, run)
    distances = lengths * unit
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
