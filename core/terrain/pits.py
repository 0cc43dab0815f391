"""Pits: the cells, and the level sets of cells, from which no way leads down."""

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import PENDING, PIT, Focus, Grid
from ..basics.regions import Regions
from ..engine.run import Run


def mark_lone_pits(grid: Grid, heights: Array, flow: Array, run: Run) -> Array:
    """Of the PENDING cells, which have no lower neighbour, those with no level one become PIT."""

    def find(strip: slice) -> Array:
        stuck = Focus(grid, strip, flow[strip] == PENDING)
        levels = stuck.view(heights)
        is_alone = np.ones(levels.size, bool)
        for neighbour in levels.neighbours():
            is_alone &= neighbour != levels.centre
        flow[cells := stuck.where(is_alone)] = PIT
        return cells

    return np.concatenate(run.each_strip(grid, find))


def level_pits(grid: Grid, crossed: Array) -> tuple[Array, Array]:
    """Return the cells that a wave from the exits left PENDING, and the pit of each, from 0."""
    mask = crossed == PENDING
    cells = np.flatnonzero(mask)
    if not cells.size:
        return cells, cells
    return cells, Regions.of(mask.reshape(grid.shape), grid.connectivity).of_cells()
