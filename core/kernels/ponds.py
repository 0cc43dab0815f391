"""Building the depression hierarchy, and filling it with water."""

from __future__ import annotations

from heapq import heappop, heappush

import numpy as np

from ..basics.arrays import Array, first_above
from .bundles import Buffer, Chains, Inflows, Joins, Pools
from .compiler import compiled, index


def lowest_nodes(chains: Chains, basins: Array, heights: Array) -> Array:
    """Return the first node from each basin up that spills above the cell's height, or 0."""
    chain, climbing = basins.astype(np.intp), np.flatnonzero(basins)
    while climbing.size:
        own = chain.take(climbing)
        passed = np.flatnonzero(chains.tops.take(own) <= heights.take(climbing))
        climbing, own = climbing.take(passed), chains.into.take(own.take(passed))
        chain[climbing] = own
        climbing = climbing.compress(own != 0)
    ranges = chains.firsts.take(chain), chains.firsts.take(chain + 1) - 1
    return chains.nodes.take(first_above(chains.spills, *ranges, heights))


# Loops that both engines run


def join(joins: Joins, batch: slice) -> None:
    """Join basins over their passes, by Kruskal's algorithm. Union by size keeps paths in `into` short."""
    first, second, into, sizes, latest, children, chain = joins
    basins = len(into)
    for number in range(batch.start, batch.stop):
        one, other = first[number], second[number]
        while into[one] != one:
            one = into[one]
        while into[other] != other:
            other = into[other]
        children[2 * number], children[2 * number + 1] = latest[one], latest[other]
        if sizes[one] < sizes[other]:
            one, other = other, one
        into[other] = chain[number] = one
        sizes[one] += sizes[other]
        latest[one] = basins + number


def add_children(children: Buffer, values: Buffer, batch: slice) -> None:
    """Add to the value of each node in the batch those of its two children."""
    basins = len(values) - len(children) // 2
    for number in range(batch.start, batch.stop):
        values[basins + number] += values[children[2 * number]] + values[children[2 * number + 1]]


def pour(pools: Pools, basins: Buffer, amounts: Buffer) -> None:
    """Pour each amount into its basin, and on along the overflow until it is held.

    A full node overflows into the basin beyond its pass. If its sibling is full too, their parent
    fills. An overflow path never changes, so it is compressed as it is used.
    """
    parent, beyond, room, held, ahead, has_full_child = pools
    for position in range(len(basins)):
        node, water = basins[position], amounts[position]
        while True:
            while ahead[node] != node:
                ahead[node] = further = ahead[ahead[node]]
                node = further
            water += held[node]
            if water < room[node]:
                held[node] = water
                break
            held[node] = room[node]
            water -= room[node]
            above = parent[node]
            ahead[node] = above if has_full_child[above] else beyond[node]
            has_full_child[above] = above != 0


def rain_evenly(
    pools: Pools, inflows: Inflows, basins: Buffer, rains: Buffer, signal: Buffer
) -> None:
    """Let each node fill in its turn, and hand its inflow on, as `pour` would.

    `basins` are in the order of the `rains` that would fill each alone. Those are never too early,
    so an entry for a node that is already full is passed over.
    """
    parent, beyond, room, held, ahead, has_full_child = pools
    rates, since, nodes, times, volumes, new_rates = inflows
    queue = [(1e308, 0)]  # Never popped; it gives Numba the list's type.
    waiting = done = 0
    while done < len(nodes) and not signal[0]:
        if waiting < len(basins) and rains[waiting] <= queue[0][0]:
            rain, node = rains[waiting], basins[waiting]
            waiting += 1
        else:
            rain, node = heappop(queue)
        if ahead[node] != node:
            continue
        above = parent[node]
        ahead[node] = receiver = above if has_full_child[above] else beyond[node]
        has_full_child[above] = above != 0
        while ahead[receiver] != receiver:
            ahead[receiver] = further = ahead[ahead[receiver]]
            receiver = further
        volume, rate = (
            held[receiver] + rates[receiver] * (rain - since[receiver]),
            rates[receiver] + rates[node],
        )
        held[receiver], since[receiver], rates[receiver] = volume, rain, rate
        nodes[done], times[done], volumes[done], new_rates[done] = receiver, rain, volume, rate
        done += 1
        signal[1] = done
        if receiver:  # Adding 0 widens it to the queue's type, which Numba insists on.
            heappush(queue, (rain + max(room[receiver] - volume, 0.0) / rate, receiver + 0))


# With Numba


@compiled
def lowest_nodes_numba(chains: Chains, basins: Array, heights: Array) -> Array:
    into, tops, firsts, nodes, spills = chains
    found = np.empty(basins.size, np.int32)
    for cell in range(basins.size):
        chain, height = basins[cell], heights[cell]
        while chain and tops[index(chain)] <= height:
            chain = into[index(chain)]
        low, high = firsts[index(chain)], firsts[index(chain + 1)] - 1
        while low < high:
            middle = (low + high) >> 1
            is_past = spills[index(middle)] <= height
            low, high = middle + 1 if is_past else low, high if is_past else middle
        found[cell] = nodes[index(low)]
    return found
