"""Walking many paths at once. On disk, that goes a small window at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..grid.grid import SINK, Grid
from ..grid.raster import Rows
from ..tiles.flat import as_flat
from ..tiles.scratch import ScratchRaster
from ..tiles.tiling import Tiling

FEW_PATHS = 24  # Fewer are quicker in a Python loop than in NumPy calls.
_STEPS_IN_A_BATCH = 1 << 16

_BLOCK_SIDE = 256


def walk(starts: Array, codes: Array, offsets: Array, run: Run) -> tuple[Array, Array]:
    """Step from each node by `offsets[codes[node]]`, until that is 0.

    Returns all the nodes, both ends included, and the path of each. Each path's nodes are in order.
    """
    front, paths = starts.astype(np.int64), np.arange(starts.size)
    nodes, owners = [front[:0]], [paths[:0]]
    while front.size > FEW_PATHS:
        run.report()
        nodes.append(front)
        owners.append(paths)
        steps = offsets.take(codes.take(front))
        moving = np.flatnonzero(steps)
        front, paths = (front + steps).take(moving), paths.take(moving)
    code_at, offset_of = codes.data, offsets.data
    for node, path in zip(front.tolist(), paths.tolist()):
        step = 1
        while step:  # In batches, since a Python list takes five times an array's room.
            run.report()
            rest = []
            for _ in range(_STEPS_IN_A_BATCH):
                rest.append(node)
                if not (step := offset_of[code_at[node]]):
                    break
                node += step
            nodes.append(np.array(rest, np.int64))
            owners.append(np.broadcast_to(path, len(rest)))
    return np.concatenate(nodes), np.concatenate(owners)


def walk_flow(grid: Grid, flow: Array, starts: Array, run: Run) -> tuple[Array, Array]:
    return walk(starts, flow.view(np.uint8), grid.flow_offsets, run)


def last_of_each(nodes: Array, owners: Array, count: int) -> Array:
    last = np.empty(count, nodes.dtype)
    last[owners] = nodes
    return last


def each_path(nodes: Array, owners: Array, count: int) -> list[Array]:
    ends = np.cumsum(np.bincount(owners, minlength=count))
    return np.split(nodes[np.argsort(owners, kind="stable")], ends)[:count]


def small_blocks(tiling: Tiling) -> Tiling:
    """Cut the same raster into blocks that are quick to read."""
    side = min(_BLOCK_SIDE, max(tiling.box(0).shape))
    return Tiling.even(tiling.whole.shape, side, side)


def walk_flow_in_blocks(
    flow: ScratchRaster, starts: Array, run: Run
) -> Iterator[tuple[Array, Array]]:
    """Yield the result of `walk_flow` in parts.

    A window is wider than its block, so that a path along a block's side stays inside.
    """
    blocks = small_blocks(flow.tiling)
    width = flow.tiling.whole.right
    front, paths = starts.astype(np.int64), np.arange(starts.size)
    while front.size:
        onward = []
        for block, (positions, _) in blocks.group_by_tile(front).items():
            run.report()
            box = blocks.grown(blocks.box(block), max(blocks.box(block).shape) // 4)
            fenced = box.padded()
            codes = np.pad(flow.read(box), 1, constant_values=SINK).ravel()
            own = fenced.own_cells(*np.divmod(front[positions], width))
            nodes, owners = walk_flow(Grid(*fenced.shape), codes, own, run)
            places = fenced.places(nodes)
            owners = paths[positions][owners]
            cells, is_inside = blocks.cell_numbers(*places), box.holds(*places)
            yield cells[is_inside], owners[is_inside]
            onward.append((cells[~is_inside], owners[~is_inside]))
        front, paths = map(np.concatenate, zip(*onward))


def paths_from(flow: ScratchRaster, starts: Array, run: Run) -> list[Array]:
    if not starts.size:
        return []
    cells, owners = map(np.concatenate, zip(*walk_flow_in_blocks(flow, starts, run)))
    return each_path(cells, owners, starts.size)


def paths_along(grid: Grid, flow: Rows, starts: Array, run: Run) -> list[Array]:
    """Return the path from each start, whether the flow is in memory or on disk."""
    if isinstance(flow, ScratchRaster):
        return paths_from(flow, starts, run)
    return each_path(*walk_flow(grid, as_flat(flow), starts, run), starts.size)
