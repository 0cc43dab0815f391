"""Labelling what drains to some cells, without a visit to the tiles that hold none of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from ...basics.arrays import Array, follow_to_roots
from ...engine.run import Run
from ...terrain.border import beside
from ..runtime.scratch import ScratchRaster
from ..runtime.tasks import Result, Tiles, TileTask
from ..runtime.tiling import Tiling
from ..tracing import label_tile, reached_at_rim
from .views import Labels

# Takes a tile and what it was given. Returns the tile's own numbers of some cells, and their labels.
Stops = Callable[[int, Any], tuple[Array, Array]]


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
