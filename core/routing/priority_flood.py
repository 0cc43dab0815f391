"""Flow directions by Priority-Flood: the result of Algorithm 4 (doi:10.1016/j.cageo.2013.04.024).

Cells pop in order of their filled level, so a cell with a lower neighbour on the filled surface
points to the lowest one, and order matters only within a plateau. Ties are broken thus:

- Of equally low neighbours, one that is not raised wins, in the order E, S, W, N, SE, SW, NW, NE.
- A breadth-first wave crosses each plateau from its exits, taken in row order. A flat cell points
  to the cell from which the wave reached it.
- A depression is entered where the wave first came to it. Inside, of equally high cells, the one
  that the wave reached first pops first.
"""

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import (
    FIRST_SLOT,
    LEAVES,
    OUTLET,
    PENDING,
    SHORE,
    first_slots,
    replace_where,
    slot_bits,
)
from ..conditioning.filling import Flood
from ..engine.run import Run
from ..terrain.outlets import Terrain
from ..terrain.plateaus import cross_plateaus, plateau_exits
from .lakes import route_through_lakes


def priority_flood_directions(flood: Flood, run: Run) -> Array:
    """Return each cell's flow, in the inner form of `grid`."""
    terrain = flood.terrain
    with run.stage(0.3):
        flow, raised, order = flow_over_land(flood, run)
    with run.stage(0.7):
        if raised.any():
            route_through_lakes(terrain.grid, terrain.elevation, flood.filled, raised, order, flow, run)
    return flow


def flow_over_land(flood: Flood, run: Run) -> tuple[Array, Array, Array]:
    """Return a flow that is final but for the raised cells and the SHORE, those cells, and the wave's order."""
    terrain, filled, grid = flood.terrain, flood.filled, flood.terrain.grid
    raised = np.empty(grid.size, bool)
    run.each_strip(grid, lambda s: np.greater(filled[s], terrain.elevation[s], out=raised[s]), 0.03)
    with run.stage(0.25):
        flow = _point_downhill(flood, raised, run)
    with run.stage(0.7):
        order = cross_plateaus(grid, filled, flow, plateau_exits(grid, filled, flow, run), run)
    point_off_the_data(terrain, flow, run)
    return flow, raised, order


def _point_downhill(flood: Flood, raised: Array, run: Run) -> Array:
    """Afterwards, cells without a lower neighbour are PENDING, and those above a lake are SHORE."""
    grid = flood.terrain.grid
    flow = np.empty(grid.size, np.int8)

    def point(strip: slice) -> None:
        flow[strip] = flood.terrain.status[strip]
        lowest = run.kernels.lowest_bits(grid.window(flood.filled, strip))
        on_land = lowest & ~slot_bits(grid.window(raised, strip).neighbours())
        chosen = first_slots(on_land)
        replace_where(chosen, on_land == 0, SHORE)
        replace_where(flow[strip], (flow[strip] == PENDING) & (lowest != 0), chosen)

    run.each_strip(grid, point, 1.0)
    return flow


def point_off_the_data(terrain: Terrain, flow: Array, run: Run) -> None:
    """Point each OUTLET past the edge or into NoData, cardinal before diagonal."""

    def point(strip: slice) -> None:
        cells = np.flatnonzero(flow[strip] == OUTLET) + strip.start
        flow[cells] = LEAVES + FIRST_SLOT.take(slot_bits(list(terrain.steps_off(cells))))

    run.each_strip(terrain.grid, point, 0.02)
