"""Flow directions by Priority-Flood: the result of Algorithm 4 (doi:10.1016/j.cageo.2013.04.024).

Cells pop in order of their filled level, so a cell with a lower neighbour on the filled surface
points to the lowest one, and order matters only within a plateau. Ties are broken thus:

- Of equally low neighbours, one that is not raised wins, in the order E, S, W, N, SE, SW, NW, NE.
- A breadth-first wave crosses each plateau from its exits, taken in row order. A flat cell points
  to the cell from which the wave reached it.
- A depression is entered where the wave first came to it. Inside, of equally high cells, the one
  that the wave reached first pops first.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..basics.arrays import Array, distinct, follow_to_roots, lower_to_minimum
from ..engine.run import Run
from ..filling.flood import Flood
from ..filling.tiled_flood import TiledFlood
from ..grid.grid import (
    NO_DATA,
    PENDING,
    SHORE,
    SINK,
    Grid,
    direction_bits,
    first_directions,
    replace_where,
)
from ..grid.regions import Regions, connected_parts
from ..kernels.lakes import PopOrder
from ..kernels.neighbours import is_saddle
from ..terrain.basins import Basins, renumber, trace_basins
from ..terrain.plateaus import find_flats
from ..terrain.tiled import drain_rim
from ..tiles.budget import Budget, NeedsMemory
from ..tiles.regions import RegionValues
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box
from .lakes import entries_in_order, first_entries, flood_lakes, point_in_lakes
from .overland import Overland, flow_over_land

_MARGIN = 2  # for the cells beside a flat, and for their neighbours


def priority_flood_directions(flood: Flood, run: Run) -> Array:
    """Return each cell's direction: towards the neighbour from which the flood reaches it."""
    land = flow_over_land(flood, run)
    flow, lowest = land.flow, land.lowest
    if land.raised.any():
        turns = flood_lakes(flood, land, run)
        del land
        point_in_lakes(flood.terrain.grid, flow, lowest, PopOrder.of(*turns, run.report), run)
    return flow


# Where Algorithm 4's flow ends, without the order inside lakes, which is most of its work.
#
# All of a lake drains to its entrance, whichever way it goes there. So the wave's own directions serve,
# if each place where they leave a lake is led to that lake's entrance instead.


def priority_flood_basins(flood: Flood, run: Run) -> tuple[Basins, Array]:
    """Return the basins of the Priority-Flood directions, and a flow that is valid only at their ends."""
    grid = flood.terrain.grid
    land = flow_over_land(flood, run)
    flow, raised = land.flow, land.raised
    entries = entries_in_order(grid, flood.filled, raised, land.order, run)
    basins = trace_basins(grid, lambda strip: _flow_to_shores(grid, land, strip), run)
    labels, ends = basins.labels, basins.ends
    lake = connected_parts(basins.count, *_neighbours_in_lakes(grid, labels, raised, run))
    first = np.full(basins.count, entries.size)
    lower_to_minimum(
        first, lake, first_entries(grid, flood.filled, raised, labels, basins.count, entries, run)
    )
    first = first.take(lake)

    is_shore = flow.take(ends) == SHORE
    first[1:][is_shore] = _first_entries_below(grid, land, ends[is_shore], labels, first)
    is_redirected = np.append(False, is_shore | raised.take(ends))
    into = np.arange(basins.count)
    into[is_redirected] = labels.take(entries.take(first[is_redirected]))
    numbers = np.cumsum(~is_redirected, dtype=np.int32) - np.int32(1)
    renumber(grid, labels, numbers.take(follow_to_roots(into)), run)
    return Basins(labels, ends[~is_redirected[1:]]), flow


def _flow_to_shores(grid: Grid, land: Overland, strip: slice) -> tuple[Array, Array]:
    """Return a strip's flow and its ends. It stops where it leaves a lake, or may lie between two."""
    flow, lowest = land.flow[strip].copy(), land.lowest[strip]
    is_above_one_lake = (flow == SHORE) > is_saddle(lowest, grid.connectivity)
    replace_where(flow, is_above_one_lake, first_directions(lowest))
    wet = direction_bits(grid.window(land.raised, strip).neighbours())
    leaves_lake = land.raised[strip] > (wet >> (flow & 7).view(np.uint8) & 1).view(bool)
    replace_where(flow, leaves_lake, SINK)
    return flow, (flow < 0) & (flow != NO_DATA)


def _neighbours_in_lakes(grid: Grid, labels: Array, raised: Array, run: Run) -> tuple[Array, Array]:
    """Pair the labels of raised cells that touch."""

    def pair(strip: slice) -> Array:
        around, wet = grid.window(labels, strip), grid.window(raised, strip)
        pairs = []
        for direction in (0, 1, 4, 5)[: grid.connectivity // 2]:
            differs = around.neighbour(direction) != around.centre
            cells = np.flatnonzero(differs & wet.neighbour(direction) & wet.centre)
            pairs.append([around.centre.take(cells), around.neighbour(direction).take(cells)])
        found = np.hstack(pairs)
        return found.compress(np.diff(found, prepend=-1).any(axis=0), axis=1)

    first, second = np.hstack(run.each_tall_strip(grid, pair))
    return first, second


def _first_entries_below(
    grid: Grid, land: Overland, shore: Array, labels: Array, first: Array
) -> Array:
    """For each shore cell, return the earliest entry of the lowest lakes beside it, which flood first."""
    found = np.full(shore.size, first.max())
    lowest = land.lowest.take(shore)
    for direction, offset in enumerate(grid.offsets.tolist()):
        own = np.flatnonzero(lowest >> direction & 1)
        found[own] = np.minimum(found.take(own), first.take(labels.take(shore.take(own) + offset)))
    return found


# Priority-Flood directions in tiles. Each is solved in a window that holds its flats whole.
#
# A cell's direction depends only on the flats of one level: its own, or its lowest neighbour's. So
# if one window for all of them would be too large, some levels get windows of their own.


def priority_flood_tiles(flooded: TiledFlood, tiles: Tiles) -> ScratchRaster:
    tiling, connectivity = tiles.tiling, flooded.terrain.connectivity
    flats = RegionValues.find(tiles, partial(_flats, flooded), _extents, connectivity)
    extents = flats.values
    extents[:, 2:] *= -1
    if len(extents):
        sides = extents[:, 2:].astype(np.int64) - extents[:, :2] + 2 * _MARGIN
        largest = sides.prod(axis=1).argmax()
        _require_room(tiling.grown(Box(*extents[largest].tolist()), _MARGIN), tiles.budget)

    def crossing(tile: int) -> tuple[Array, Array]:
        """Return a cell of each flat on the tile's rim or halo, and that flat's whole extent."""
        box = tiling.box(tile)
        around, positions = tiling.halo(tile)
        own = np.concatenate([flats.rim_regions[positions], flats.rim_regions[tiling.rim_of(tile)]])
        cells = np.concatenate([around, box.rim_in(tiling.grown(box))])[own >= 0]
        present, first = np.unique(own[own >= 0], return_index=True)
        return cells[first], extents[present]

    flow = tiles.scratch(np.int8)
    tiles.each(partial(_direct_tile, flooded, tiles.budget, flow), crossing)
    return flow


def _flats(flooded: TiledFlood, tile: int, run: Run) -> Array:
    box, outer = flooded.filled.tiling.framed(tile)
    window = flooded.terrain.window(outer, flooded.filled)
    flow = find_flats(window.grid, window.elevation, window.status, run)
    return box.cut_from(flow, outer) == PENDING


def _extents(regions: Regions, box: Box) -> Array:
    """Return each region's top and left, and minus its bottom and right."""
    rows, columns = regions.rows + box.top, regions.columns + box.left
    extents = np.full((4, regions.count), 2**31 - 1, np.int32)
    for least, values in zip(extents, (rows, columns, -rows - 1, -columns - regions.lengths)):
        lower_to_minimum(least, regions.region, values.astype(np.int32))
    return extents.T


def _require_room(window: Box, budget: Budget) -> None:
    if window.size > budget.tile_cells:
        raise NeedsMemory(
            f"A lake or flat spans {window.shape[1]:,} × {window.shape[0]:,} cells, and the "
            "Priority-Flood method must hold it in memory whole.",
            budget.megabytes_for(window.size),
            ", or use steepest descent (METHOD 1) or follow the ground (METHOD 2), which have no such limit",
        )


def _direct_tile(
    flooded: TiledFlood,
    budget: Budget,
    flow: ScratchRaster,
    tile: int,
    crossing: tuple[Array, Array],
    run: Run,
) -> None:
    tiling, box = flow.tiling, flow.tiling.box(tile)
    outer = tiling.grown(box)
    levels = flooded.filled.read(outer).ravel()[crossing[0]]
    all_needed = []
    for level in distinct(levels):
        extents = crossing[1][levels == level]
        extent = Box(*extents[:, :2].min(axis=0).tolist(), *extents[:, 2:].max(axis=0).tolist())
        all_needed.append((tiling.grown(extent, _MARGIN), level))
    common = tiling.grown(box, _MARGIN)
    apart = []
    for needed, level in sorted(all_needed, key=lambda each: each[0].joined(box).size):
        if common.joined(needed).size <= budget.tile_cells:
            common = common.joined(needed)
        else:
            apart.append((needed, level))

    own = box.cut_from(_window_directions(flooded, common, run), common).copy()
    for needed, level in apart:
        depends, extent = _depends_on(flooded, tile, level, run)
        window = needed.joined(tiling.grown(extent, _MARGIN))
        _require_room(window, budget)
        solved = _window_directions(flooded, window, run)
        both = window.shared(box)
        place = both.within(box)
        np.copyto(own[place], both.cut_from(solved, window), where=depends[place])
    flow.write(tile, own)


def _depends_on(flooded: TiledFlood, tile: int, level: object, run: Run) -> tuple[Array, Box]:
    """Mask a tile's cells that drain onto flats of this level, and find those flats' extent."""
    tiling = flooded.filled.tiling
    box = tiling.box(tile)
    outer, wider = tiling.grown(box), tiling.grown(box, 2)
    window = flooded.terrain.window(wider, flooded.filled)
    grid, filled = window.grid, window.elevation
    everything = slice(0, wider.size)
    is_flat = (find_flats(grid, filled, window.status, run) == PENDING) & (filled == level)
    is_near = np.any([is_flat, *grid.window(is_flat, everything).neighbours()], axis=0)
    lowest = np.minimum(grid.window(filled, everything).lowest_neighbour(), filled)
    depends = is_near & (lowest == level) & (window.status == PENDING)
    rows, columns = (np.flatnonzero(outer.cut_from(is_flat, wider).any(axis)) for axis in (1, 0))
    top, bottom, left, right = (int(each) for each in (rows[0], rows[-1], columns[0], columns[-1]))
    extent = Box(outer.top + top, outer.left + left, outer.top + bottom + 1, outer.left + right + 1)
    return box.cut_from(depends, wider), extent


def _window_directions(flooded: TiledFlood, window: Box, run: Run) -> Array:
    """Return the directions in a window. Those of flats that its edge cuts are not valid."""
    part, rim = flooded.terrain.part(window), window.rim()
    filled = flooded.filled.read(window).ravel()
    part.elevation[rim] = filled[rim]
    terrain = replace(part, status=drain_rim(part.status, window), voids=None)
    return priority_flood_directions(Flood(terrain, filled), run)
