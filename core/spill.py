"""The flood itself, on a graph of basins: how high must each fill before it drains to node 0?

Borůvka's rounds do the work of the paper's priority queue. Whatever its way out, a node must rise
to its lowest edge, and from there it shares the fate of the node across that edge.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Array, bottom_of, follow_to_roots, lower_to_minimum, top_of
from .run import Run


@dataclass(frozen=True)
class BasinGraph:
    """Edges join two different nodes, and every node has a path to node 0, the outside."""

    count: int
    first: Array
    second: Array
    height: Array

    def with_drains(self, nodes: Array, heights: Array) -> BasinGraph:
        """Add a way out from each of these nodes."""
        return BasinGraph(
            self.count,
            np.concatenate([self.first, nodes], dtype=np.int32),
            np.concatenate([self.second, np.zeros_like(nodes)], dtype=np.int32),
            np.concatenate([self.height, heights]),
        )


def spill_levels(graph: BasinGraph, run: Run) -> Array:
    """Return for each node the least, over all paths to node 0, of the path's highest edge."""
    rounds = []
    while graph.count > 1:
        level, across = _lowest_edges(graph, run)
        graph, merged_into = _merge(graph, across, run)
        rounds.append((level, merged_into))
    levels = np.full(1, bottom_of(graph.height.dtype))
    for level, merged_into in reversed(rounds):
        levels = np.maximum(level, levels.take(merged_into))
    return levels


def ranks_of(floors: Array, cells: Array) -> Array:
    """Number the nodes from the lowest floor up, and then in the row order of their lowest cells."""
    ranks = np.empty(cells.size, np.int64)
    ranks[np.lexsort((cells, floors))] = np.arange(cells.size)
    return ranks


def too_deep(graph: BasinGraph, floors: Array, ranks: Array, max_depth: float, run: Run) -> Array:
    """Find the nodes that must be kept as sinks so that none fills by more than `max_depth`.

    `floors` holds each node's lowest elevation, and `ranks` their order from the lowest up.
    """
    by_rank = np.empty_like(ranks)
    by_rank[ranks] = np.arange(ranks.size)
    kept = [np.empty(0, ranks.dtype)]
    while graph.count > 1:
        level, across = _lowest_edges(graph, run)
        deepest = by_rank.take(ranks)
        with np.errstate(over="ignore", invalid="ignore"):
            deep = level.astype(np.float64) - floors.take(deepest) > max_depth
        deep[0] = False
        kept.append(deepest[deep])
        across[deep] = 0
        graph, merged_into = _merge(graph, across, run)
        merged_ranks = np.full(graph.count, by_rank.size - 1, ranks.dtype)
        lower_to_minimum(merged_ranks, merged_into, ranks)
        ranks = merged_ranks
    return np.concatenate(kept)


def _lowest_edges(graph: BasinGraph, run: Run) -> tuple[Array, Array]:
    """Return the height of each node's lowest edge, and the node across it."""
    run.report()
    level = np.full(graph.count, top_of(graph.height.dtype))
    level[0] = bottom_of(level.dtype)
    across = run.kernels.lowest_edges(graph.first, graph.second, graph.height, level)
    across[0] = 0
    return level, across


def _merge(graph: BasinGraph, across: Array, run: Run) -> tuple[BasinGraph, Array]:
    """Merge each node with the one it points to. Node 0 stays node 0."""
    run.report()
    nodes = np.arange(graph.count)
    # Where two nodes chose the same edge, the lower-numbered one becomes the root.
    is_root = (across.take(across) == nodes) & (nodes <= across)
    roots = np.flatnonzero(is_root)
    across[roots] = roots
    number = np.empty(graph.count, np.int32)
    number[roots] = np.arange(roots.size)
    merged_into = number.take(follow_to_roots(across))
    edges = run.kernels.edges_between(merged_into, graph.first, graph.second, graph.height)
    return BasinGraph(roots.size, *edges), merged_into
