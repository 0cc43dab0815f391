"""Each catchment's longest flow path.

Lengths are sums of whole numbers, so paths with the same steps in another order are exactly as long.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, first_above
from ..engine.run import Run
from ..flow.lengths import link_by_length
from ..grid.grid import DIRECTION_OF, SINK, Grid, replace_where
from ..grid.spacing import Spacing, rows_of
from ..rivers.rivers import Rivers
from ..rivers.tiled_rivers import TiledRivers
from ..terrain.downstream import pass_downstream
from ..terrain.paths import paths_along, paths_from
from ..terrain.vicinity import Vicinity
from ..tiles.forest import RimForest, SealedTile, exits_of
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Tiles
from ..tiles.views import Labels, fill_unused
from .nesting import Pieces

_PATH_BYTES = 80  # for each cell, up to its vertex in a layer
_CELLS_IN_A_BATCH = 1 << 13


class LongestPaths(NamedTuple):
    cells: list[Array]  # from the gauge up
    length: Array
    slope_1085: Array  # NaN without heights, or without a length

    @classmethod
    def of(
        cls,
        paths: list[Array],
        rivers: Rivers,
        filled: Array | None,
        metres_per_height: float,
        run: Run,
    ) -> LongestPaths:
        ground = rivers.grid, rivers.spacing, filled, metres_per_height
        return cls(paths, *measure_paths(paths, *ground, run))


def measure_paths(
    paths: list[Array],
    grid: Grid,
    spacing: Spacing,
    filled: Array | None,
    metres_per_height: float,
    run: Run,
) -> Array:
    """Return the lengths of paths that run upstream, and their slopes from 10% to 85% of the way."""
    steps, unit = spacing.in_whole_units(grid)
    sizes = np.array([path.size for path in paths], np.int64)
    figures = np.full((2, sizes.size), np.nan)
    for own in run.counted(batches_of(sizes, _CELLS_IN_A_BATCH)):
        cells = np.concatenate([paths[number] for number in own.tolist()])
        stops = np.cumsum(sizes[own])
        firsts = stops - sizes[own]
        along = _distances_along(cells, firsts, sizes[own], grid, steps) * unit
        figures[0, own] = lengths = along[stops - 1]
        if filled is not None:
            own, firsts, stops, lengths = (a[lengths > 0] for a in (own, firsts, stops, lengths))
            low, high = (
                _heights_at(share * lengths, along, firsts, stops, cells, filled)
                for share in (0.1, 0.85)
            )
            figures[1, own] = (high - low) * metres_per_height / (0.75 * lengths)
    return figures


def batches_of(sizes: Array, room: int) -> list[Array]:
    """Split the positions of some paths into runs of about so many cells."""
    stops = np.flatnonzero(np.diff(np.cumsum(sizes) // room, append=-1)) + 1
    return np.split(np.arange(sizes.size), stops)[:-1]


def _distances_along(
    cells: Array, firsts: Array, sizes: Array, grid: Grid, steps: Spacing
) -> Array:
    """Measure paths that follow one another in `cells`, each from its own first cell."""
    rows, columns = (np.diff(each).clip(-1, 1) for each in np.divmod(cells, grid.columns))
    directions = DIRECTION_OF[rows, columns]
    directions[firsts[1:] - 1] = 0  # The step from one path to the next cancels out.
    along = np.cumsum(np.append(0, steps.steps_from(cells[:-1], directions, grid)))
    return along - np.repeat(along[firsts], sizes)


def _heights_at(
    distances: Array, along: Array, firsts: Array, stops: Array, cells: Array, filled: Array
) -> Array:
    """Interpolate one height on each path."""
    after = first_above(along, firsts, stops, distances)
    low, high = filled[cells[np.array([after - 1, after])]].astype(float)
    return (high - low) / (along[after] - along[after - 1]) * (distances - along[after - 1]) + low


def longest_paths(
    rivers: Rivers, pieces: Pieces, filled: Array | None, metres_per_height: float, run: Run
) -> LongestPaths:
    grid = rivers.grid
    steps = rivers.spacing.in_whole_units(grid)[0]
    upstream, lengths = upstream_in_memory(grid, steps, rivers.flow, pieces, run)
    paths = paths_along(grid, upstream, pieces.best_mouths(lengths), run)
    return LongestPaths.of(paths, rivers, filled, metres_per_height, run)


def upstream_in_memory(
    grid: Grid, steps: Spacing, flow: Array, pieces: Pieces, run: Run
) -> tuple[Array, Array]:
    """Return the `longest_donors`, and the length of the longest path to each of the outer mouths."""
    is_inside = pieces.labels != 0
    near = Vicinity.of_mask(grid, is_inside).grown(1)
    flow, distances = near.part(flow), steps.of_rows(near.box.rows).distances
    replace_where(flow, ~near.part(is_inside), SINK)
    del is_inside
    lengths = np.zeros(flow.size, np.int64)
    pass_downstream(near.grid, flow, lengths, run, distances)
    upstream = longest_donors(near.grid, flow, distances, lengths, run)
    return near.on_the_whole(upstream, SINK), lengths[near.own(pieces.outer_mouths)]


def longest_donors(grid: Grid, flow: Array, distances: Array, lengths: Array, run: Run) -> Array:
    """Point each cell up its longest path. Of equal ones, the first in compass order wins."""
    upstream = np.full(grid.size, SINK, np.int8)

    def point(strip: slice) -> None:
        flows, around = grid.window(flow, strip, SINK), grid.window(lengths, strip)
        steps = rows_of(distances, grid, strip)
        own = around.centre.reshape(-1, grid.columns)
        for direction in reversed(range(8)):  # A step is as long one way as the other.
            neighbours = around.neighbour(direction).reshape(own.shape)
            through = neighbours + steps[:, direction, np.newaxis]
            is_longest = (through == own).ravel() & (flows.neighbour(direction) == direction ^ 2)
            replace_where(upstream[strip], is_longest, direction)

    run.each_strip(grid, point)
    return upstream


def longest_path_tiles(
    rivers: TiledRivers,
    pieces: Pieces,
    filled: Array | None,
    metres_per_height: float,
    tiles: Tiles,
) -> LongestPaths:
    """As `longest_paths`."""
    steps = rivers.spacing.in_whole_units(rivers.grid)[0]
    upstream, lengths = upstream_in_tiles(rivers.grid, steps, rivers.stored_flow, pieces, tiles)
    _require_room(np.maximum.reduceat(lengths, pieces.firsts), steps, tiles)
    paths = paths_from(upstream, pieces.best_mouths(lengths), tiles.run)
    upstream.discard()
    return LongestPaths.of(paths, rivers, filled, metres_per_height, tiles.run)


def upstream_in_tiles(
    _grid: Grid, steps: Spacing, flow: ScratchRaster, pieces: Pieces, tiles: Tiles
) -> tuple[ScratchRaster, Array]:
    """As `upstream_in_memory`. Only the tiles that hold some of a catchment are read."""
    tiling, labels = tiles.tiling, Labels.from_flat(pieces.labels)
    by_tile = tiling.group_by_tile(pieces.outer_mouths)
    at_rims, is_crossed = _longest_at_rims(flow, labels, steps, list(by_tile), tiles)

    mouths = pieces.outer_mouths
    upstream = tiles.scratch(np.int8)
    fill_unused(upstream, is_crossed, SINK)

    def given(tile: int) -> tuple[Array, Array]:
        own = mouths[by_tile[tile][0]] if tile in by_tile else mouths[:0]
        return at_rims[tiling.halo(tile)[1]], own

    crossed = np.flatnonzero(is_crossed).tolist()
    point = partial(_point_upstream, flow, labels, steps, upstream)
    at_mouths = dict(zip(crossed, tiles.each(point, given, only=crossed)))
    lengths = np.empty(mouths.size, np.int64)
    for tile, (positions, _) in by_tile.items():
        lengths[positions] = at_mouths[tile]
    return upstream, lengths


def _longest_at_rims(
    flow: ScratchRaster, labels: Labels, steps: Spacing, mouth_tiles: list[int], tiles: Tiles
) -> tuple[Array, Array]:
    """Return the longest path's length at each rim cell: exact at exits, and never too long elsewhere.

    Also masks the tiles that the longest paths into `mouth_tiles` may cross.
    """
    forest = RimForest(tiles, np.int64, quantities=2)
    forest.link_each(partial(_link, flow, labels, steps), only=labels.used_tiles)
    to_root, through = forest.values
    forest.add_from_downstream(to_root)
    # Measured down to the root, the longest path through a node is the longest through any upstream.
    through += to_root
    forest.add_from_upstream(through, np.maximum)

    in_mouth_tile = np.zeros(through.size, bool)
    for tile in mouth_tiles:
        in_mouth_tile[tiles.tiling.rim_of(tile)] = True
    is_shorter = through < through[forest.parents]
    leads_to_mouth = in_mouth_tile[forest.roots(in_mouth_tile | is_shorter)]
    is_crossed = np.zeros(tiles.tiling.count, bool)
    is_crossed[tiles.tiling.tiles_of(np.flatnonzero(leads_to_mouth))] = True
    return through - to_root, is_crossed


def _link(
    flow: ScratchRaster, labels: Labels, steps: Spacing, tile: int, run: Run
) -> tuple[Array, Array, Array]:
    """As `link_by_length`. Also returns the length of the tile's own longest path to each rim cell."""
    sealed = SealedTile.of(flow, tile)
    links = link_by_length(sealed, labels.tile(tile).ravel() != 0, steps, flow.tiling, run)
    lengths = np.zeros(sealed.box.size, np.int64)
    distances = steps.of_rows(sealed.box.rows).distances
    pass_downstream(sealed.grid, sealed.flow, lengths, run, distances)
    return *links, lengths[sealed.box.rim()]


def _point_upstream(
    stored: ScratchRaster,
    labels: Labels,
    steps: Spacing,
    upstream: ScratchRaster,
    tile: int,
    given: tuple[Array, Array],
    run: Run,
) -> Array:
    """Write a tile's `longest_donors`, from the lengths round it. Returns the lengths at its mouths."""
    at_halo, mouths = given
    box, outer = stored.tiling.framed(tile)
    grid = Grid(*outer.shape)
    distances = steps.of_rows(outer.rows).distances
    flow = stored.read(outer).ravel()
    flow[labels.read(outer).ravel() == 0] = SINK
    flow[exits_of(outer, flow)] = SINK
    lengths = np.zeros(outer.size, np.int64)
    lengths[stored.tiling.halo(tile)[0]] = at_halo
    pass_downstream(grid, flow, lengths, run, distances)
    upstream.write(tile, box.cut_from(longest_donors(grid, flow, distances, lengths, run), outer))
    return lengths[outer.own_cells(*np.divmod(mouths, stored.tiling.whole.right))]


def _require_room(lengths: Array, steps: Spacing, tiles: Tiles) -> None:
    cells = int(lengths.sum(dtype=float) / np.median(steps.distances))
    reason = f"The longest flow paths have about {cells:,} cells, and all must be held."
    tiles.budget.require(cells * _PATH_BYTES, f"{reason} Fewer gauges at a time need less.")
