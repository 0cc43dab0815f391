"""From a DEM to a terrain, in which each cell is land, an outlet or NoData."""

from __future__ import annotations

from dataclasses import replace
from typing import Union

import numpy as np

from ..engine import costs
from ..engine.planner import Node
from ..grid.raster import Raster, Rows
from ..options import Outlets, Sea, Voids
from ..solver import Solver
from .border import type_with_room, with_frame
from .examining import examine
from .gaps import bridge_gaps, bridge_tiles
from .outlets import Terrain, classify_cells
from .tiled import TiledTerrain, classify_tiles, frame_cells, frame_tiles

AnyTerrain = Union[Terrain, TiledTerrain]


def wire_terrain(
    solver: Solver, dem: Node[Raster], sinks: Node[Rows | None] | None
) -> Node[AnyTerrain]:
    examined = Node(examine, solver, dem)
    ground = Node(lambda own: own.dem, examined, cost=costs.EXAMINED)
    if solver.options.margin:
        ground = Node(_framed, solver, ground, cost=costs.FRAME)
    seeks_regions = solver.options.outlets != Outlets(max_depth=solver.options.max_depth)
    return Node(
        _classified,
        solver,
        wire_bridged(solver, ground),
        sinks,
        Node(lambda own: own.sea, examined),
        cost=costs.CLASSIFY_REGIONS if seeks_regions else costs.CLASSIFY,
    )


def wire_bridged(solver: Solver, dem: Node[Raster]) -> Node[Raster]:
    """The DEM with all its narrow gaps bridged, if that is asked for."""
    if solver.options.voids is not Voids.BRIDGE:
        return dem
    return solver.either(bridge_gaps, bridge_tiles, dem, cost=costs.BRIDGE_GAPS)


def _framed(solver: Solver, dem: Raster) -> Raster:
    shape = solver.grid.rows - 2, solver.grid.columns - 2
    return solver.solve(with_frame, frame_tiles, dem, type_with_room(dem, shape))


def _classified(solver: Solver, ground: Raster, sinks: Rows | None, sea: Sea | None) -> AnyTerrain:
    if solver.options.margin and sinks is not None:
        sinks = solver.solve(lambda cells, _: np.pad(cells, 1), frame_cells, sinks)
    rules = solver.grid.connectivity, replace(solver.options.outlets, sea=sea), solver.spacing
    return solver.solve(classify_cells, classify_tiles, ground, sinks, *rules)
