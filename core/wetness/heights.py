"""Height above the nearest drainage (doi:10.1016/j.rse.2008.03.018), and the way to it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..basics.arrays import Array, distinct, follow_to_roots, sum_to_roots
from ..engine.run import Run
from ..grid.grid import Grid
from ..grid.raster import Computed, Rows
from ..grid.spacing import Spacing, entries_of
from ..terrain.downstream import sum_upstream
from ..tiles.forest import SealedTile
from ..tiles.scratch import ScratchRaster, ScratchTable
from ..tiles.tasks import Tiles

# A cell of a way has the position of the next (at the end, its own), that of the end, and its step's
# place in the table of distances.
_WAY_CELL = np.dtype([("ahead", "i4"), ("end", "i4"), ("step", "i4")])


def heights_above(
    grid: Grid, filled: Array, streams: Array, first_stream: Array, run: Run
) -> Array:
    """`first_stream` numbers the stream cell that each cell drains to, from 1. With 0, the height is NaN."""
    subtract, heights = _subtraction(filled, streams, first_stream), np.empty(grid.size)
    run.each_strip(grid, lambda strip: subtract(strip, heights[strip]))
    return heights


def height_rows(grid: Grid, filled: Array, streams: Array, first_stream: Array) -> Rows:
    """As `heights_above`, but rows are made when they are read."""
    subtract = _subtraction(filled, streams, first_stream)

    def read(rows: slice) -> Array:
        strip = slice(*(row * grid.columns for row in rows.indices(grid.rows)[:2]))
        with np.errstate(invalid="ignore", over="ignore"):  # NoData cells hold anything.
            return subtract(strip, None).reshape(-1, grid.columns)

    return Computed(read, np.dtype(float))


def _subtraction(
    filled: Array, streams: Array, first_stream: Array
) -> Callable[[slice, Array | None], Array]:
    levels = np.append(np.nan, filled[streams].astype(float))
    return lambda strip, out: np.subtract(filled[strip], levels.take(first_stream[strip]), out=out)


def distances_to(
    grid: Grid,
    spacing: Spacing,
    flow: Array,
    streams: Array,
    first_stream: Array,
    run: Run,
    known: tuple[Array, Array] | None = None,
) -> Array:
    """Each cell adds its own step to the next cell's distance. `known` has some cells, and theirs."""
    distances, is_on_its_way = np.empty(grid.size), first_stream > 0
    known_cells, known_distances = known or (streams[:0], 0)
    is_on_its_way[streams] = is_on_its_way[known_cells] = False

    def own_steps(strip: slice) -> None:
        own = is_on_its_way[strip]
        distances[strip] = entries_of(spacing.distances, grid, strip, flow[strip] * own) * own

    run.each_strip(grid, own_steps)
    distances[known_cells] = known_distances
    sum_upstream(grid, flow, is_on_its_way, distances, run)
    distances[first_stream == 0] = np.nan
    return distances


# Distances to streams in tiles, with the steps added in the same order as in memory.
#
# Floats cannot be summed a tile at a time and joined. So each tile saves the ways that lead from its
# rim, which soon merge and so are few. They are summed in turns, from the streams upwards, one tile edge
# a turn. With its rim known, a tile needs no other.


def distance_tiles(
    _grid: Grid,
    spacing: Spacing,
    flow: ScratchRaster,
    streams: Array,
    first_stream: ScratchRaster,
    tiles: Tiles,
) -> ScratchRaster:
    tiling, ways = tiles.tiling, _Ways(spacing, flow, first_stream, tiles.table(_WAY_CELL))
    by_tile = {tile: own for tile, (_, own) in tiling.group_by_tile(streams).items()}

    def own_streams(tile: int) -> Array:
        return by_tile.get(tile, np.empty(0, np.int64))

    positions, onward = map(np.concatenate, zip(*tiles.each(ways.save, own_streams)))
    at_rims = _sum_in_turns(ways, positions, onward, tiles)
    del positions, onward
    ways.cells.discard()
    distances = tiles.scratch(np.float64)
    finish = partial(ways.finish, distances)
    tiles.each(finish, lambda tile: (own_streams(tile), at_rims[tiling.rim_of(tile)]))
    return distances


def _sum_in_turns(ways: _Ways, positions: Array, onward: Array, tiles: Tiles) -> Array:
    """Return the distance at each rim position. A way that crosses n tile edges is summed in turn n."""
    tiling, sums = tiles.tiling, np.zeros(onward.size + 1)  # The last is that of any stream.
    turns = sum_to_roots(onward, (onward >= 0).astype(np.int32))
    waiting = np.flatnonzero(positions >= 0)
    waiting = waiting[np.argsort(turns[waiting], kind="stable")]
    for due in _split_by(waiting, turns[waiting]):
        batches, tasks = _split_by(due, tiling.tiles_of(due)), []
        for own in batches:
            tile = int(tiling.tiles_of(own[0]))
            tasks.append(partial(ways.sum, tile, positions[own], sums[onward[own]]))
        sums[due] = np.concatenate(tiles.perform(tasks))
    return sums


def _split_by(values: Array, keys: Array) -> list[Array]:
    return np.split(values, np.flatnonzero(np.diff(keys)) + 1) if values.size else []


@dataclass(frozen=True)
class _Ways:
    spacing: Spacing
    flow: ScratchRaster
    first_stream: ScratchRaster
    cells: ScratchTable

    def save(self, tile: int, streams: Array, run: Run) -> tuple[Array, Array]:
        """Save the ways from the rim, each cell after the next.

        Returns each rim cell's position among them, and the rim position at which its way goes on.
        Either may be -1.
        """
        sealed = SealedTile.of(self.flow, tile)
        is_on_its_way, rim = self.first_stream.tile(tile).ravel() > 0, sealed.box.rim()
        is_on_its_way[streams] = False
        cells = _downstream_of(rim, sealed, is_on_its_way, run)
        cells = cells[np.argsort(_steps_to_go(_links(cells, sealed)[0]))]
        run.report()
        ahead, position_of = _links(cells, sealed)
        saved = np.empty(cells.size, _WAY_CELL)
        saved["ahead"], saved["end"] = ahead, (ends := follow_to_roots(ahead))
        saved["step"] = self.flow.take(tile, cells)
        if len(self._spacing_of(tile).distances) > 1:
            saved["step"] += cells // sealed.grid.columns * 8
        self.cells.write(tile, saved)
        onward = np.full(cells.size + 1, -1, np.int32)
        onward[position_of[sealed.exits]] = sealed.targets
        onward[:-1], onward[-1] = onward[ends], -1
        return position_of[rim], onward[position_of[rim]]

    def sum(self, tile: int, starts: Array, beyond: Array, run: Run) -> Array:
        """Return the distances at these positions, given those just beyond the ends of their ways."""
        saved = self.cells.read(tile)
        sums, lengths = np.full(saved.size, np.nan), self._spacing_of(tile).distances.ravel()
        sums[saved["end"][starts]] = beyond
        due, sum_at = np.flatnonzero(~np.isnan(sums[saved["end"]])), sums.data
        for batch in run.counted(run.batches(due.size)):
            own = saved[due[batch]]
            steps = due[batch].data, own["ahead"].copy().data, lengths[own["step"]].data
            for position, ahead, length in zip(*steps):
                sum_at[position] = length + sum_at[ahead]
        return sums[starts]

    def finish(
        self, distances: ScratchRaster, tile: int, known: tuple[Array, Array], run: Run
    ) -> None:
        (streams, at_rim), box = known, self.flow.tiling.box(tile)
        flow, first = (each.tile(tile).ravel() for each in (self.flow, self.first_stream))
        ways = Grid(*box.shape), self._spacing_of(tile), flow, streams, first
        distances.write(tile, distances_to(*ways, run, (box.rim(), at_rim)))

    def _spacing_of(self, tile: int) -> Spacing:
        return self.spacing.of_rows(self.flow.tiling.box(tile).rows)


def _next_cells(cells: Array, sealed: SealedTile) -> Array:
    return np.add(cells, sealed.grid.flow_offsets.take(sealed.flow.take(cells).view(np.uint8)))


def _downstream_of(starts: Array, sealed: SealedTile, is_open: Array, run: Run) -> Array:
    """Return the open cells that flow from these passes, until it meets one that is not."""
    is_new, front = is_open.copy(), starts
    while (front := distinct(front[is_new[front]])).size:
        run.report()
        is_new[front] = False
        front = _next_cells(front, sealed)
    return np.flatnonzero(is_open & ~is_new).astype(np.int32)


def _links(cells: Array, sealed: SealedTile) -> tuple[Array, Array]:
    """Return the position of each cell's next among these, or its own; and that of any cell, or -1."""
    own, position_of = np.arange(cells.size, dtype=np.int32), np.full(sealed.box.size, -1, np.int32)
    position_of[cells] = own
    ahead = position_of.take(_next_cells(cells, sealed))
    return np.where(ahead < 0, own, ahead), position_of


def _steps_to_go(ahead: Array) -> Array:
    goes_on = ahead != np.arange(ahead.size, dtype=np.int32)
    return sum_to_roots(np.where(goes_on, ahead, np.int32(-1)), goes_on.astype(np.int32))
