"""Where a map of streams may mislead."""

from __future__ import annotations

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.grid import LEAVES, NO_DATA, SINK
from ...core.basics.regions import Regions
from ...core.drainage.reaches import Network
from ...core.engine.steps import Bytes, Cost, step
from ...core.terrain.outlets import Terrain
from .tool import Figures, FileDrainage

_DEEPEST_LAND = -30  # metres; no polder is lower
_SHARE_AT_SEA = 0.1


@step(Cost(0.05, Bytes(3)))
def report_lost_streams(
    drainage: FileDrainage, network: Network, flow: Array, reach_areas: Array
) -> Figures:
    """A closed border has a warning of its own."""
    if drainage.choices.voids or drainage.choices.border:
        return {}
    grid, ends = drainage.grid, np.flatnonzero(network.below < 0)
    mouths = network.last_cells[ends]
    is_inland = ~grid.steps_off(mouths).any(axis=0) & (flow[mouths] != SINK)
    ends, mouths = ends[is_inland], mouths[is_inland]
    if not ends.size:
        return {}
    gaps = Regions.of((flow == NO_DATA).reshape(grid.shape), grid.connectivity)
    is_lost = ~gaps.on_edge()[gaps.at(mouths + grid.all_offsets[flow[mouths] - LEAVES])]
    if is_lost.any():
        areas, count = reach_areas[ends] * is_lost, np.count_nonzero(is_lost)
        subject = f"{count:,} streams end" if count > 1 else "1 stream ends"
        drainage.warn(
            f"{subject} in enclosed NoData. The largest drains {drainage.words.area(areas.max())}, and ends at "
            f"{drainage.words.place(mouths[areas.argmax()])}. If that is only missing data, or a lake with an "
            "outflow, set Voids (VOIDS) to fill it."
        )
    return {}


@step(Cost(0.02))
def report_sea_floor(drainage: FileDrainage, network: Network, level_terrain: Terrain) -> Figures:
    heights = level_terrain.elevation[network.cells] * drainage.metres_per_height
    if drainage.choices.sea_level is not None or not heights.size:
        return {}
    share = np.count_nonzero(heights < _DEEPEST_LAND) / heights.size
    if share > _SHARE_AT_SEA and level_terrain.elevation[level_terrain.status != NO_DATA].max() > 0:
        drainage.warn(
            f"{share:.0%} of the streams lie below {_DEEPEST_LAND} m, and as low as {heights.min():,.0f} m at "
            f"{drainage.words.place(network.cells[heights.argmin()])}. If that is the sea floor, set Sea level "
            "(SEA_LEVEL) to 0, so that rivers end at the coast."
        )
    return {}
