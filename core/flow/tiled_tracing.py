"""Following the flow across tiles, from where it leaves each, to the first of some cells."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..basics.arrays import Array, distinct, follow_to_roots
from ..engine.run import Run
from ..grid.grid import SINK, STEPS, Grid
from ..terrain.basins import Basins, renumber, trace_to_ends
from ..terrain.border import beside
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Result, Tiles, TileTask
from ..tiles.tiling import Box, Tiling
from ..tiles.views import Labels

# Takes a tile and what it was given. Returns the tile's own numbers of some cells, and their labels.
Stops = Callable[[int, Any], tuple[Array, Array]]


@dataclass(frozen=True)
class SealedTile:
    box: Box
    grid: Grid
    flow: Array  # stops at the exits
    exits: Array  # in row order
    targets: Array  # the rim position that each exit flows to

    @classmethod
    def of(cls, raster: ScratchRaster, tile: int) -> SealedTile:
        box, flow = raster.tiling.box(tile), raster.tile(tile).ravel()
        rim = distinct(box.rim())
        rim = rim[flow[rim] >= 0]
        rows, columns = np.array(box.places(rim)) + np.array(STEPS)[flow[rim]].T
        leaves = ~box.holds(rows, columns)
        flow[rim[leaves]] = SINK
        targets = raster.tiling.rim_positions(rows[leaves], columns[leaves])
        return cls(box, Grid(*box.shape), flow, rim[leaves], targets)

    def trace(self, run: Run) -> tuple[Basins, Array]:
        """Return a basin for each end of the flow, and each basin's target, or -1."""
        basins = trace_to_ends(self.grid, self.flow, run)
        targets = np.full(basins.count, -1, np.int64)
        targets[basins.labels[self.exits]] = self.targets
        return basins, targets


def trace_tiles(flow: ScratchRaster, cells: Array, numbers: Array, tiles: Tiles) -> ScratchRaster:
    """Give each cell the number of the first of these that its flow comes to, or 0."""
    tiling, by_tile = tiles.tiling, tiles.tiling.group_by_tile(cells)

    def stops(tile: int) -> tuple[Array, Array]:
        positions, own = by_tile.get(tile, np.empty((2, 0), np.intp))
        return own, numbers[positions]

    onward, reached = map(np.concatenate, zip(*tiles.each(partial(reached_at_rim, flow), stops)))
    reached = reached[follow_to_roots(np.where(onward < 0, np.arange(onward.size), onward))]
    del onward
    labels = tiles.scratch(np.int32)
    finish = partial(label_tile, flow, labels)
    tiles.each(finish, lambda tile: (*stops(tile), reached[tiling.rim_of(tile)]))
    return labels


def _traced(
    flow: ScratchRaster, tile: int, cells: Array, numbers: Array, run: Run
) -> tuple[Array, Array, Array]:
    """Return the tile's basins, and for each its number and the rim position that it drains to."""
    sealed = SealedTile.of(flow, tile)
    sealed.flow[cells] = SINK
    basins, targets = sealed.trace(run)
    stopped, table = basins.labels[cells], np.zeros(basins.count, np.int32)
    table[stopped], targets[stopped] = numbers, -1
    return basins.labels, table, targets


def reached_at_rim(
    flow: ScratchRaster, tile: int, stops: tuple[Array, Array], run: Run
) -> tuple[Array, Array]:
    basins, table, targets = _traced(flow, tile, *stops, run)
    on_rim = basins[flow.tiling.box(tile).rim()]
    return targets[on_rim], table[on_rim]


def label_tile(
    flow: ScratchRaster, labels: ScratchRaster, tile: int, known: tuple[Array, ...], run: Run
) -> None:
    (cells, numbers, reached), box = known, flow.tiling.box(tile)
    basins, table, _ = _traced(flow, tile, cells, numbers, run)
    table[basins[box.rim()]] = reached
    renumber(Grid(*box.shape), basins, table, run)
    labels.write(tile, basins)


def on_some_tiles(
    tiles: Tiles,
    chosen: Iterable[int],
    work: Callable[..., Result],
    given: Callable[[int], object] | None = None,
) -> list[Result]:
    """As `Tiles.each`."""
    return tiles.perform([TileTask(work, int(tile), given) for tile in chosen])


def fill_others(raster: ScratchRaster, is_written: Array, value: int) -> None:
    for tile in np.flatnonzero(~is_written).tolist():
        raster.write(tile, np.array([value]))


def trace_to_cell_tiles(flow: ScratchRaster, cells: Array, tiles: Tiles) -> Labels:
    """As `trace_to_cells`."""
    by_tile, none = tiles.tiling.group_by_tile(cells), (cells[:0], cells[:0])
    return trace_upstream(
        flow, _from_one, lambda tile: by_tile.get(tile, none), list(by_tile), tiles
    )


def _from_one(_tile: int, by_tile: tuple[Array, Array]) -> tuple[Array, Array]:
    positions, cells = by_tile
    return cells, positions + 1


def trace_upstream(
    flow: ScratchRaster,
    stops: Stops,
    given: Callable[[int], object],
    homes: list[int],
    tiles: Tiles,
) -> Labels:
    """Label each cell as the first stop that its flow comes to. They all lie in the tiles `homes`.

    The search spreads from those, in waves, to each tile that touches a labelled cell.
    """
    tiling, wave = tiles.tiling, homes
    onward, own = np.arange(tiling.rim_size), np.zeros(tiling.rim_size, np.int32)
    is_seen, reached = np.zeros(tiling.count, bool), own
    while wave:
        is_seen[wave] = True
        rims = on_some_tiles(tiles, wave, partial(_at_rim, flow, stops), given)
        for tile, (targets, numbers) in zip(wave, rims):
            np.copyto(onward[tiling.rim_of(tile)], targets, where=targets >= 0)
            own[tiling.rim_of(tile)] = numbers
        del rims
        reached = own[follow_to_roots(onward)]
        wave = [tile for tile in _beside(tiling, is_seen) if reached[tiling.halo(tile)[1]].any()]
    del onward, own
    used = np.array([reached[tiling.rim_of(tile)].any() for tile in range(tiling.count)])
    used[homes] = True
    labels = tiles.scratch(np.int32)
    fill_others(labels, used, 0)
    finish = partial(_finish, flow, stops, labels)
    on_some_tiles(
        tiles, np.flatnonzero(used), finish, lambda n: (given(n), reached[tiling.rim_of(n)])
    )
    return Labels.of(labels, used)


def _beside(tiling: Tiling, is_seen: Array) -> list[int]:
    """Return the other tiles that touch these."""
    seen = is_seen.reshape(tiling.row_edges.size - 1, -1)
    return np.flatnonzero(beside(seen, 8) & ~seen).tolist()  # type: ignore[no-any-return]


def _at_rim(
    flow: ScratchRaster, stops: Stops, tile: int, given: object, run: Run
) -> tuple[Array, Array]:
    return reached_at_rim(flow, tile, stops(tile, given), run)


def _finish(
    flow: ScratchRaster,
    stops: Stops,
    labels: ScratchRaster,
    tile: int,
    known: tuple[object, Array],
    run: Run,
) -> None:
    label_tile(flow, labels, tile, (*stops(tile, known[0]), known[1]), run)
