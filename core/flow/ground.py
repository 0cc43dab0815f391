"""Flow directions that follow the ground, after Cordonnier, Bovy and Braun (doi:10.5194/esurf-7-549-2019).

Each cell points down the DEM itself, as `steepest` does on the fill. Then the line of descent from
each pit's way out is reversed, so that water climbs it.
"""

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, lower_to_minimum
from ..engine.run import Run
from ..filling.flood import Flood
from ..grid.grid import OUTLET, PENDING, PIT, Grid
from ..terrain.basins import Basins, renumber, trace_basins
from ..terrain.outlets import Terrain
from ..terrain.paths import walk_flow
from ..terrain.pits import level_pits, mark_lone_pits
from ..terrain.plateaus import plateau_exits, steps_across
from .overland import point_off_the_data
from .steepest import descend_slopes, drain_flats, steps_from_banks
from .ways_out import OFF_THE_DATA, ways_out


class Descents(NamedTuple):
    flow: Array  # PIT where no way leads down
    away: Array  # the steps from the banks of flats
    level_cells: Array  # the cells of the pits that have more than one
    level_pit: Array  # the pit of each of those


def descents(terrain: Terrain, run: Run) -> Descents:
    """Point each cell down the DEM, and across the flats that have an exit."""
    grid, heights = terrain.grid, terrain.elevation
    flow = descend_slopes(Flood(terrain, heights), run)
    mark_lone_pits(grid, heights, flow, run)
    away = steps_from_banks(grid, heights, flow, run)
    crossed = flow.copy()
    towards = steps_across(grid, heights, crossed, plateau_exits(grid, heights, flow, run), run)
    cells, pits = level_pits(grid, crossed)
    flow[cells] = PIT
    drain_flats(grid, heights, flow, towards, away, run)
    return Descents(flow, away, cells, pits)


def ground_directions(terrain: Terrain, run: Run) -> Array:
    """Return each cell's direction when flow follows the ground and climbs out of pits.

    The terrain's voids must already be levelled, and the deep pits to keep marked as sinks.
    """
    found = descents(terrain, run)
    exits = ways_out(terrain, basins_of_pits(terrain.grid, found, run), run)
    return climbing_out(terrain, found, exits, run)


def climbing_out(terrain: Terrain, found: Descents, exits: tuple[Array, Array], run: Run) -> Array:
    """Lead each pit's water to its way out. The descents are changed in place."""
    grid, heights = terrain.grid, terrain.elevation
    flow, away, level_cells, _ = found
    bottoms = reverse_descents(grid, flow, *exits, run)
    if level_cells.size:
        flow[level_cells[flow[level_cells] == PIT]] = PENDING
        is_level = np.zeros(grid.size, bool)
        is_level[level_cells] = True
        bottoms = bottoms[is_level[bottoms]].astype(np.int32)
        del is_level
        towards = steps_across(grid, heights, flow.copy(), bottoms, run)
        drain_flats(grid, heights, flow, towards, away, run)
    point_off_the_data(terrain, flow, run)
    return flow


def basins_of_pits(grid: Grid, found: Descents, run: Run) -> Basins:
    """Label each cell by the pit that it descends to, or with 0. A level pit ends at its first cell."""
    flow, _, level_cells, level_pit = found
    basins = trace_basins(grid, lambda strip: (flow[strip], flow[strip] == PIT), run)
    if not level_cells.size:
        return basins
    own = basins.labels.take(level_cells)
    first = np.full(level_pit.max() + 1, basins.count, np.int32)
    lower_to_minimum(first, level_pit, own)
    is_first = np.ones(basins.count, bool)
    is_first[own] = own == first.take(level_pit)
    numbers = np.cumsum(is_first, dtype=np.int32) - np.int32(1)
    numbers[own] = numbers.take(first).take(level_pit)
    renumber(grid, basins.labels, numbers, run)
    return Basins(basins.labels, basins.ends[is_first[1:]])


def reverse_descents(grid: Grid, flow: Array, cells: Array, directions: Array, run: Run) -> Array:
    """Make water climb from each pit to its way out. Returns the cells at which it leaves the pits."""

    def reverse(batch: slice) -> Array:
        line = walk_flow(grid, flow, cells[batch], run)[0]
        down = flow.take(line)
        above, down_from = line[down >= 0], down[down >= 0]
        flow[above + grid.all_offsets.take(down_from)] = down_from ^ 2
        flow[cells[batch]] = np.where(directions[batch] == OFF_THE_DATA, OUTLET, directions[batch])
        return line[down < 0]

    return np.concatenate(run.map(reverse, run.batches(cells.size)))
