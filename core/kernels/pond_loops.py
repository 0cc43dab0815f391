"""Loops over the depression hierarchy. As `loops`, they run as they are, or compiled."""

from heapq import heappop, heappush

from .bundles import Buffer, Inflows, Joins, Pools


def join(joins: Joins, start: int, stop: int) -> None:
    """Kruskal's algorithm. The smaller set joins the larger, so no way through `into` is long."""
    first, second, into, sizes, latest, children, chain = joins
    basins = len(into)
    for number in range(start, stop):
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


def add_children(children: Buffer, values: Buffer, start: int, stop: int) -> None:
    basins = len(values) - len(children) // 2
    for number in range(start, stop):
        values[basins + number] += values[children[2 * number]] + values[children[2 * number + 1]]


def pour(pools: Pools, basins: Buffer, amounts: Buffer) -> None:
    """Pour each amount into its basin, and on along the overflow until it is held.

    A full node overflows into the basin beyond its pass. If its sibling is full too, their parent
    fills. A way once found stays right, so it is shortened as it is used.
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
        ahead[node] = taker = above if has_full_child[above] else beyond[node]
        has_full_child[above] = above != 0
        while ahead[taker] != taker:
            ahead[taker] = further = ahead[ahead[taker]]
            taker = further
        volume, rate = (
            held[taker] + rates[taker] * (rain - since[taker]),
            rates[taker] + rates[node],
        )
        held[taker], since[taker], rates[taker] = volume, rain, rate
        nodes[done], times[done], volumes[done], new_rates[done] = taker, rain, volume, rate
        done += 1
        signal[1] = done
        if taker:  # Adding 0 widens it to the queue's type, which Numba insists on.
            heappush(queue, (rain + max(room[taker] - volume, 0.0) / rate, taker + 0))
