"""A tile's graph of passes.

A tile edge cuts a basin into pieces, and each is a node. So is each cell round the tile. A *joint* is an
edge between two pieces of one basin: a step of the flow across a tile edge, or one within a level pit.
Joints are lower than any pass, so the spanning tree has the same passes as that of whole basins.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...basics.arrays import Array, bottom_of, distinct
from ...basics.grid import COMPASS, NO_DATA, PENDING, PIT, replace_where
from ...basics.regions import Regions
from ...engine.run import Run
from ...routing.ground import Descents, basins_of_pits
from ...routing.ways_out import passes_in
from ...terrain.outlets import Terrain
from ..runtime.tiling import Box
from .flats import ELSEWHERE, INNER_PIT


class Passes(NamedTuple):
    """The joints, and then the passes in row order."""

    cells: Array  # the higher one of each
    directions: Array
    first: Array  # the node of that cell
    second: Array
    heights: Array
    is_joint: Array

    def take(self, chosen: Array) -> Passes:
        return Passes(*(column[chosen] for column in self))


class Pieces(NamedTuple):
    """Node 0 is all that drains to an outlet without leaving the tile."""

    nodes: int
    labels: Array
    passes: Passes


def pieces_of(window: Terrain, flow: Array, box: Box, outer: Box, run: Run) -> Pieces:
    """The arrays cover the grown box. Afterwards the flow is PIT where it left the tile."""
    joints = _joints(window, flow, box, outer)
    flow[joints[0][flow[joints[0]] >= 0]] = PIT
    is_own = flow != ELSEWHERE
    labels, count = _label(window, flow, run)

    def own_passes(strip: slice) -> list[Array]:
        found = passes_in(window, labels, strip, run)
        kept = np.flatnonzero(is_own.take(found[0]))
        return [column.take(kept) for column in found]

    sides = labels[joints[0]], labels[joints[0] + window.grid.all_offsets[joints[1]]]
    found = [[*joints, *sides], *run.each_strip(window.grid, own_passes)]
    cells, directions, first, second = map(np.concatenate, zip(*found))
    del found
    heights, is_joint = window.elevation.take(cells), np.zeros(cells.size, bool)
    heights[: sides[0].size], is_joint[: sides[0].size] = bottom_of(heights.dtype), True
    return Pieces(count, labels, Passes(cells, directions, first, second, heights, is_joint))


def _joints(window: Terrain, flow: Array, box: Box, outer: Box) -> tuple[Array, Array]:
    """Return their cells and directions. One within a pit is listed by the earlier of its two cells."""
    rim, offsets = distinct(box.rim_in(outer)), window.grid.offsets[:, np.newaxis]
    around, heights = rim + offsets, window.elevation
    is_level = (heights.take(around, mode="clip") == heights[rim]) & (flow[rim] == PENDING)
    is_step = flow[rim] == np.arange(offsets.size)[:, np.newaxis]
    crosses = flow.take(around, mode="clip") == ELSEWHERE
    directions, places = np.nonzero(crosses & (is_step | (is_level & (offsets > 0))))
    return rim[places].astype(np.int32), directions.astype(np.int8)


def _label(window: Terrain, flow: Array, run: Run) -> tuple[Array, int]:
    """Each row of a level pit is sent east to its last cell, so that a lake costs no more than land."""
    grid, ends, is_level = window.grid, flow.copy(), (flow == INNER_PIT) | (flow == PENDING)
    pits = Regions.of(is_level.reshape(grid.shape), grid.connectivity)
    last_cells = pits.rows * grid.columns + pits.columns + pits.lengths - 1
    replace_where(ends, is_level, COMPASS.index("E"))
    ends[last_cells] = PIT
    replace_where(ends, (flow == ELSEWHERE) & (window.status != NO_DATA), PIT)
    return basins_of_pits(grid, Descents(ends, np.empty(0), last_cells, pits.region), run)
