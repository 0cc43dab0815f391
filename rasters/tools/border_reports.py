"""What can go wrong behind a closed border."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import numpy as np

from ...core.basics.findings import Cure, Finding, Kind
from ...core.drainage import Drainage
from ...core.engine import costs
from ...core.engine.planner import Node
from ...core.filling.wiring import AnyFlood
from ...core.flow.accumulation import accumulate, accumulate_tiles
from ...core.flow.steepest import steepest_directions
from ...core.flow.tiled_descents import steepest_tiles
from ...core.grid.grid import LEAVES, NO_DATA
from ...core.grid.raster import Rows, as_rows, row_batches
from ...core.options import Border, Voids
from ...core.terrain.border import beside
from ...core.terrain.wiring import AnyTerrain
from .tool import FileSolver

_RIVER_CELLS, _RIVER_SHARE = 300, 0.05  # A river has either.
_DROWNED_METRES, _DROWNED_SHARE, _SHORTEST_EDGE = 5, 0.2, 500


def wire_border_reports(
    solver: FileSolver, drainage: Drainage, flow: Node[Rows] | None
) -> list[Node[None]]:
    if not solver.options.margin:
        return []
    drowning = Node(_report_drowning, solver, drainage.flood, cost=costs.CHECK)
    if solver.options.voids is not Voids.OUTLETS:
        return [drowning]
    if flow:
        holes = Node(_report_holes, solver, drainage.terrain, flow, cost=costs.CHECK_HOLES)
    else:
        holes = Node(_route_for_holes, solver, drainage.flood, cost=costs.ROUTE_FOR_HOLES)
    return [drowning, holes]


def _report_drowning(solver: FileSolver, flood: AnyFlood) -> None:
    """The edge of a DEM that is clipped to its basin is a ridge. Any other dams the rivers that cross it."""
    shape, terrain = solver.grid.shape, flood.terrain
    valid, ground, filled = (
        as_rows(cast(Rows, each), shape)
        for each in (terrain.valid, terrain.elevation, flood.filled)
    )
    count, drowned, deepest = 0, 0, (0.0, 0)
    for rows, wider, own in _batches(solver):
        has_data = valid[wider]
        cells = np.flatnonzero((has_data & beside(~has_data, solver.grid.connectivity))[own])
        depths = np.subtract(filled[rows].ravel()[cells], ground[rows].ravel()[cells], dtype=float)
        depths *= solver.metres_per_height
        count, drowned = count + cells.size, drowned + np.count_nonzero(depths > _DROWNED_METRES)
        if depths.max(initial=0) > deepest[0]:
            deepest = depths.max(), cells[depths.argmax()] + rows.start * shape[1]
    if count >= _SHORTEST_EDGE and drowned > _DROWNED_SHARE * count:
        figures = dict(share=drowned / count, limit=_DROWNED_METRES, depth=deepest[0])
        cure = Cure("border", Border.OPEN)
        solver.log.warn(Finding(Kind.EDGE_DROWNED, deepest[1], cure, **figures))


def _batches(solver: FileSolver) -> Iterator[tuple[slice, slice, slice]]:
    """Yield some rows, the same with one more at each end, and the place of the first in the second."""
    for rows in solver.run.counted(list(row_batches(solver.grid.shape))):
        top = max(rows.start - 1, 0)
        yield rows, slice(top, rows.stop + 1), slice(rows.start - top, rows.stop - top)


def _report_holes(solver: FileSolver, terrain: AnyTerrain, flow: Rows) -> None:
    """Warn if enclosed NoData takes a river that the closed border was meant to keep."""
    if not terrain.border or not terrain.border.has_holes:
        return
    shape = solver.grid.shape
    counts: Rows = solver.solve(accumulate, accumulate_tiles, solver.grid, flow, None, None)
    flow, counts, valid = (
        as_rows(each, shape) for each in (flow, counts, cast(Rows, terrain.valid))
    )
    land, lost, largest = 0, 0, (0, 0)
    for rows, wider, own in _batches(solver):
        ways, first = flow[wider], rows.start * shape[1]
        is_coast = beside(valid[wider] & (ways == NO_DATA), solver.grid.connectivity)
        cells = np.flatnonzero(((ways < LEAVES + 8) & ~is_coast)[own]) + first
        cells = np.setdiff1d(cells, terrain.border.mouths)
        taken = counts[rows].ravel()[cells - first]
        land, lost = land + np.count_nonzero(ways[own] != NO_DATA), lost + int(taken.sum())
        if cells.size and taken.max() > largest[0]:
            largest = taken.max(), cells[taken.argmax()]
    if largest[0] >= min(_RIVER_CELLS, _RIVER_SHARE * land):
        cure = Cure("voids", Voids.FILL)
        figures = dict(share=lost / land, cells=largest[0])
        solver.log.warn(Finding(Kind.HOLES_BEHIND_THE_BORDER, largest[1], cure, **figures))


def _route_for_holes(solver: FileSolver, flood: AnyFlood) -> None:
    if flood.terrain.border and flood.terrain.border.has_holes:
        _report_holes(
            solver, flood.terrain, solver.solve(steepest_directions, steepest_tiles, flood)
        )
