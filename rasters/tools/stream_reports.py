"""Where a map of streams may mislead."""

from __future__ import annotations

from typing import cast

import numpy as np

from ...core.basics.arrays import Array
from ...core.engine.planner import Bytes, Cost, step
from ...core.grid.grid import LEAVES, NO_DATA, SINK
from ...core.grid.raster import Rows
from ...core.grid.regions import Regions
from ...core.grid.spacing import over_row_areas
from ...core.rivers.reaches import Network
from ...core.rivers.tiled_reaches import in_enclosed_gaps
from ...core.solver import AnyTerrain
from ...core.tiles.flat import as_flat
from ...core.tiles.scratch import ScratchRaster
from .tool import Figures, FileDrainage

_DEEPEST_LAND = -30  # metres; no polder is lower
_SHARE_AT_SEA = 0.1
# A DEM that is clipped to its basin has wide margins, and one river takes most of it, or nearly all.
_MARGINS, _MOST, _NEARLY_ALL = 0.2, 0.5, 0.95


def report_lost_streams(drainage: FileDrainage, flow: Rows, mouths: Array, areas: Array) -> None:
    """`mouths` are the cells at which streams end. A closed border has a warning of its own."""
    grid, ways_out = drainage.grid, as_flat(flow)[mouths]
    is_inland = ~grid.steps_off(mouths).any(axis=0) & (ways_out != SINK)
    if drainage.choices.voids or drainage.choices.border or not is_inland.any():
        return
    mouths, areas = mouths[is_inland], areas[is_inland]
    beyond = mouths + grid.all_offsets[ways_out[is_inland] - LEAVES]
    is_lost = _in_enclosed_gaps(drainage, flow, beyond)
    if is_lost.any():
        areas, count = areas * is_lost, np.count_nonzero(is_lost)
        subject = f"{count:,} streams end" if count > 1 else "1 stream ends"
        largest = "The largest" if count > 1 else "It"
        drainage.warn(
            f"{subject} in enclosed NoData. {largest} drains {drainage.words.area(areas.max())}, and ends at "
            f"{drainage.words.place(mouths[areas.argmax()])}. If that is only missing data, or a lake with an "
            "outflow, set Voids (VOIDS) to fill it."
        )


def _in_enclosed_gaps(drainage: FileDrainage, flow: Rows, cells: Array) -> Array:
    grid = drainage.grid
    if drainage.tiles:
        return in_enclosed_gaps(grid, cast(ScratchRaster, flow), cells, drainage.tiles)
    gaps = Regions.of((as_flat(flow) == NO_DATA).reshape(grid.shape), grid.connectivity)
    return ~gaps.on_edge().take(gaps.at(cells))


def report_sea_floor(
    drainage: FileDrainage, terrain: AnyTerrain, cells: Array, subject: str
) -> None:
    elevation, status = as_flat(terrain.elevation), as_flat(terrain.status)

    def has_land_above_0(strip: slice) -> bool:
        return bool(((elevation[strip] > 0) & (status[strip] != NO_DATA)).any())

    heights = elevation[cells] * drainage.metres_per_height
    if drainage.choices.sea_level is not None or not heights.size:
        return
    share = np.count_nonzero(heights < _DEEPEST_LAND) / heights.size
    if share > _SHARE_AT_SEA and any(drainage.run.each_strip(drainage.grid, has_land_above_0)):
        drainage.warn(
            f"{share:.0%} of {subject} below {_DEEPEST_LAND} m, and as low as {heights.min():,.0f} m at "
            f"{drainage.words.place(cells[heights.argmin()])}. If that is the sea floor, set Sea level "
            "(SEA_LEVEL) to 0, so that rivers end at the coast."
        )


def report_clipped_basin(
    drainage: FileDrainage, uncut: AnyTerrain, mouths: Array, areas: Array
) -> None:
    grid, status = drainage.grid, as_flat(uncut.status)
    if drainage.choices.border or uncut.valid is None or not mouths.size:
        return
    if grid.size - uncut.counts.gaps >= (1 - _MARGINS) * grid.size:
        return

    def land_by_row(strip: slice) -> Array:
        return over_row_areas(status[strip] != NO_DATA, drainage.spacing, grid, strip)

    share = areas.max() / np.concatenate(drainage.run.each_strip(grid, land_by_row)).sum()
    mouth = mouths[areas.argmax()]
    if _MOST < share < _NEARLY_ALL and status[mouth] != SINK:
        drainage.warn(
            f"The largest river drains {share:.0%} of the land, and leaves the data at "
            f"{drainage.words.place(mouth)}. If the DEM is clipped to one basin, that may be too early: "
            "set Border (BORDER) to the lowest edge cell."
        )


@step(Cost(0.05, Bytes(3), tile=Bytes(24)))
def _lost_streams(
    drainage: FileDrainage, network: Network, flow: Rows, reach_areas: Array
) -> Figures:
    is_last = network.below < 0
    report_lost_streams(drainage, flow, network.last_cells[is_last], reach_areas[is_last])
    return {}


@step(Cost(0.02))
def _sea_floor(drainage: FileDrainage, network: Network, level_terrain: AnyTerrain) -> Figures:
    report_sea_floor(drainage, level_terrain, network.cells, "the streams lie")
    return {}


@step(Cost(0.02, Bytes(1)))
def _clipped_basin(
    drainage: FileDrainage, network: Network, reach_areas: Array, uncut: AnyTerrain
) -> Figures:
    report_clipped_basin(drainage, uncut, network.last_cells[:1], reach_areas[:1])
    return {}


STREAM_REPORTS = {
    "report_lost_streams": _lost_streams,
    "report_sea_floor": _sea_floor,
    "report_clipped_basin": _clipped_basin,
}
