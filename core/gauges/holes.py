"""Rivers that end in enclosed NoData, and would come to a catchment if that were only missing data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..basics.arrays import Array, distinct, lower_to_minimum, top_of
from ..basics.grid import NO_DATA, OUTLET, PENDING
from ..basics.regions import Regions
from ..engine.run import Run
from ..routing.ground import ground_directions
from ..terrain.outlets import Terrain
from ..terrain.paths import walk_flow
from .nesting import Pieces
from .rivers import Rivers


def rivers_lost_in_holes(
    rivers: Rivers, pieces: Pieces, terrain: Terrain, smallest: float, run: Run
) -> tuple[Array, Array]:
    """Pair the cells where those that drain so much end with every piece that they would cross."""
    exits = rivers.exits[rivers.drained[rivers.exits] >= smallest]
    if exits.size:
        exits = exits[rivers.holes[np.searchsorted(rivers.edge, exits)] >= 0]
    if not exits.size:
        return exits, exits
    with run.stage(0.9):
        flow = ground_directions(_with_level_holes(rivers, terrain), run)
    cells, owners = walk_flow(rivers.grid, flow, exits, run)
    labels = pieces.labels[cells]
    pairs = distinct((owners * pieces.mouths.size + labels - 1)[labels != 0])
    return exits[pairs // pieces.mouths.size], pairs % pieces.mouths.size


def _with_level_holes(rivers: Rivers, terrain: Terrain) -> Terrain:
    """Make each hole ground, as low as its lowest shore."""
    grid, status = terrain.grid, terrain.status.copy()
    gaps = Regions.of((status == NO_DATA).reshape(grid.shape), grid.connectivity)
    shore, levels = (
        rivers.edge[rivers.holes >= 0],
        np.full(gaps.count, top_of(terrain.elevation.dtype)),
    )
    for offset in grid.offsets.tolist():
        beside = gaps.at(shore + offset)
        lower_to_minimum(levels, beside[beside >= 0], terrain.elevation[shore[beside >= 0]])
    is_hole = gaps.paint(~gaps.on_edge() & (levels < top_of(levels.dtype))).ravel()
    status[is_hole] = PENDING
    heights = np.where(is_hole, gaps.paint(levels).ravel(), terrain.elevation)
    terrain = replace(terrain, elevation=heights, status=status)
    status[shore[(status[shore] == OUTLET) & ~terrain.steps_off(shore).any(axis=0)]] = PENDING
    return terrain
