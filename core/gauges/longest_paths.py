"""Each catchment's longest flow path."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import SINK, Grid, replace_where
from ..basics.spacing import rows_of
from ..engine.run import Run
from ..terrain.downstream import pass_downstream
from ..terrain.paths import each_path, walk_flow
from .nesting import Pieces
from .rivers import Rivers


class LongestPaths(NamedTuple):
    cells: list[Array]  # from the gauge up
    length: Array
    slope_1085: Array  # NaN without heights, or without a length

    @classmethod
    def of(
        cls,
        paths: list[Array],
        lengths: Iterable[Array],
        filled: Array | None,
        metres_per_height: float,
    ) -> LongestPaths:
        """`lengths` has, for each path, how far each of its cells is from the source."""
        wholes, slopes = np.zeros(len(paths)), np.full(len(paths), np.nan)
        for number, (path, along) in enumerate(zip(paths, lengths)):
            wholes[number] = length = along[0]
            if filled is not None and length:
                low, high = np.interp([0.1 * length, 0.85 * length], length - along, filled[path])
                slopes[number] = (high - low) * metres_per_height / (0.75 * length)
        return cls(paths, wholes, slopes)


def longest_paths(
    rivers: Rivers, pieces: Pieces, filled: Array | None, metres_per_height: float, run: Run
) -> LongestPaths:
    grid, lengths = rivers.grid, np.zeros(rivers.grid.size)
    pass_downstream(grid, rivers.flow, lengths, run, rivers.spacing.distances)
    mouths = pieces.best_mouths(lengths[pieces.outer_mouths])
    upstream = longest_donors(grid, rivers.flow, rivers.spacing.distances, lengths, run)
    paths = each_path(*walk_flow(grid, upstream, mouths, run), mouths.size)
    return LongestPaths.of(paths, (lengths[path] for path in paths), filled, metres_per_height)


def longest_donors(grid: Grid, flow: Array, distances: Array, lengths: Array, run: Run) -> Array:
    """Point each cell up its longest path. Of equal ones, the first in compass order wins."""
    upstream = np.full(grid.size, SINK, np.int8)

    def point(strip: slice) -> None:
        flows, around = grid.window(flow, strip, SINK), grid.window(lengths, strip)
        steps, own = rows_of(distances, grid, strip), around.centre.reshape(-1, grid.columns)
        for direction in reversed(range(8)):  # A step is as long one way as the other.
            through = (
                around.neighbour(direction).reshape(own.shape) + steps[:, direction, np.newaxis]
            )
            is_longest = (through == own).ravel() & (flows.neighbour(direction) == direction ^ 2)
            replace_where(upstream[strip], is_longest, direction)

    run.each_strip(grid, point)
    return upstream
