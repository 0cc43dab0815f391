"""Labelling cells by their basins, merging basins in Borůvka's rounds, and looking up by label."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array, counting, follow_to_roots, lower_to_minimum, runs_of, top_of
from ..grid.grid import Grid
from .bundles import Edges, Report
from .compiler import compiled, index
from .troughs import label_by_roots


def trace_strip(flow: Array, is_end: Array, grid: Grid, labels: Array) -> tuple[Array, Array]:
    """Label each cell by where its path in the strip stops: at an end, an exit, or else 0.

    An exit is a cell whose flow leaves the strip. Ends are numbered from 1, and exits after them.
    Returns the ends, and the cells into which the exits flow.
    """
    size, margin = flow.size, grid.columns + 1
    downstream = grid.flow_offsets.take(flow.view(np.uint8), mode="wrap")
    downstream += counting(size)
    last_row = max(size - margin, 0)
    upwards = np.flatnonzero(downstream[:margin] < 0)
    exits = np.concatenate([upwards, np.flatnonzero(downstream[last_row:] >= size) + last_row])
    targets = downstream[exits]
    downstream[exits] = exits
    ends = np.flatnonzero(is_end)
    number = np.zeros(size, np.int32)
    number[np.concatenate([ends, exits])] = np.arange(1, ends.size + exits.size + 1)
    number.take(follow_to_roots(downstream), out=labels, mode="wrap")
    return ends, targets


def look_up(table: Array, indices: Array, out: Array) -> None:
    """Set `out` to `table[indices]`."""
    table.take(indices.astype(np.intp), out=out, mode="wrap")


def keep_above(elevation: Array, levels: Array) -> None:
    """Raise each level to at least its cell's elevation, keeping that one's bits, even those of -0.0."""
    np.maximum(elevation, levels, out=levels)
    if levels.dtype.kind == "f" and (zeros := elevation == 0).any():
        np.copyto(levels, elevation, where=zeros & (levels == 0))


def take_places(groups: Array, free: Array) -> Array:
    """Return a place for each item: the next one of its group in `free`, which is advanced."""
    packed = np.sort(groups.astype(np.int64) << 32 | counting(groups.size))
    groups = packed >> 32
    firsts = np.flatnonzero(np.diff(groups, prepend=-1))
    groups, sizes = groups.take(firsts), np.diff(firsts, append=groups.size)
    places = np.empty(packed.size, np.int64)
    places[packed & 0xFFFFFFFF] = runs_of(free.take(groups), sizes)
    free[groups] += sizes
    return places


def lowest_edges(count: int, parts: list[Edges], report: Report) -> tuple[Array, Array]:
    """Return the height of each node's lowest edge, and the node across it.

    Of equally low edges the last wins, for both its nodes, so no loop has more than two.
    """
    level, across = np.full(count, top_of(parts[0].height.dtype)), np.arange(count)
    for first, second, height in parts:
        report()
        for nodes in (first, second):
            lower_to_minimum(level, nodes, height)
    for first, second, height in parts:
        report()
        is_lowest = np.empty((first.size, 2), bool)
        for side, nodes in enumerate((first, second)):
            np.equal(level.take(nodes), height, out=is_lowest[:, side])
        ends, chosen = np.column_stack([first, second]), np.flatnonzero(is_lowest)
        across[ends.take(chosen)] = ends.take(chosen ^ 1)
    return level, across


def merge_nodes(across: Array) -> tuple[Array, int]:
    """Merge each node with the one that it points to. Returns their groups and the count; node 0 is in 0."""
    nodes = np.arange(across.size)
    # Where two nodes chose the same edge, the lower-numbered one becomes the root.
    roots = np.flatnonzero((across.take(across) == nodes) & (nodes <= across))
    across[roots] = roots
    number = np.empty(across.size, np.int32)
    number[roots] = np.arange(roots.size)
    return number.take(follow_to_roots(across)), roots.size


def edges_between(merged_into: Array, edges: Edges) -> Edges:
    """Renumber the edges' nodes, and drop the edges that now lie within one node."""
    first, second = merged_into.take(edges.first), merged_into.take(edges.second)
    apart = np.flatnonzero(first != second)
    return Edges(first.take(apart), second.take(apart), edges.height.take(apart))


# With Numba


def trace_strip_numba(flow: Array, is_end: Array, grid: Grid, labels: Array) -> tuple[Array, Array]:
    ends, margin = np.flatnonzero(is_end), grid.columns + 1
    return ends, _trace_strip_loop(flow.view(np.uint8), ends, grid.flow_offsets, margin, labels)


@compiled
def _trace_strip_loop(
    flow: Array, ends: Array, offsets: Array, margin: int, labels: Array
) -> Array:
    size = flow.size
    ahead = np.empty(size, np.uint32)
    for cell in range(size):
        ahead[cell] = cell + offsets[flow[cell]]
    number = np.zeros(size, np.int32)
    for position in range(ends.size):
        number[ends[position]] = position + 1
    targets = np.empty(2 * margin, np.int64)
    exits = 0
    for start, stop in ((0, min(margin, size)), (max(size - margin, margin), size)):
        for cell in range(start, stop):
            target = cell + offsets[flow[cell]]
            if not 0 <= target < size:
                targets[exits] = target
                exits += 1
                number[cell] = ends.size + exits
                ahead[cell] = cell
    # A sweep each way shortens most paths to a step, without a branch to mispredict.
    for cell in range(size):
        ahead[cell] = ahead[ahead[cell]]
    for step in range(size):
        at = index(size - 1 - step)
        ahead[at] = ahead[ahead[ahead[at]]]
    for cell in range(size):
        root = ahead[ahead[ahead[cell]]]
        while ahead[root] != root:
            ahead[root] = ahead[ahead[root]]
            root = ahead[root]
        ahead[cell] = root
        labels[cell] = number[root]
    return targets[:exits].copy()


@compiled
def look_up_numba(table: Array, indices: Array, out: Array) -> None:
    for cell in range(indices.size):
        out[cell] = table[np.uint32(indices[cell])]


@compiled
def keep_above_numba(elevation: Array, levels: Array) -> None:
    for cell in range(levels.size):
        levels[cell] = levels[cell] if levels[cell] > elevation[cell] else elevation[cell]


@compiled
def take_places_numba(groups: Array, free: Array) -> Array:
    places = np.empty(groups.size, np.int64)
    for position in range(groups.size):
        places[position] = free[groups[position]]
        free[groups[position]] += 1
    return places


def lowest_edges_numba(count: int, parts: list[Edges], report: Report) -> tuple[Array, Array]:
    level, across = np.full(count, top_of(parts[0].height.dtype)), np.empty(count, np.int32)
    for edges in parts:
        report()
        _lower_to_edges(edges, level, across)
    return level, across


@compiled
def _lower_to_edges(edges: Edges, level: Array, across: Array) -> None:
    first, second, height = edges
    # Node 0 never chooses an edge, so it takes the writes that do not count.
    for edge in range(first.size):
        one, other, rise = np.uint32(first[edge]), np.uint32(second[edge]), height[edge]
        across[one * np.uint32(rise <= level[one])] = other
        across[other * np.uint32(rise <= level[other])] = one
        level[one], level[other] = min(level[one], rise), min(level[other], rise)


def merge_nodes_numba(across: Array) -> tuple[Array, int]:
    numbers, count = _number_roots(across.view(np.uint32))
    label_by_roots(across.view(np.uint32), numbers)
    return numbers, count


@compiled
def _number_roots(across: Array) -> tuple[Array, int]:
    """Where two nodes chose the same edge, the lower-numbered one becomes a root, and points to itself."""
    numbers, count = np.empty(across.size, np.int32), 0
    for node in range(across.size):
        other = across[node]
        is_root = (across[other] == node) & (node <= other)
        across[node], numbers[node] = other + (node - other) * is_root, count
        count += is_root
    return numbers, count


@compiled
def edges_between_numba(merged_into: Array, edges: Edges) -> Edges:
    first, second, height = edges
    ones, others, heights = np.empty_like(first), np.empty_like(first), np.empty_like(height)
    kept = 0
    for edge in range(first.size):
        one, other = merged_into[np.uint32(first[edge])], merged_into[np.uint32(second[edge])]
        ones[index(kept)], others[index(kept)], heights[index(kept)] = one, other, height[edge]
        kept += one != other
    return Edges(ones[:kept], others[:kept], heights[:kept])
