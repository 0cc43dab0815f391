"""From a DEM to a terrain, in which each cell is land, an outlet or NoData."""

from __future__ import annotations

from typing import Union

import numpy as np

from ..engine import costs
from ..engine.planner import Node
from ..grid.raster import Raster, Rows
from ..options import Outlets, Voids
from ..solver import Solver
from .border import type_with_room, with_frame
from .gaps import bridge_gaps, bridge_tiles
from .outlets import Terrain, classify_cells
from .tiled import TiledTerrain, classify_tiles, frame_cells, frame_tiles

AnyTerrain = Union[Terrain, TiledTerrain]


def wire_ground(solver: Solver, dem: Node[Raster]) -> Node[Raster]:
    """The DEM, with the frame of a closed border and with its seams bridged, if those are asked for."""
    if solver.options.margin:
        dem = Node(_framed, solver, dem, cost=costs.FRAME)
    if solver.options.voids is Voids.BRIDGE:
        dem = solver.either(bridge_gaps, bridge_tiles, dem, cost=costs.BRIDGE_GAPS)
    return dem


def wire_terrain(
    solver: Solver, ground: Node[Raster], sinks: Node[Rows | None] | None
) -> Node[AnyTerrain]:
    seeks_regions = solver.options.outlets != Outlets(max_depth=solver.options.max_depth)
    return Node(
        _classified,
        solver,
        ground,
        sinks,
        cost=costs.CLASSIFY_REGIONS if seeks_regions else costs.CLASSIFY,
    )


def _framed(solver: Solver, dem: Raster) -> Raster:
    shape = solver.grid.rows - 2, solver.grid.columns - 2
    return solver.solve(with_frame, frame_tiles, dem, type_with_room(dem, shape))


def _classified(solver: Solver, ground: Raster, sinks: Rows | None) -> AnyTerrain:
    if solver.options.margin and sinks is not None:
        sinks = solver.solve(lambda cells, _: np.pad(cells, 1), frame_cells, sinks)
    rules = solver.grid.connectivity, solver.options.outlets, solver.spacing
    return solver.solve(classify_cells, classify_tiles, ground, sinks, *rules)
