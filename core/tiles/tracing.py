"""Following the flow across tiles, to the first of some cells."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..basics.arrays import Array, follow_to_roots
from ..basics.grid import SINK, Grid
from ..engine.run import Run
from ..terrain.basins import renumber
from .exits import SealedTile
from .runtime.scratch import ScratchRaster
from .runtime.tasks import Tiles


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
