"""Rivers that end in enclosed NoData, and would come to a catchment if that were only missing data."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ..basics.arrays import Array, distinct, lower_to_minimum, top_of
from ..basics.grid import NO_DATA, OUTLET, PENDING
from ..basics.regions import Regions
from ..conditioning.filling import Flood
from ..engine.run import Run
from ..routing.ground import ground_directions
from ..terrain.outlets import Terrain
from ..terrain.paths import walk_flow
from .nesting import Pieces
from .rivers import Rivers


def rivers_lost_in_holes(
    rivers: Rivers, pieces: Pieces, flood: Flood, smallest: float, run: Run
) -> tuple[Array, Array]:
    """Pair the cells where those that drain so much end with every piece that they would cross."""
    if not (exits := exits_at_holes(rivers, smallest)).size:
        return exits, exits
    flow = ground_directions(_with_level_holes(rivers, flood.levelled()), run)
    return pieces_crossed(exits, [walk_flow(rivers.grid, flow, exits, run)], pieces)


def exits_at_holes(rivers: Rivers, smallest: float) -> Array:
    exits = rivers.exits[rivers.drained[rivers.exits] >= smallest]
    return exits[rivers.holes[np.searchsorted(rivers.edge, exits)] >= 0] if exits.size else exits


def pieces_crossed(
    exits: Array, ways: Iterable[tuple[Array, Array]], pieces: Pieces
) -> tuple[Array, Array]:
    """`ways` has the cells of the paths from these exits, and the path of each, in any parts."""
    found = []
    for cells, owners in ways:
        labels = pieces.labels[cells]
        found.append(distinct((owners * pieces.mouths.size + labels - 1)[labels != 0]))
    pairs = distinct(np.concatenate(found))
    return exits[pairs // pieces.mouths.size], pairs % pieces.mouths.size


def lowest_shores(
    rivers: Rivers, heights: Array, gap_at: Callable[[Array], Array], count: int
) -> Array:
    """Give each of so many gaps the level of its lowest shore. `gap_at` gives -1 on land."""
    shore, levels = rivers.edge[rivers.holes >= 0], np.full(count, top_of(heights.dtype))
    own = heights[shore]
    for offset in rivers.grid.offsets.tolist():
        beside = gap_at(shore + offset)
        lower_to_minimum(levels, beside[beside >= 0], own[beside >= 0])
    return levels


def _with_level_holes(rivers: Rivers, terrain: Terrain) -> Terrain:
    """Make each hole ground, as low as its lowest shore."""
    grid = terrain.grid
    gaps = Regions.of((terrain.status == NO_DATA).reshape(grid.shape), grid.connectivity)
    levels = lowest_shores(rivers, terrain.elevation, gaps.at, gaps.count)
    is_hole = gaps.paint(~gaps.on_edge() & (levels < top_of(levels.dtype))).ravel()
    return with_ground(terrain, is_hole, gaps.paint(levels).ravel(), rivers.edge[rivers.holes >= 0])


def with_ground(terrain: Terrain, is_hole: Array, levels: Array, shore: Array) -> Terrain:
    """Water no longer leaves at those cells of the shore that then have land all round."""
    status = terrain.status.copy()
    status[is_hole] = PENDING
    terrain = replace(
        terrain, elevation=np.where(is_hole, levels, terrain.elevation), status=status
    )
    status[shore[(status[shore] == OUTLET) & ~terrain.steps_off(shore).any(axis=0)]] = PENDING
    return terrain
