"""The cuts as they stand in the finished surface, for a user to check."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, lower_to_minimum
from ..terrain.outlets import Terrain
from .cuts import KINDS, Cuts


class CutList(NamedTuple):
    paths: list[Array]  # of cells, downstream
    length: Array
    deepest: Array
    volume: Array
    area: Array  # that drains through it
    kinds: list[str]


def list_cuts(cuts: Cuts, uncut: Terrain, surface: Array, drained: Array, least: float) -> CutList:
    """A cell that several share counts for a user's line, or else for the lowest. Voids count for none."""
    grid, count = uncut.grid, cuts.levels.size
    ranks = np.empty(count, np.int32)
    ranks[np.lexsort((cuts.levels, cuts.kinds))] = np.arange(count)
    first, own_ranks = np.full(grid.size, count, np.int32), ranks[cuts.owners]
    lower_to_minimum(first, cuts.cells, own_ranks)
    before = uncut.elevation[cuts.cells].astype(surface.dtype)
    depths = np.maximum(np.subtract(before, surface[cuts.cells], dtype=float), 0)
    depths[first[cuts.cells] != own_ranks] = 0
    del first
    if uncut.voids is not None:
        depths[uncut.voids[cuts.cells]] = 0
    deepest = np.zeros(count)
    lower_to_minimum(deepest, cuts.owners, -depths)
    is_listed = (-deepest >= least) & (deepest < 0)

    own = is_listed[cuts.owners]
    cuts, depths = cuts.only(is_listed), depths[own]
    # A culvert may pass a cell twice.
    once = np.unique(cuts.owners.astype(np.int64) << 32 | cuts.cells, return_index=True)[1]
    areas = uncut.spacing.row_areas(grid)[cuts.cells[once] // grid.columns]
    volume = np.bincount(cuts.owners[once], depths[once] * areas, cuts.levels.size)
    area = np.zeros(cuts.levels.size)
    lower_to_minimum(area, cuts.owners[depths > 0], -drained[cuts.cells[depths > 0]])
    cells, firsts = cuts.in_order()
    paths = [path[::-1] for path in np.split(cells, firsts)[1:]]
    places = np.divmod(cells, grid.columns)
    (height, width), rows = (
        uncut.spacing.distances[:, 1::-1].T,
        places[0] % len(uncut.spacing.distances),
    )
    steps = np.hypot(
        np.diff(places[0], prepend=0) * height[rows], np.diff(places[1], prepend=0) * width[rows]
    )
    steps[firsts] = 0
    length = np.add.reduceat(steps, firsts) if firsts.size else steps
    return CutList(
        paths, length, -deepest[is_listed], volume, -area, [KINDS[n] for n in cuts.kinds.tolist()]
    )
