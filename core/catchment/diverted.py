"""Rivers that come to a catchment and do not enter it: they leave the data, or end in enclosed NoData."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, distinct, lower_to_minimum, runs_of, top_of
from ..engine.run import Run
from ..filling.flood import Flood
from ..filling.tiled_flood import TiledFlood
from ..flow.ground import ground_directions
from ..flow.tiled_ground import ground_tiles
from ..grid.grid import NO_DATA, OUTLET, PENDING
from ..grid.regions import Regions
from ..rivers.rivers import Rivers
from ..rivers.tiled_rivers import TiledRivers
from ..terrain.outlets import Terrain
from ..terrain.paths import walk_flow, walk_flow_in_blocks
from ..terrain.tiled import TiledTerrain
from ..tiles.flat import as_flat
from ..tiles.regions import RegionValues, region_ids
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Tiles, require_scratch
from ..tiles.views import positions_in
from .nesting import Pieces

_STEPS_WITHOUT_HEIGHTS = 3  # along the edge, where there are no heights to tell which way is down

_SCRATCH_BYTES = 12  # for the status, and for following the ground


class DivertedRivers(NamedTuple):
    """Rivers that come to a piece and do not enter it, in the order of the pieces."""

    pieces: Array
    cells: Array  # where each is diverted
    areas: Array
    own_pieces: Array  # the piece that each drains to instead, or -1
    largest: float

    @classmethod
    def of(cls, pieces: Array, cells: Array, areas: Array, own_pieces: Array) -> DivertedRivers:
        order = np.argsort(pieces, kind="stable")
        return cls(
            pieces[order], cells[order], areas[order], own_pieces[order], areas.max(initial=0)
        )

    def at(self, pieces: Pieces, outer: Array, least: float) -> tuple[Array, Array]:
        """Return the cells and areas of the rivers that miss a catchment and drain at least `least`."""
        if least > self.largest:
            return outer[:0], outer[:0]
        first, last = np.searchsorted(self.pieces, [outer, pieces.stops[outer]])
        own = runs_of(first, last - first)
        if (own := own[self.areas[own] >= least]).size:
            own = own[~pieces.holds(outer, self.own_pieces[own])]
        return self.cells[own], self.areas[own]


def rivers_that_leave(
    rivers: Rivers,
    pieces: Pieces,
    filled: Array | None,
    lost: tuple[Array, Array] | None,
    smallest: float,
    run: Run,
) -> DivertedRivers:
    """Find the rivers that leave the data beside a piece, and add those that are `lost` in holes.

    The exit of a piece's own water does not count, unless it is a hole that would spill back into the piece.
    """
    exits = rivers.exits[rivers.drained[rivers.exits] >= smallest]
    exits = exits[np.argsort(-rivers.drained[exits], kind="stable")]
    largest = _largest_draining_to(rivers, exits, filled, run)
    is_reached = largest < exits.size
    which, around = rivers.land_around(np.append(exits, rivers.edge[is_reached]))
    cells = np.append(exits, exits[largest[is_reached]])[which]
    piece = pieces.labels[around] - 1
    cells, piece = cells[piece >= 0], piece[piece >= 0]
    roots = np.flatnonzero(pieces.parent < 0)
    touched, root = np.unique(np.searchsorted(roots, piece, "right") - 1, return_inverse=True)
    is_other = cells != rivers.ends_of(pieces.mouths[roots[touched]], run)[root]
    cells, piece = cells[is_other], piece[is_other]
    if lost is not None:
        cells, piece = np.append(cells, lost[0]), np.append(piece, lost[1])
    return DivertedRivers.of(piece, cells, rivers.drained[cells], pieces.labels[cells] - 1)


def _largest_draining_to(rivers: Rivers, exits: Array, filled: Array | None, run: Run) -> Array:
    """For each edge cell, find the first of `exits` whose river would pass it if it stayed in the data.

    Such a river would cross holes and run downhill along the edge. `exits.size` means none.
    """
    edge, front = rivers.edge, np.searchsorted(rivers.edge, exits)
    levels = np.zeros(edge.size) if filled is None else filled[edge]
    first = np.full(edge.size, exits.size)
    first[front] = np.arange(exits.size)
    shore = np.flatnonzero(rivers.holes >= 0)
    of_hole = np.full(rivers.holes.max(initial=0) + 1, exits.size)
    lower_to_minimum(of_hole, rivers.holes[shore], first[shore])
    shore = shore[of_hole[rivers.holes[shore]] < exits.size]
    shore = shore[levels[shore] <= levels[front[of_hole[rivers.holes[shore]]]]]
    first[shore] = of_hole[rivers.holes[shore]]
    front = np.append(front, shore)
    for _ in range(_STEPS_WITHOUT_HEIGHTS if filled is None else edge.size):
        run.report()
        directions, which = np.nonzero(~rivers.grid.steps_off(edge[front]))
        around = edge[front[which]] + rivers.grid.offsets[directions]
        sources, ahead = front[which], np.minimum(np.searchsorted(edge, around), edge.size - 1)
        is_downhill = (edge[ahead] == around) & (levels[ahead] <= levels[sources])
        gains = is_downhill & (first[sources] < first[ahead])
        if not gains.any():
            break
        lower_to_minimum(first, ahead[gains], first[sources[gains]])
        front = distinct(ahead[gains])
    return first


def rivers_lost_in_holes(
    rivers: Rivers, pieces: Pieces, flood: Flood, smallest: float, run: Run
) -> tuple[Array, Array]:
    """Pair each cell where a large river ends in a hole with each piece that it would go on to cross."""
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
    """Pair each exit with the pieces on its path. `ways` yields batches of cells, and the path of each."""
    found = []
    for cells, owners in ways:
        labels = pieces.labels[cells]
        found.append(distinct((owners * pieces.mouths.size + labels - 1)[labels != 0]))
    pairs = distinct(np.concatenate(found))
    return exits[pairs // pieces.mouths.size], pairs % pieces.mouths.size


def lowest_shores(
    rivers: Rivers, heights: Array, gap_at: Callable[[Array], Array], count: int
) -> Array:
    """Return the height of each gap's lowest shore. `gap_at` gives a cell's gap, or -1 on land."""
    shore, levels = rivers.edge[rivers.holes >= 0], np.full(count, top_of(heights.dtype))
    own = heights[shore]
    for offset in rivers.grid.offsets.tolist():
        beside = gap_at(shore + offset)
        lower_to_minimum(levels, beside[beside >= 0], own[beside >= 0])
    return levels


def _with_level_holes(rivers: Rivers, terrain: Terrain) -> Terrain:
    """Turn each hole into land at the height of its lowest shore."""
    grid = terrain.grid
    gaps = Regions.of((terrain.status == NO_DATA).reshape(grid.shape), grid.connectivity)
    levels = lowest_shores(rivers, terrain.elevation, gaps.at, gaps.count)
    is_hole = gaps.paint(~gaps.on_edge() & (levels < top_of(levels.dtype))).ravel()
    return holes_as_land(
        terrain, is_hole, gaps.paint(levels).ravel(), rivers.edge[rivers.holes >= 0]
    )


def holes_as_land(terrain: Terrain, is_hole: Array, levels: Array, shore: Array) -> Terrain:
    """Turn holes into land at `levels`. A shore cell that is then inland stops being an outlet."""
    status = terrain.status.copy()
    status[is_hole] = PENDING
    heights = np.where(is_hole, levels, terrain.elevation)
    terrain = replace(terrain, elevation=heights, status=status)
    status[shore[(status[shore] == OUTLET) & ~terrain.steps_off(shore).any(axis=0)]] = PENDING
    return terrain


def lost_in_hole_tiles(
    rivers: TiledRivers, pieces: Pieces, flood: TiledFlood, smallest: float, tiles: Tiles
) -> tuple[Array, Array]:
    """As `rivers_lost_in_holes`."""
    if not (exits := exits_at_holes(rivers, smallest)).size:
        return exits, exits
    # Few runs come this far, so the planner has not reserved this space.
    size = _SCRATCH_BYTES + flood.filled.dtype.itemsize
    require_scratch(str(tiles.folder.parent), size * rivers.grid.size)
    terrain = _tiles_with_level_holes(rivers, flood, tiles)
    flow = ground_tiles(terrain, tiles)
    lost = pieces_crossed(exits, walk_flow_in_blocks(flow, exits, tiles.run), pieces)
    for raster in (terrain.elevation, terrain.status, flow):
        raster.discard()
    return lost


def _tiles_with_level_holes(rivers: TiledRivers, flood: TiledFlood, tiles: Tiles) -> TiledTerrain:
    tiling, before = tiles.tiling, flood.terrain
    gaps = RegionValues.find(tiles, rivers.gaps, partial(region_ids, tiling), before.connectivity)
    gap_ids = gaps.painted(rivers.grid.cell_type)
    del gaps
    shore, holes = rivers.edge[rivers.holes >= 0], distinct(rivers.shores[1]) + 1

    def hole_at(cells: Array) -> Array:
        return positions_in(holes, as_flat(gap_ids)[cells])

    # Beside a hole the fill is the ground, or a void's level.
    levels = lowest_shores(rivers, as_flat(flood.filled), hole_at, holes.size)
    after = replace(
        before,
        elevation=tiles.scratch(before.elevation.dtype),
        status=tiles.scratch(np.int8),
        has_level_voids=True,
    )
    by_tile = tiling.group_by_tile(shore)

    def shore_of(tile: int) -> Array:
        return shore[by_tile[tile][0]] if tile in by_tile else shore[:0]

    tiles.each(partial(_write_level_holes, flood, gap_ids, holes, levels, after), shore_of)
    return after


def _write_level_holes(
    flood: TiledFlood,
    gap_ids: ScratchRaster,
    holes: Array,
    levels: Array,
    after: TiledTerrain,
    tile: int,
    shore: Array,
    _run: Run,
) -> None:
    box, outer = after.tiling.framed(tile)
    terrain = Flood(flood.terrain.part(outer), flood.filled.read(outer).ravel()).levelled()
    own = gap_ids.read(outer).ravel()
    cells = np.flatnonzero(own)
    heights = np.full(own.size, top := top_of(levels.dtype))
    heights[cells] = np.append(levels, top)[positions_in(holes, own[cells])]
    del own, cells
    shore = outer.own_cells(*np.divmod(shore, after.tiling.whole.right))
    terrain = holes_as_land(terrain, heights < top, heights, shore)
    after.elevation.write(tile, box.cut_from(terrain.elevation, outer))
    after.status.write(tile, box.cut_from(terrain.status, outer))
