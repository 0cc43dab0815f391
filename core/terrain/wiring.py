"""From a DEM to a terrain, in which each cell is land, an outlet or NoData."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, Union

import numpy as np

from ..engine import costs
from ..engine.planner import Node
from ..grid.raster import Raster, Rows
from ..options import Outlets, Voids
from ..solver import Solver
from .border import type_with_room, with_frame
from .examining import Examined, examine
from .gaps import Bridge, bridge_gaps, bridge_tiles, bridged
from .outlets import Terrain, classify_cells
from .tiled import TiledTerrain, classify_tiles, frame_cells, frame_tiles

AnyTerrain = Union[Terrain, TiledTerrain]


class Ground(NamedTuple):
    """A DEM, with all that decides where its water leaves."""

    dem: Raster
    sinks: Rows | None
    outlets: Outlets
    seams: Rows | None = None

    def with_outlets(self, **changes: object) -> Ground:
        return self._replace(outlets=replace(self.outlets, **changes))  # type: ignore[arg-type]


def wire_ground(solver: Solver, dem: Node[Raster], sinks: Node[Rows | None] | None) -> Node[Ground]:
    """The examined DEM, with the frame of a closed border and with all narrow gaps bridged, if those are asked for."""
    examined = Node(examine, solver, dem, cost=costs.EXAMINE)
    ground = Node(_ground, solver, examined, sinks, cost=costs.EXAMINED)
    if solver.options.margin:
        ground = Node(framed, solver, ground, cost=costs.FRAME)
    if solver.options.voids is Voids.BRIDGE:
        ground = Node(with_bridges, solver, ground, None, cost=costs.BRIDGE_GAPS)
    return ground


def wire_terrain(solver: Solver, ground: Node[Ground]) -> Node[AnyTerrain]:
    options = solver.options
    seeks_regions = options.find_sea or options.outlets != Outlets(max_depth=options.max_depth)
    cost = costs.CLASSIFY_REGIONS if seeks_regions else costs.CLASSIFY
    return Node(classified, solver, ground, cost=cost)


def _ground(solver: Solver, examined: Examined, sinks: Rows | None) -> Ground:
    outlets = replace(solver.options.outlets, sea=examined.sea)
    return Ground(examined.dem, sinks, outlets, examined.seams)


def framed(solver: Solver, ground: Ground) -> Ground:
    """Put the ground in the middle of the solver's grid, which is one cell larger on every side."""
    shape = solver.grid.rows - 2, solver.grid.columns - 2
    dem = solver.solve(with_frame, frame_tiles, ground.dem, type_with_room(ground.dem, shape))
    sinks, seams = (
        None if mask is None else solver.solve(lambda own, _: np.pad(own, 1), frame_cells, mask)
        for mask in (ground.sinks, ground.seams)
    )
    return Ground(dem, sinks, ground.outlets, seams)


def with_bridges(
    solver: Solver, ground: Ground, only: Rows | None, how: Bridge = bridged
) -> Ground:
    return ground._replace(dem=solver.solve(bridge_gaps, bridge_tiles, ground.dem, only, how))


def classified(solver: Solver, ground: Ground) -> AnyTerrain:
    rules = solver.grid.connectivity, ground.outlets, solver.spacing
    return solver.solve(classify_cells, classify_tiles, ground.dem, ground.sinks, *rules)
