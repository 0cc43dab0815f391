"""Flow directions by Priority-Flood: the result of Algorithm 4 (doi:10.1016/j.cageo.2013.04.024).

Cells pop in order of their filled level, so a cell with a lower neighbour on the filled surface
points to the lowest one, and order matters only within a plateau. Ties are broken thus:

- Of equally low neighbours, one that is not raised wins, in the order E, S, W, N, SE, SW, NW, NE.
- A breadth-first wave crosses each plateau from its exits, taken in row order. A flat cell points
  to the cell from which the wave reached it.
- A depression is entered where the wave first came to it. Inside, of equally high cells, the one
  that the wave reached first pops first.
"""

from ..basics.arrays import Array
from ..conditioning.filling import Flood
from ..engine.kernels.pop_order import PopOrder
from ..engine.run import Run
from .lakes import flood_lakes, point_in_lakes
from .overland import flow_over_land


def priority_flood_directions(flood: Flood, run: Run) -> Array:
    """Return each cell's flow, in the inner form of `grid`."""
    land = flow_over_land(flood, run)
    flow, lowest = land.flow, land.lowest
    if land.raised.any():
        turns = flood_lakes(flood, land, run)
        del land
        point_in_lakes(flood.terrain.grid, flow, lowest, PopOrder.of(*turns, run.report), run)
    return flow
