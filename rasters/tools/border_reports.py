"""What can go wrong behind a closed border."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import numpy as np

from ...core.drainage import Drainage
from ...core.engine.planner import Cost, Step, step
from ...core.grid.grid import LEAVES, NO_DATA
from ...core.grid.raster import Rows, as_rows, row_batches
from ...core.solver import AnyFlood, AnyTerrain
from ...core.terrain.border import beside
from .tool import Figures, FileDrainage

_RIVER_CELLS, _RIVER_SHARE = 300, 0.05  # A river has either.
_DROWNED_METRES, _DROWNED_SHARE, _SHORTEST_EDGE = 5, 0.2, 500


@step(Cost(0.2))
def report_drowning(drainage: FileDrainage, flood: AnyFlood) -> Figures:
    """The edge of a DEM that is clipped to its basin is a ridge. Any other dams the rivers that cross it."""
    shape, terrain = drainage.grid.shape, flood.terrain
    valid, ground, filled = (
        as_rows(cast(Rows, each), shape)
        for each in (terrain.valid, terrain.elevation, flood.filled)
    )
    count, drowned, deepest = 0, 0, (0.0, 0)
    for rows, wider, own in _batches(drainage):
        has_data = valid[wider]
        cells = np.flatnonzero((has_data & beside(~has_data, drainage.grid.connectivity))[own])
        depths = np.subtract(filled[rows].ravel()[cells], ground[rows].ravel()[cells], dtype=float)
        depths *= drainage.metres_per_height
        count, drowned = count + cells.size, drowned + np.count_nonzero(depths > _DROWNED_METRES)
        if depths.max(initial=0) > deepest[0]:
            deepest = depths.max(), cells[depths.argmax()] + rows.start * shape[1]
    if count >= _SHORTEST_EDGE and drowned > _DROWNED_SHARE * count:
        drainage.log.warn(
            f"The closed border puts {drowned / count:.0%} of the edge under more than {_DROWNED_METRES} m of "
            f"water, and {deepest[0]:,.0f} m at {drainage.words.place(deepest[1])}. Rivers that leave there are "
            "turned back. Unless the DEM is clipped to one basin, let water leave anywhere (BORDER 0)."
        )
    return {}


def _batches(drainage: FileDrainage) -> Iterator[tuple[slice, slice, slice]]:
    """Yield some rows, the same with one more at each end, and the place of the first in the second."""
    for rows in drainage.run.counted(list(row_batches(drainage.grid.shape))):
        top = max(rows.start - 1, 0)
        yield rows, slice(top, rows.stop + 1), slice(rows.start - top, rows.stop - top)


def _report_holes(drainage: FileDrainage, terrain: AnyTerrain, flow: Rows) -> Figures:
    """Warn if enclosed NoData takes a river that the closed border was meant to keep."""
    if not terrain.border or not terrain.border.has_holes:
        return {}
    shape, counts = drainage.grid.shape, Drainage.counts.compute(drainage, flow)
    flow, counts, valid = (
        as_rows(each, shape) for each in (flow, counts, cast(Rows, terrain.valid))
    )
    land, lost, largest = 0, 0, (0, 0)
    for rows, wider, own in _batches(drainage):
        ways, first = flow[wider], rows.start * shape[1]
        is_coast = beside(valid[wider] & (ways == NO_DATA), drainage.grid.connectivity)
        cells = np.flatnonzero(((ways < LEAVES + 8) & ~is_coast)[own]) + first
        cells = np.setdiff1d(cells, terrain.border.mouths)
        taken = counts[rows].ravel()[cells - first]
        land, lost = land + np.count_nonzero(ways[own] != NO_DATA), lost + int(taken.sum())
        if cells.size and taken.max() > largest[0]:
            largest = taken.max(), cells[taken.argmax()]
    if largest[0] >= min(_RIVER_CELLS, _RIVER_SHARE * land):
        drainage.log.warn(
            f"The border is closed, but {lost / land:.1%} of the land drains into enclosed NoData. The "
            f"largest river, of {largest[0]:,} cells, ends at {drainage.words.place(largest[1])}. If "
            "that is only missing data, set Voids (VOIDS) to fill it."
        )
    return {}


def _report_holes_without_flow(drainage: FileDrainage, flood: AnyFlood) -> Figures:
    if not flood.terrain.border or not flood.terrain.border.has_holes:
        return {}
    return _report_holes(drainage, flood.terrain, Drainage.steepest_flow.compute(drainage, flood))


def report_holes(routes: bool) -> Step[Figures]:
    if routes:
        return Step(_report_holes, Drainage.counts.cost._replace(effort=0.3))
    return Step(_report_holes_without_flow, Drainage.steepest_flow.cost._replace(effort=0.3))
