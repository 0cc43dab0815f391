"""Rivers that end in holes, on disk."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...basics.arrays import Array, distinct, top_of
from ...basics.regions import Regions
from ...conditioning.filling import Flood
from ...engine.run import Run
from ...gauges.holes import exits_at_holes, lowest_shores, pieces_crossed, with_ground
from ...gauges.nesting import Pieces
from ..filling import TiledFlood
from ..ground.directions import ground_tiles
from ..outlets import TiledTerrain
from ..parts import MaskOf
from ..runtime.flat import as_flat
from ..runtime.scratch import ScratchRaster
from ..runtime.tasks import Tiles, require_scratch
from ..runtime.tiling import Box, Tiling
from .lists import positions_in
from .regions import least_along_rims, made_whole, names_of
from .rivers import TiledRivers
from .walking import legs_from

_SCRATCH_BYTES = 12  # for the status, and for following the ground


def lost_in_hole_tiles(
    rivers: TiledRivers, pieces: Pieces, flood: TiledFlood, smallest: float, tiles: Tiles
) -> tuple[Array, Array]:
    """As `rivers_lost_in_holes`."""
    if not (exits := exits_at_holes(rivers, smallest)).size:
        return exits, exits
    size = (
        _SCRATCH_BYTES + flood.filled.dtype.itemsize
    )  # Few runs need it, so none has reserved it.
    require_scratch(str(tiles.folder.parent), size * rivers.grid.size)
    terrain = _with_level_holes(rivers, flood, tiles)
    flow = ground_tiles(terrain, tiles)
    lost = pieces_crossed(exits, legs_from(flow, exits, tiles.run), pieces)
    for spent in (terrain.elevation, terrain.status, flow):
        spent.discard()
    return lost


def _with_level_holes(rivers: TiledRivers, flood: TiledFlood, tiles: Tiles) -> TiledTerrain:
    tiling, names, before = tiles.tiling, _named_gaps(rivers, tiles), flood.terrain
    shore, holes = rivers.edge[rivers.holes >= 0], distinct(rivers.shores[1]) + 1

    def hole_at(cells: Array) -> Array:
        return positions_in(holes, as_flat(names)[cells])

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

    tiles.each(partial(_level, flood, names, holes, levels, after), shore_of)
    return after


def _named_gaps(rivers: TiledRivers, tiles: Tiles) -> ScratchRaster:
    names, connectivity = tiles.scratch(rivers.grid.cell_type), rivers.grid.connectivity
    summary = partial(_names, tiles.tiling)
    along_rim = least_along_rims(tiles, rivers.gaps, summary, connectivity)
    tiles.each(partial(_name, rivers.gaps, connectivity, names), along_rim)
    return names


def _names(tiling: Tiling, gaps: Regions, box: Box) -> Array:
    return names_of(gaps, box, tiling)[:, np.newaxis]


def _name(
    mask_of: MaskOf, connectivity: int, names: ScratchRaster, tile: int, rim: Array, run: Run
) -> None:
    box, gaps = names.tiling.box(tile), Regions.of(mask_of(tile, run), connectivity)
    own = made_whole(names_of(gaps, box, names.tiling), gaps, box, rim[:, 0])
    names.write(tile, gaps.paint(own.astype(names.dtype)))


def _level(
    flood: TiledFlood,
    names: ScratchRaster,
    holes: Array,
    levels: Array,
    after: TiledTerrain,
    tile: int,
    shore: Array,
    _run: Run,
) -> None:
    box, outer = after.tiling.framed(tile)
    terrain = Flood(flood.terrain.part(outer), flood.filled.read(outer).ravel()).levelled()
    own = names.read(outer).ravel()
    cells = np.flatnonzero(own)
    heights = np.full(own.size, top := top_of(levels.dtype))
    heights[cells] = np.append(levels, top)[positions_in(holes, own[cells])]
    del own, cells
    shore = outer.own_cells(*np.divmod(shore, after.tiling.whole.right))
    terrain = with_ground(terrain, heights < top, heights, shore)
    after.elevation.write(tile, box.cut_from(terrain.elevation, outer))
    after.status.write(tile, box.cut_from(terrain.status, outer))
