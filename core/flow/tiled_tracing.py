"""Labelling each cell, in tiles, by the first of some cells that its flow comes to."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..grid.grid import MAX_CELLS, SINK, Grid
from ..terrain.basins import Basins, renumber, trace_to_ends
from ..terrain.border import beside
from ..tiles.forest import RimForest, SealedTile
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Tiles
from ..tiles.views import Labels, fill_unused

# From a tile and its `given` value, finds the cells of that tile at which tracing stops, and their labels.
Stops = Callable[[int, Any, Run], tuple[Array, Array]]


def basins_of_tile(sealed: SealedTile, run: Run) -> tuple[Basins, Array]:
    """Return a basin for each end of a tile's flow, and the rim position that each drains to, or -1."""
    basins = trace_to_ends(sealed.grid, sealed.flow, run)
    targets = np.full(basins.count, -1, np.int32)
    targets[basins.labels[sealed.exits]] = sealed.targets
    return basins, targets


def trace_to_cell_tiles(_grid: Grid, flow: ScratchRaster, cells: Array, tiles: Tiles) -> Labels:
    """As `trace_to_cells`, but the cells may come in any order."""
    by_tile = tiles.tiling.group_by_tile(cells)
    none = cells[:0], cells[:0]
    return trace_upstream(
        flow, _numbered_stops, lambda n: by_tile.get(n, none), list(by_tile), tiles, cells.size
    )


def _numbered_stops(_tile: int, by_tile: tuple[Array, Array], _run: Run) -> tuple[Array, Array]:
    positions, cells = by_tile
    return cells, positions + 1


def trace_upstream(
    flow: ScratchRaster,
    stops: Stops,
    given: Callable[[int], object],
    stop_tiles: list[int],
    tiles: Tiles,
    highest: int = MAX_CELLS,
) -> Labels:
    """Label each cell by the first stop that its flow comes to. All stops lie in `stop_tiles`.

    The search spreads from those, in waves, to each tile that touches a labelled cell. No other is read.
    If the `highest` label is low, the raster takes less space.
    """
    tiling = tiles.tiling
    forest = RimForest(tiles, np.int32)
    is_seen = np.zeros(tiling.count, bool)
    at_rims = forest.values[0]
    wave = stop_tiles
    while wave:
        is_seen[wave] = True
        forest.link_each(partial(_link, flow, stops), given, only=wave)
        at_rims = forest.values[0][forest.roots()]
        seen = is_seen.reshape(tiling.row_edges.size - 1, -1)
        touching = np.flatnonzero(beside(seen, 8) & ~seen).tolist()
        wave = [tile for tile in touching if at_rims[tiling.halo(tile)[1]].any()]
    del forest
    used = np.array([at_rims[tiling.rim_of(tile)].any() for tile in range(tiling.count)])
    used[stop_tiles] = True
    labels = tiles.scratch(np.min_scalar_type(highest))
    fill_unused(labels, used, 0)
    tiles.each(
        partial(_label, flow, stops, labels),
        lambda tile: (given(tile), at_rims[tiling.rim_of(tile)]),
        only=np.flatnonzero(used).tolist(),
    )
    return Labels.of(labels, used)


def _trace(
    flow: ScratchRaster, tile: int, cells: Array, numbers: Array, run: Run
) -> tuple[Array, Array, Array]:
    """Return each cell's basin, and for each basin its label and the rim position that it drains to."""
    sealed = SealedTile.of(flow, tile)
    sealed.flow[cells] = SINK
    basins, targets = basins_of_tile(sealed, run)
    stopped = basins.labels[cells]
    table = np.zeros(basins.count, np.int32)
    table[stopped] = numbers
    targets[stopped] = -1
    return basins.labels, table, targets


def _link(
    flow: ScratchRaster, stops: Stops, tile: int, given: object, run: Run
) -> tuple[Array, Array]:
    basins, table, targets = _trace(flow, tile, *stops(tile, given, run), run)
    on_rim = basins[flow.tiling.box(tile).rim()]
    return targets[on_rim], table[on_rim]


def _label(
    flow: ScratchRaster,
    stops: Stops,
    labels: ScratchRaster,
    tile: int,
    known: tuple[object, Array],
    run: Run,
) -> None:
    given, at_rim = known
    box = flow.tiling.box(tile)
    cells, numbers = stops(tile, given, run)
    if not cells.size and (at_rim == at_rim[0]).all() and flow.tile(tile).min() >= 0:
        labels.write(tile, at_rim[:1])  # All its water leaves by the rim, and for one stop.
        return
    basins, table, _ = _trace(flow, tile, cells, numbers, run)
    table[basins[box.rim()]] = at_rim
    renumber(Grid(*box.shape), basins, table, run)
    labels.write(tile, basins)
