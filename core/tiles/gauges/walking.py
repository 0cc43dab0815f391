"""Walking paths on a raster on disk, a small window at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...basics.arrays import Array
from ...basics.grid import SINK, Grid
from ...engine.run import Run
from ...terrain.paths import each_path, walk_flow
from ..runtime.scratch import ScratchRaster
from ..runtime.tiling import Box, Tiling

_BLOCK_SIDE = 256


def small_blocks(tiling: Tiling) -> Tiling:
    """Cut the same raster into blocks that are quick to read."""
    side = min(_BLOCK_SIDE, max(tiling.box(0).shape))
    return Tiling.even(tiling.whole.shape, side, side)


def legs_from(
    flow: ScratchRaster, starts: Array, run: Run, stops: Array | None = None
) -> Iterator[tuple[Array, Array]]:
    """Yield the result of `walk_flow` in parts. A path also ends at any of the sorted `stops`.

    A window is wider than its block, so that a path along a block's side stays inside.
    """
    blocks, width = small_blocks(flow.tiling), flow.tiling.whole.right
    front, paths = starts.astype(np.int64), np.arange(starts.size)
    while front.size:
        onward = []
        for block, (positions, _) in blocks.group_by_tile(front).items():
            run.report()
            box = blocks.grown(blocks.box(block), max(blocks.box(block).shape) // 4)
            fenced = Box(box.top - 1, box.left - 1, box.bottom + 1, box.right + 1)
            codes = np.pad(flow.read(box), 1, constant_values=SINK).ravel()
            if stops is not None:
                near = slice(*np.searchsorted(stops, [box.top * width, box.bottom * width]))
                codes[fenced.own_cells(*np.divmod(stops[near], width))] = SINK
            own = fenced.own_cells(*np.divmod(front[positions], width))
            nodes, owners = walk_flow(Grid(*fenced.shape), codes, own, run)
            places, owners = fenced.places(nodes), paths[positions][owners]
            cells, is_inside = blocks.cell_numbers(*places), box.holds(*places)
            yield cells[is_inside], owners[is_inside]
            onward.append((cells[~is_inside], owners[~is_inside]))
        front, paths = map(np.concatenate, zip(*onward))


def paths_from(
    flow: ScratchRaster, starts: Array, run: Run, stops: Array | None = None
) -> list[Array]:
    if not starts.size:
        return []
    cells, owners = map(np.concatenate, zip(*legs_from(flow, starts, run, stops)))
    return each_path(cells, owners, starts.size)
