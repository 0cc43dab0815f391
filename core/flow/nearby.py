"""The flow in one vicinity, and the cells whose catchments the ground beyond it may change.

The vicinity is routed alone, and drains at its rim. Each way out of a pit that this finds is also one on the
whole grid. The whole grid can only add ways between land that drains to different places on the rim, where the
water outside may stand as high as the divide. All that changes then lies downstream of such a divide, or of the rim.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..basics.arrays import Array, bottom_of, distinct, over_blocks
from ..engine.run import Run
from ..grid.grid import NO_DATA, SINK, Grid
from ..terrain.basins import trace_to_cells
from ..terrain.outlets import Terrain
from ..terrain.paths import FEW_PATHS, walk_flow
from ..terrain.plateaus import cross_plateaus, find_flats
from .ground import basins_of_pits, climbing_out, descents
from .ways_out import ways_out


def ground_nearby(
    terrain: Terrain, is_on_rim: Array, ceiling: Array, run: Run
) -> tuple[Array, Array]:
    """As `ground_directions`, for a part of a terrain. Also masks the cells whose catchments are unsure.

    The `ceiling` is nowhere lower than the fill of the whole terrain.
    """
    grid, heights, status = terrain.grid, terrain.elevation, terrain.status.copy()
    rim = np.flatnonzero(is_on_rim & (status != NO_DATA)).astype(np.int32)
    status[rim] = SINK
    # A flat drains as a whole, so one that touches the rim is as unknown as that.
    flats = find_flats(grid, heights, status, run)
    unknown = distinct(cross_plateaus(grid, heights, flats, rim, run))
    status[unknown] = SINK
    terrain = replace(terrain, status=status)

    found = descents(terrain, run)
    exits = ways_out(terrain, basins_of_pits(grid, found, run), run)
    flow = climbing_out(terrain, found, exits, run)
    is_unsure = _downstream(grid, flow, _inlets(terrain, flow, unknown, ceiling, run), run)
    # So does a level pit, towards its way out.
    pits = found.level_pit
    is_unsure[found.level_cells[np.isin(pits, pits[is_unsure[found.level_cells]])]] = True
    return flow, is_unsure


def flow_nearby(grid: Grid, flow: Array, is_on_rim: Array, run: Run) -> tuple[Array, Array]:
    """As `ground_nearby`, for a part of a flow that is known."""
    rim = np.flatnonzero(is_on_rim & (flow != NO_DATA))
    ahead = grid.next_of(flow, rim)
    flow[rim] = SINK
    return flow, _downstream(grid, flow, np.append(rim, ahead.clip(0, grid.size - 1)), run)


def _inlets(terrain: Terrain, flow: Array, unknown: Array, ceiling: Array, run: Run) -> Array:
    """Return the cells by which water may come from elsewhere, or leave for it."""
    grid, heights = terrain.grid, terrain.elevation
    # Beyond the grid, as in NoData, the water stands nowhere. So an outlet lies on a divide too.
    ends = np.pad(trace_to_cells(grid, flow, unknown, run).reshape(grid.shape), 1)
    levels = np.append(bottom_of(ceiling.dtype), ceiling[unknown])
    is_unknown = np.zeros(grid.size, bool)
    is_unknown[unknown] = True
    is_inlet = over_blocks(np.pad(is_unknown.reshape(grid.shape), 1), np.logical_or).ravel()

    def divides_in(strip: slice) -> Array:
        own = ends[strip.start // grid.columns : strip.stop // grid.columns + 2]
        return (over_blocks(own, np.minimum) != over_blocks(own, np.maximum)).ravel()  # type: ignore[no-any-return]

    divides = run.cells_where(grid, divides_in).astype(np.intp)
    corners, own = divides + 2 * (divides // grid.columns), heights[divides]
    for down, right in np.ndindex(3, 3):
        run.report()
        beside = ends.take(corners + down * ends.shape[1] + right)
        is_inlet[divides[own <= levels.take(beside)]] = True
    return np.flatnonzero(is_inlet & (flow != NO_DATA))


def _downstream(grid: Grid, flow: Array, cells: Array, run: Run) -> Array:
    """Mask some cells, and all that their water passes."""
    is_passed, ahead = np.zeros(grid.size, bool), flow.copy()
    while cells.size > FEW_PATHS:
        run.report()
        is_passed[cells] = True
        cells = distinct(grid.next_of(flow, cells))
        cells = cells[~is_passed[cells]]
    ahead[is_passed] = SINK
    for position in range(cells.size):
        path = walk_flow(grid, ahead, cells[position : position + 1], run)[0]
        is_passed[path], ahead[path] = True, SINK
    return is_passed
