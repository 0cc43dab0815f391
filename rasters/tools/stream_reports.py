"""Where a map of streams may mislead."""

from __future__ import annotations

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.grid import LEAVES, NO_DATA, SINK
from ...core.basics.regions import Regions
from ...core.basics.spacing import over_row_areas
from ...core.drainage.reaches import Network
from ...core.engine.steps import Bytes, Cost, step
from ...core.terrain.outlets import Terrain
from .tool import Figures, FileDrainage

_DEEPEST_LAND = -30  # metres; no polder is lower
_SHARE_AT_SEA = 0.1
# A DEM that is clipped to its basin has wide margins, and one river takes most of it, or nearly all.
_MARGINS, _MOST, _NEARLY_ALL = 0.2, 0.5, 0.95


def report_lost_streams(drainage: FileDrainage, flow: Array, mouths: Array, areas: Array) -> None:
    """`mouths` are the cells at which streams end. A closed border has a warning of its own."""
    grid = drainage.grid
    is_inland = ~grid.steps_off(mouths).any(axis=0) & (flow[mouths] != SINK)
    if drainage.choices.voids or drainage.choices.border or not is_inland.any():
        return
    mouths, areas = mouths[is_inland], areas[is_inland]
    gaps = Regions.of((flow == NO_DATA).reshape(grid.shape), grid.connectivity)
    is_lost = ~gaps.on_edge()[gaps.at(mouths + grid.all_offsets[flow[mouths] - LEAVES])]
    if is_lost.any():
        areas, count = areas * is_lost, np.count_nonzero(is_lost)
        subject = f"{count:,} streams end" if count > 1 else "1 stream ends"
        largest = "The largest" if count > 1 else "It"
        drainage.warn(
            f"{subject} in enclosed NoData. {largest} drains {drainage.words.area(areas.max())}, and ends at "
            f"{drainage.words.place(mouths[areas.argmax()])}. If that is only missing data, or a lake with an "
            "outflow, set Voids (VOIDS) to fill it."
        )


def report_sea_floor(drainage: FileDrainage, terrain: Terrain, cells: Array, subject: str) -> None:
    heights = terrain.elevation[cells] * drainage.metres_per_height
    if drainage.choices.sea_level is not None or not heights.size:
        return
    share = np.count_nonzero(heights < _DEEPEST_LAND) / heights.size
    if share > _SHARE_AT_SEA and terrain.elevation[terrain.status != NO_DATA].max() > 0:
        drainage.warn(
            f"{share:.0%} of {subject} below {_DEEPEST_LAND} m, and as low as {heights.min():,.0f} m at "
            f"{drainage.words.place(cells[heights.argmin()])}. If that is the sea floor, set Sea level "
            "(SEA_LEVEL) to 0, so that rivers end at the coast."
        )


def report_clipped_basin(
    drainage: FileDrainage, uncut: Terrain, mouths: Array, areas: Array
) -> None:
    grid, has_heights = drainage.grid, uncut.has_elevation()
    if drainage.choices.border or has_heights is None or not mouths.size:
        return
    land = over_row_areas(uncut.status != NO_DATA, drainage.spacing, grid, slice(0, grid.size))
    share = areas.max() / land.sum()
    has_margins = np.count_nonzero(has_heights) < (1 - _MARGINS) * grid.size
    mouth = mouths[areas.argmax()]
    if has_margins and _MOST < share < _NEARLY_ALL and uncut.status[mouth] != SINK:
        drainage.warn(
            f"The largest river drains {share:.0%} of the land, and leaves the data at "
            f"{drainage.words.place(mouth)}. If the DEM is clipped to one basin, that may be too early: "
            "set Border (BORDER) to the lowest edge cell."
        )


@step(Cost(0.05, Bytes(3)))
def _lost_streams(
    drainage: FileDrainage, network: Network, flow: Array, reach_areas: Array
) -> Figures:
    is_last = network.below < 0
    report_lost_streams(drainage, flow, network.last_cells[is_last], reach_areas[is_last])
    return {}


@step(Cost(0.02))
def _sea_floor(drainage: FileDrainage, network: Network, level_terrain: Terrain) -> Figures:
    report_sea_floor(drainage, level_terrain, network.cells, "the streams lie")
    return {}


@step(Cost(0.02, Bytes(1)))
def _clipped_basin(
    drainage: FileDrainage, network: Network, reach_areas: Array, uncut: Terrain
) -> Figures:
    report_clipped_basin(drainage, uncut, network.last_cells[:1], reach_areas[:1])
    return {}


STREAM_REPORTS = {
    "report_lost_streams": _lost_streams,
    "report_sea_floor": _sea_floor,
    "report_clipped_basin": _clipped_basin,
}
