"""Each catchment's longest flow path."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, distinct, follow_to_roots, sum_down_tree, sum_to_roots
from ..engine.run import Run
from ..grid.grid import SINK, Grid, replace_where
from ..grid.spacing import Spacing, rows_of
from ..rivers.rivers import Rivers
from ..rivers.tiled_rivers import TiledRivers
from ..terrain.downstream import pass_downstream
from ..terrain.paths import each_path, paths_from, walk_flow
from ..tiles.forest import SealedTile
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Tiles
from ..tiles.views import Labels, fill_unused
from .nesting import Pieces

_FEW_WALKERS = 32

_ROUNDING = 1e-7  # of a length: more than a hundred million additions can lose
_PATH_BYTES = 80  # for each cell, up to its vertex in a layer


class LongestPaths(NamedTuple):
    cells: list[Array]  # from the gauge up
    length: Array
    slope_1085: Array  # NaN without heights, or without a length

    @classmethod
    def of(
        cls,
        paths: list[Array],
        lengths: Iterable[Array],
        filled: Array | None,
        metres_per_height: float,
    ) -> LongestPaths:
        """`lengths` has, for each path, how far each of its cells is from the source."""
        wholes, slopes = np.zeros(len(paths)), np.full(len(paths), np.nan)
        for number, (path, along) in enumerate(zip(paths, lengths)):
            wholes[number] = length = along[0]
            if filled is not None and length:
                low, high = np.interp([0.1 * length, 0.85 * length], length - along, filled[path])
                slopes[number] = (high - low) * metres_per_height / (0.75 * length)
        return cls(paths, wholes, slopes)


def longest_paths(
    rivers: Rivers, pieces: Pieces, filled: Array | None, metres_per_height: float, run: Run
) -> LongestPaths:
    grid, lengths = rivers.grid, np.zeros(rivers.grid.size)
    pass_downstream(grid, rivers.flow, lengths, run, rivers.spacing.distances)
    mouths = pieces.best_mouths(lengths[pieces.outer_mouths])
    upstream = longest_donors(grid, rivers.flow, rivers.spacing.distances, lengths, run)
    paths = each_path(*walk_flow(grid, upstream, mouths, run), mouths.size)
    return LongestPaths.of(paths, (lengths[path] for path in paths), filled, metres_per_height)


def longest_donors(grid: Grid, flow: Array, distances: Array, lengths: Array, run: Run) -> Array:
    """Point each cell up its longest path. Of equal ones, the first in compass order wins."""
    upstream = np.full(grid.size, SINK, np.int8)

    def point(strip: slice) -> None:
        flows, around = grid.window(flow, strip, SINK), grid.window(lengths, strip)
        steps, own = rows_of(distances, grid, strip), around.centre.reshape(-1, grid.columns)
        for direction in reversed(range(8)):  # A step is as long one way as the other.
            through = (
                around.neighbour(direction).reshape(own.shape) + steps[:, direction, np.newaxis]
            )
            is_longest = (through == own).ravel() & (flows.neighbour(direction) == direction ^ 2)
            replace_where(upstream[strip], is_longest, direction)

    run.each_strip(grid, point)
    return upstream


# How far some cells are from the ends of their paths, with no more than one walk along each river.


def ways_down(
    grid: Grid, spacing: Spacing, flow: Array, starts: Array, run: Run
) -> tuple[Array, Array]:
    """Return where the flow from each start ends, and how far that is, but for rounding.

    Each walker leaves a trail, and stops where it meets one. The rest of its way is the other's.
    """
    trails = _Trails(grid, spacing, flow, starts)
    walkers = np.arange(starts.size, dtype=np.int32)
    while walkers.size > _FEW_WALKERS:
        run.report()
        walkers = trails.step(walkers)
    for walker in run.counted(walkers.tolist()):
        trails.walk(walker, run)
    met = trails.owners[trails.cells] - 1
    goes_on = met >= 0
    ways = sum_to_roots(np.where(goes_on, met, -1), trails.gone - trails.marks[trails.cells])
    return trails.cells[follow_to_roots(np.where(goes_on, met, np.arange(met.size)))], ways


class _Trails:
    """A cell that a walker has left is a sink to the others. It has the walker, and how far it had gone."""

    def __init__(self, grid: Grid, spacing: Spacing, flow: Array, starts: Array) -> None:
        self._grid, self._spacing, self._flow = grid, spacing, flow.copy()
        self.owners, self.marks = np.zeros(grid.size, np.int32), np.zeros(grid.size)
        self.cells, self.gone = starts.astype(np.int64), np.zeros(starts.size)

    def step(self, walkers: Array) -> Array:
        """Returns those that could. Of several in one cell, only one can."""
        walkers = walkers[self._flow[self.cells[walkers]] >= 0]
        self.owners[self.cells[walkers]] = walkers + 1
        walkers = walkers[self.owners[self.cells[walkers]] == walkers + 1]
        cells, distances = self.cells[walkers], self._spacing.distances
        directions, self._flow[cells] = self._flow[cells], SINK
        self.marks[cells] = gone = self.gone[walkers]
        self.gone[walkers] = (
            gone + distances[cells // self._grid.columns % len(distances), directions]
        )
        self.cells[walkers] = cells + self._grid.all_offsets[directions]
        return walkers

    def walk(self, walker: int, run: Run) -> None:
        path = walk_flow(self._grid, self._flow, self.cells[[walker]], run)[0]
        gone = np.cumsum(np.append(self.gone[walker], self._spacing.steps_along(path, self._grid)))
        left = path[:-1]
        self.owners[left], self.marks[left], self._flow[left] = walker + 1, gone[:-1], SINK
        self.cells[walker], self.gone[walker] = path[-1], gone[-1]


# The longest flow paths on disk, to the same last bit as in memory.
#
# A length is a sum of steps in their order downstream, so a tile's part cannot just be added. The
# flow is cut at *crossings*: the mouths, and the cells that drain into another tile. Rough lengths on the
# tree of crossings tell which few can be on a longest path, and only their ways are added step by step.


class _Entries(NamedTuple):
    cells: Array  # in row order
    own: Array  # the exact length of the longest path to each that passes no other
    parent: Array  # the next one downstream, or -1
    to_root: Array  # roughly how far the last one downstream is


def longest_path_tiles(
    rivers: TiledRivers,
    pieces: Pieces,
    filled: Array | None,
    metres_per_height: float,
    tiles: Tiles,
) -> LongestPaths:
    crossings = _find_entries(rivers, pieces, tiles)
    mouths = np.searchsorted(crossings.cells, pieces.outer_mouths)
    rough = sum_down_tree(crossings.parent, crossings.own + crossings.to_root, np.maximum)[0]
    rivals, is_fed = _rivals(crossings, rough, mouths, pieces.firsts)
    _require_room(rivers, crossings, rough, is_fed, mouths, pieces.firsts, tiles)
    lengths = _exact_lengths(rivers, crossings, rivals, np.flatnonzero(is_fed), tiles.run)
    upstream = _point_upstream(rivers, pieces, crossings.cells[rivals], lengths[rivals], tiles)
    paths = paths_from(upstream, pieces.best_mouths(lengths[mouths]), tiles.run)
    upstream.discard()
    along = (_added_along(rivers, path[::-1], 0.0)[::-1] for path in tiles.run.counted(paths))
    return LongestPaths.of(paths, along, filled, metres_per_height)


def _find_entries(rivers: TiledRivers, pieces: Pieces, tiles: Tiles) -> _Entries:
    labels, by_tile = Labels.behind(pieces.labels), tiles.tiling.group_by_tile(pieces.mouths)
    survey, none = partial(_survey, rivers.stored_flow, labels, rivers.spacing), pieces.mouths[:0]
    found = tiles.each(survey, lambda n: by_tile.get(n, (none, none))[1], labels.used_tiles)
    cells, entries, ends, ways, own = map(np.concatenate, zip(*found))
    del found
    order = np.argsort(cells)
    cells, own, order = cells[order], own[order], np.argsort(entries)
    ahead = rivers.next_of(cells)
    entry = order.take(np.searchsorted(entries, ahead, sorter=order), mode="clip")
    goes_on = (entries[entry] == ahead) & (ahead != cells)
    rows = cells // rivers.grid.columns % len(rivers.spacing.distances)
    ways = ways[entry] + rivers.spacing.distances[rows, rivers.flow[cells] & 7]
    parent = np.where(goes_on, np.searchsorted(cells, ends[entry]), -1)
    return _Entries(cells, own, parent, sum_to_roots(parent, ways * goes_on))


def _survey(
    stored: ScratchRaster, labels: Labels, spacing: Spacing, tile: int, mouths: Array, run: Run
) -> tuple[Array, ...]:
    """Return a tile's crossings, and last their `own` lengths.

    In between come the cells to which a crossing may drain, the crossing that each comes to, and how far that is.
    """
    sealed, is_inside = SealedTile.of(stored, tile), labels.tile(tile).ravel() != 0
    box, grid, flow = sealed.box, sealed.grid, sealed.flow
    crossings = distinct(np.append(sealed.exits[is_inside[sealed.exits]], mouths))
    below = mouths + grid.flow_offsets[flow[mouths].view(np.uint8)]
    entries = distinct(np.concatenate([box.rim(), mouths, below]))
    entries, spacing = entries[is_inside[entries]], spacing.of_rows(box.rows)
    flow[~is_inside] = flow[mouths] = SINK
    ends, ways = ways_down(grid, spacing, flow, entries, run)
    lengths = np.zeros(grid.size)
    pass_downstream(grid, flow, lengths, run, spacing.distances)
    numbered = (
        stored.tiling.cell_numbers(*box.places(each)) for each in (crossings, entries, ends)
    )
    return *numbered, ways, lengths[crossings]


def _rivals(crossings: _Entries, rough: Array, mouths: Array, firsts: Array) -> tuple[Array, Array]:
    """Return the crossings that may be on a gauge's longest path. Also masks those that it may go on from.

    `rough` is the length of the longest path through each crossing, down to the last.
    """
    slack, lengths = _ROUNDING * rough.max(), (rough - crossings.to_root)[mouths]
    longest = np.maximum.reduceat(lengths, firsts).repeat(np.diff(firsts, append=mouths.size))
    is_mouth = np.zeros(rough.size, bool)
    is_mouth[mouths[lengths >= longest - slack]] = True
    feeds = (crossings.parent >= 0) & (rough >= rough[crossings.parent] - slack)
    is_rival = is_mouth[
        follow_to_roots(np.where(feeds & ~is_mouth, crossings.parent, np.arange(rough.size)))
    ]
    return np.flatnonzero(is_rival), feeds & is_rival[crossings.parent]


def _require_room(
    rivers: TiledRivers,
    crossings: _Entries,
    rough: Array,
    is_fed: Array,
    mouths: Array,
    firsts: Array,
    tiles: Tiles,
) -> None:
    ways = (crossings.to_root - crossings.to_root[crossings.parent])[is_fed].sum()
    wholes = np.maximum.reduceat((rough - crossings.to_root)[mouths], firsts).sum()
    cells = int(max(ways, wholes) / np.median(rivers.spacing.distances))
    reason = f"The longest flow paths have about {cells:,} cells, and all must be held."
    tiles.budget.require(cells * _PATH_BYTES, f"{reason} Fewer gauges at a time need less.")


def _exact_lengths(
    rivers: TiledRivers, crossings: _Entries, rivals: Array, feeders: Array, run: Run
) -> Array:
    """Only the rivals' are complete. No other is too long."""
    feeders, lengths = feeders[np.argsort(-crossings.to_root[feeders])], crossings.own.copy()
    starts = rivers.next_of(crossings.cells[feeders])
    ways = paths_from(rivers.stored_flow, starts, run, crossings.cells[rivals])
    for crossing, way in zip(feeders.tolist(), run.counted(ways)):
        through = _added_along(
            rivers, np.append(crossings.cells[crossing], way), lengths[crossing]
        )[-1]
        lengths[crossings.parent[crossing]] = max(lengths[crossings.parent[crossing]], through)
    return lengths


def _added_along(rivers: TiledRivers, path: Array, first: float) -> Array:
    return np.cumsum(np.append(first, rivers.spacing.steps_along(path, rivers.grid)))


def _point_upstream(
    rivers: TiledRivers, pieces: Pieces, rivals: Array, lengths: Array, tiles: Tiles
) -> ScratchRaster:
    """As `longest_donors`, but only the cells of longest paths are sure to be right."""
    tiling, upstream = tiles.tiling, tiles.scratch(np.int8)
    is_used, fed = np.zeros(tiling.count, bool), tiling.group_by_tile(rivers.next_of(rivals))
    is_used[list(tiling.group_by_tile(rivals))] = True
    fill_unused(upstream, is_used, SINK)

    def inflows(tile: int) -> tuple[Array, Array]:
        own = fed[tile][0] if tile in fed else rivals[:0]
        return rivals[own], lengths[own]

    labels = Labels.behind(pieces.labels)
    point = partial(_point, rivers.stored_flow, labels, rivers.spacing, upstream)
    tiles.each(point, inflows, np.flatnonzero(is_used).tolist())
    return upstream


def _point(
    stored: ScratchRaster,
    labels: Labels,
    spacing: Spacing,
    upstream: ScratchRaster,
    tile: int,
    inflows: tuple[Array, Array],
    run: Run,
) -> None:
    box, outer = stored.tiling.framed(tile)
    grid, distances = Grid(*outer.shape), spacing.of_rows(outer.rows).distances
    crossings = outer.own_cells(*np.divmod(inflows[0], stored.tiling.whole.right))
    flow, lengths = stored.read(outer).ravel(), np.zeros(outer.size)
    of_entries = flow[crossings]
    flow[labels.read(outer).ravel() == 0] = flow[stored.tiling.halo(tile)[0]] = SINK
    flow[crossings], lengths[crossings] = of_entries, inflows[1]
    pass_downstream(grid, flow, lengths, run, distances)
    upstream.write(tile, box.cut_from(longest_donors(grid, flow, distances, lengths, run), outer))
