"""Spill levels on a graph of basins: how high each basin must fill before it drains to node 0.

Borůvka's rounds do the work of the paper's priority queue. Whatever its way out, a node must rise
to its lowest edge, and from there it drains as the node across that edge does. So the two are merged.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, bottom_of, lower_to_minimum
from ..engine.run import Run
from ..kernels.bundles import Edges

_SMALL_PART = 1 << 14  # Batches with fewer edges than this, on average, are joined.


@dataclass(frozen=True)
class BasinGraph:
    """Basins and the passes between them. Each edge joins two different nodes, and node 0 is the outside."""

    count: int
    first: Array
    second: Array
    height: Array

    @classmethod
    def of(cls, count: int, parts: list[Edges]) -> BasinGraph:
        return cls(count, *map(np.concatenate, zip(*parts)))

    def batches(self, run: Run) -> list[Edges]:
        parts = run.batches(self.first.size)
        return [Edges(self.first[part], self.second[part], self.height[part]) for part in parts]

    def renumbered(self, numbers: Array, count: int, run: Run) -> BasinGraph:
        """Give the nodes new numbers, and drop the edges that then lie within one node."""
        parts = self.batches(run)
        _renumber(parts, numbers, run)
        return BasinGraph.of(count, parts)

    def simplified(self) -> BasinGraph:
        """Keep only the lowest edge between each pair of nodes."""
        low, high = np.minimum(self.first, self.second), np.maximum(self.first, self.second)
        order = np.lexsort((self.height, high, low))
        low, high = low[order], high[order]
        is_first = np.ones(order.size, bool)
        is_first[1:] = (low[1:] != low[:-1]) | (high[1:] != high[:-1])
        return BasinGraph(self.count, low[is_first], high[is_first], self.height[order[is_first]])

    def with_drains(self, nodes: Array, heights: Array) -> BasinGraph:
        """Add a way out from each of these nodes."""
        first = np.concatenate([self.first, nodes], dtype=np.int32)
        second = np.concatenate([self.second, np.zeros_like(nodes)], dtype=np.int32)
        return BasinGraph(self.count, first, second, np.concatenate([self.height, heights]))


@dataclass(frozen=True)
class Contraction:
    """What is left of a graph once every node has been merged into one of the fixed ones."""

    graph: BasinGraph  # of the fixed nodes, in their order
    rounds: list[tuple[Array, Array]]  # each node's lowest edge, and the node that it became

    def levels(self) -> Array:
        """Return, for each of the original nodes, the highest edge on its way to a fixed one."""
        levels = np.full(self.graph.count, bottom_of(self.graph.height.dtype))
        for level, merged_into in reversed(self.rounds):
            levels = np.maximum(level, levels.take(merged_into))
        return levels

    def fixed_nodes(self) -> Array:
        """Return the fixed node that each of the original ones ends in."""
        nodes = np.arange(self.graph.count, dtype=np.int32)
        for _, merged_into in reversed(self.rounds):
            nodes = nodes.take(merged_into)
        return nodes


def spill_levels(graph: BasinGraph, run: Run) -> Array:
    """Return for each node the least, over all paths to node 0, of the path's highest edge."""
    return contract(graph, np.zeros(1, np.intp), run).levels()


def contract(graph: BasinGraph, fixed: Array, run: Run) -> Contraction:
    """Merge every node into one of the `fixed` ones, which are sorted and start with node 0.

    In a tile, the fixed nodes are those that may drain through another tile.
    """
    return contract_parts(graph.count, graph.batches(run), fixed, run)


def contract_parts(count: int, parts: list[Edges], fixed: Array, run: Run) -> Contraction:
    """As `contract`, for edges in batches. Each round replaces the items of `parts`."""
    rounds = []
    while count > fixed.size:
        level, across = _lowest_edges(count, parts, fixed, run)
        merged_into, count = _merge(parts, across, run)
        fixed = merged_into.take(fixed)
        rounds.append((level, merged_into))
    return Contraction(BasinGraph.of(count, parts), rounds)


def deep_basins(
    graph: BasinGraph, floors: Array, cells: Array, max_depth: float, run: Run
) -> Array:
    """Find the nodes that must be kept as sinks so that none fills by more than `max_depth`.

    `cells` holds each node's lowest cell, and `floors` its elevation. Of equal floors, the first cell wins.
    """
    return contract_deep(graph, np.zeros(1, np.intp), floors, cells, max_depth, run)[0]


def contract_deep(
    graph: BasinGraph, fixed: Array, floors: Array, cells: Array, max_depth: float, run: Run
) -> tuple[Array, BasinGraph, Array]:
    """Do as `deep_basins` for all but the fixed nodes.

    Also returns the graph of the fixed nodes, and the deepest of the nodes that were merged into each.
    """
    by_rank = np.lexsort((cells, floors))
    ranks = np.empty_like(by_rank)
    ranks[by_rank] = np.arange(ranks.size)
    kept = [np.empty(0, ranks.dtype)]
    count, parts = graph.count, graph.batches(run)
    while count > fixed.size:
        level, across = _lowest_edges(count, parts, fixed, run)
        deepest = by_rank.take(ranks)
        with np.errstate(over="ignore", invalid="ignore"):
            deep = level.astype(np.float64) - floors.take(deepest) > max_depth
        deep[fixed] = False
        kept.append(deepest[deep])
        across[deep] = 0
        merged_into, count = _merge(parts, across, run)
        merged_ranks = np.full(count, by_rank.size - 1, ranks.dtype)
        lower_to_minimum(merged_ranks, merged_into, ranks)
        ranks, fixed = merged_ranks, merged_into.take(fixed)
    return np.concatenate(kept), BasinGraph.of(count, parts), by_rank.take(ranks)


def _lowest_edges(count: int, parts: list[Edges], fixed: Array, run: Run) -> tuple[Array, Array]:
    """Return the height of each node's lowest edge, and the node across it. Fixed ones stay put."""
    level, across = run.kernels.lowest_edges(count, parts, run.report)
    level[fixed], across[fixed] = bottom_of(level.dtype), fixed
    return level, across


def _merge(parts: list[Edges], across: Array, run: Run) -> tuple[Array, int]:
    """Merge each node with the one it points to, and leave in `parts` the edges between the new nodes."""
    merged_into, count = run.kernels.merge_nodes(across)
    _renumber(parts, merged_into, run)
    if sum(part.first.size for part in parts) < _SMALL_PART * len(parts):
        parts[:] = BasinGraph.of(count, parts).batches(run)
    return merged_into, count


def _renumber(parts: list[Edges], numbers: Array, run: Run) -> None:
    def replace(position: int) -> None:
        parts[position] = run.kernels.edges_between(numbers, parts[position])

    run.map(replace, range(len(parts)))
