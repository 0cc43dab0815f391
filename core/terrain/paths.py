"""Walking many paths at once."""

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import Grid
from ..engine.run import Run

_FEW_PATHS = 24  # Fewer are quicker in a Python loop than in NumPy calls.
_STEPS_IN_A_PIECE = 1 << 16


def walk(starts: Array, codes: Array, offsets: Array, run: Run) -> tuple[Array, Array]:
    """Step from each node by `offsets[codes[node]]`, until that is 0.

    Returns all the nodes, both ends included, and the path of each. A path's own are in order.
    """
    front, paths = starts.astype(np.int64), np.arange(starts.size)
    nodes, owners = [front[:0]], [paths[:0]]
    while front.size > _FEW_PATHS:
        run.report()
        nodes.append(front)
        owners.append(paths)
        steps = offsets.take(codes.take(front))
        moving = np.flatnonzero(steps)
        front, paths = (front + steps).take(moving), paths.take(moving)
    code_at, offset_of = codes.data, offsets.data
    for node, path in zip(front.tolist(), paths.tolist()):
        step = 1
        while step:  # In pieces, since a Python list takes five times an array's room.
            run.report()
            rest = []
            for _ in range(_STEPS_IN_A_PIECE):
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
