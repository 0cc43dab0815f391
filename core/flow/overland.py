"""Algorithm 4 outside lakes: down the slopes, and in a wave across the plateaus."""

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..filling.flood import Flood
from ..grid.grid import (
    LEAVES,
    OUTLET,
    PENDING,
    SHORE,
    direction_bits,
    first_directions,
    replace_where,
)
from ..terrain.outlets import Terrain
from ..terrain.plateaus import cross_plateaus, plateau_exits


class Overland(NamedTuple):
    flow: Array  # final, except at raised cells and SHORE cells
    raised: Array
    lowest: Array  # a bit for each of the lowest neighbours on the fill, if they are lower
    order: Array  # the plateaus' cells, in the order in which the wave reached them


def flow_over_land(flood: Flood, run: Run) -> Overland:
    terrain, filled, grid = flood.terrain, flood.filled, flood.terrain.grid
    raised = np.empty(grid.size, bool)
    run.each_tall_strip(grid, lambda s: np.greater(filled[s], terrain.elevation[s], out=raised[s]))
    flow, lowest = _point_downhill(flood, raised, run)
    order = cross_plateaus(grid, filled, flow, plateau_exits(grid, filled, flow, run), run)
    point_off_the_data(terrain, flow, run)
    return Overland(flow, raised, lowest, order)


def _point_downhill(flood: Flood, raised: Array, run: Run) -> tuple[Array, Array]:
    """Point each cell at its lowest neighbour on the fill. Returns the flow and `Overland.lowest`.

    A cell without a lower neighbour stays PENDING. One whose lowest are all raised becomes SHORE.
    """
    grid = flood.terrain.grid
    flow = np.empty(grid.size, np.int8)
    all_lowest = np.empty(grid.size, np.uint8)

    def point(strip: slice) -> None:
        flow[strip] = flood.terrain.status[strip]
        lowest = all_lowest[strip] = run.kernels.lowest_bits(grid.window(flood.filled, strip))
        on_land = lowest & ~direction_bits(grid.window(raised, strip).neighbours())
        chosen = first_directions(on_land)
        replace_where(chosen, on_land == 0, SHORE)
        replace_where(flow[strip], (flow[strip] == PENDING) & (lowest != 0), chosen)

    run.each_tall_strip(grid, point)
    return flow, all_lowest


def point_off_the_data(terrain: Terrain, flow: Array, run: Run) -> None:
    """Point each OUTLET past the edge or into NoData, cardinal before diagonal."""
    outlets = run.cells_where(terrain.grid, lambda strip: flow[strip] == OUTLET)

    def point(some: slice) -> None:
        ways_off = direction_bits(list(terrain.steps_off(outlets[some])))
        flow[outlets[some]] = LEAVES + first_directions(ways_off)

    run.map(point, run.batches(outlets.size, 1 / 4))
