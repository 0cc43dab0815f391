"""Pits: the cells, and the level sets of cells, from which no way leads down."""

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import PENDING, PIT, Focus, Grid
from ..basics.regions import Regions
from ..engine.run import Run
from .outlets import Terrain
from .plateaus import below_higher_ground, cross_plateaus, find_flats, plateau_exits


def mark_lone_pits(grid: Grid, heights: Array, flow: Array, run: Run) -> Array:
    """Of the PENDING cells, which have no lower neighbour, those with no level one become PIT."""

    def find(strip: slice) -> Array:
        stuck = Focus(grid, strip, flow[strip] == PENDING)
        cells = stuck.compared(heights, np.equal, holds=False)
        flow[cells] = PIT
        return cells

    return np.concatenate(run.each_tall_strip(grid, find))


def level_pits(grid: Grid, crossed: Array) -> tuple[Array, Array]:
    """Return the cells that a wave from the exits left PENDING, and the pit of each, from 0."""
    mask = crossed == PENDING
    cells = np.flatnonzero(mask)
    if not cells.size:
        return cells, cells
    return cells, Regions.of(mask.reshape(grid.shape), grid.connectivity).of_cells()


@dataclass(frozen=True)
class Pits:
    numbers: Array  # of each cell's pit, from 1, or 0
    shores: (
        Array  # the cells from which a way may leave: all of a pit's that have a higher neighbour
    )


def find_pits(terrain: Terrain, run: Run) -> Pits:
    grid, heights = terrain.grid, terrain.elevation
    flow = find_flats(grid, heights, terrain.status, run)
    lone = mark_lone_pits(grid, heights, flow, run)
    cross_plateaus(grid, heights, flow, plateau_exits(grid, heights, flow, run), run)
    cells, pits = level_pits(grid, flow)
    numbers = np.zeros(grid.size, np.int32)
    numbers[lone], numbers[cells] = np.arange(1, lone.size + 1), pits + (lone.size + 1)
    return Pits(numbers, np.append(lone, below_higher_ground(grid, heights, flow, run)))
