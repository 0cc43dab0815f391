"""Priority-Flood directions in tiles. Each is solved in a window that holds its flats whole.

A cell's direction depends only on the flats of one level: its own, or its lowest neighbour's. So
if one window for all of them would be too large, some levels get windows of their own.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..basics.arrays import Array, distinct, lower_to_minimum
from ..basics.grid import PENDING
from ..basics.regions import Regions
from ..conditioning.filling import Flood
from ..engine.run import Run
from ..routing.priority_flood import priority_flood_directions
from ..terrain.plateaus import find_flats
from .filling import TiledFlood
from .outlets import drain_rim
from .parts import summarise_parts
from .runtime.budget import Budget, NeedsMemory
from .runtime.scratch import ScratchRaster
from .runtime.tasks import Tiles
from .runtime.tiling import Box

_MARGIN = 2  # for the cells beside a flat, and for their neighbours


def priority_flood_tiles(flooded: TiledFlood, tiles: Tiles) -> ScratchRaster:
    tiling, connectivity = tiles.tiling, flooded.terrain.connectivity
    parts, extents = summarise_parts(tiles, partial(_flats, flooded), _extents, connectivity)
    extents[:, 2:] *= -1
    if len(extents):
        sides = extents[:, 2:].astype(np.int64) - extents[:, :2] + 2 * _MARGIN
        largest = sides.prod(axis=1).argmax()
        _require_room(tiling.grown(Box(*extents[largest].tolist()), _MARGIN), tiles.budget)

    def crossing(tile: int) -> tuple[Array, Array]:
        """Return a cell of each flat on the tile's rim or halo, and that flat's whole extent."""
        box, (around, positions) = tiling.box(tile), tiling.halo(tile)
        own = np.concatenate([parts[positions], parts[tiling.rim_of(tile)]])
        cells = np.concatenate([around, box.rim_in(tiling.grown(box))])[own >= 0]
        present, first = np.unique(own[own >= 0], return_index=True)
        return cells[first], extents[present]

    flow = tiles.scratch(np.int8)
    tiles.each(partial(_direct, flooded, tiles.budget, flow), crossing)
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


def _direct(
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
    common, apart = tiling.grown(box, _MARGIN), []
    for needed, level in sorted(all_needed, key=lambda each: each[0].joined(box).size):
        if common.joined(needed).size <= budget.tile_cells:
            common = common.joined(needed)
        else:
            apart.append((needed, level))

    own = box.cut_from(_solve(flooded, common, run), common).copy()
    for needed, level in apart:
        depends, extent = _depends_on(flooded, tile, level, run)
        window = needed.joined(tiling.grown(extent, _MARGIN))
        _require_room(window, budget)
        solved, both = _solve(flooded, window, run), window.shared(box)
        place = both.within(box)
        np.copyto(own[place], both.cut_from(solved, window), where=depends[place])
    flow.write(tile, own)


def _depends_on(flooded: TiledFlood, tile: int, level: object, run: Run) -> tuple[Array, Box]:
    """Mask a tile's cells that drain onto flats of this level, and find those flats' extent."""
    tiling = flooded.filled.tiling
    box = tiling.box(tile)
    outer, wider = tiling.grown(box), tiling.grown(box, 2)
    window = flooded.terrain.window(wider, flooded.filled)
    grid, filled, everything = window.grid, window.elevation, slice(0, wider.size)
    is_flat = (find_flats(grid, filled, window.status, run) == PENDING) & (filled == level)
    is_near = np.any([is_flat, *grid.window(is_flat, everything).neighbours()], axis=0)
    lowest = np.minimum(grid.window(filled, everything).lowest_neighbour(), filled)
    depends = is_near & (lowest == level) & (window.status == PENDING)
    rows, columns = (np.flatnonzero(outer.cut_from(is_flat, wider).any(axis)) for axis in (1, 0))
    top, bottom, left, right = (int(each) for each in (rows[0], rows[-1], columns[0], columns[-1]))
    extent = Box(outer.top + top, outer.left + left, outer.top + bottom + 1, outer.left + right + 1)
    return box.cut_from(depends, wider), extent


def _solve(flooded: TiledFlood, window: Box, run: Run) -> Array:
    """Flats that the window cuts get some direction too, which is never used."""
    part, rim = flooded.terrain.part(window), window.rim()
    filled = flooded.filled.read(window).ravel()
    part.elevation[rim] = filled[rim]
    terrain = replace(part, status=drain_rim(part.status, window), voids=None)
    return priority_flood_directions(Flood(terrain, filled), run)
