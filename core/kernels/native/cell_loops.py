"""Loops for Numba alone: each does in one pass what `vectorised` does in several.

Most take unsigned indices where they can, which spares Numba its check for negative ones.
"""

import numpy as np

from ...basics.arrays import Array
from ...grid.grid import PENDING
from ..bundles import Chains, Edges, Handover
from ..loops import DRY, NEVER
from ..pop_order import PopOrder

index = np.uint64


def steepest_neighbours(values: Array, centre: Array, starts: Array, distances: Array) -> Array:
    directions = np.full(centre.size, PENDING, np.int8)
    span = centre.size // len(distances)
    steepest = np.empty(1024)
    for row in range(len(distances)):
        for first in range(row * span, (row + 1) * span, steepest.size):
            last = min(first + steepest.size, (row + 1) * span)
            own, chosen = centre[first:last], directions[first:last]
            steepest[:] = -1.0
            for direction in range(starts.size):
                around = values[starts[direction] + first : starts[direction] + last]
                distance = distances[row, direction]
                for cell in range(own.size):
                    slope = (np.float64(own[cell]) - np.float64(around[cell])) / distance
                    best = steepest[cell]
                    wins = (slope > best) & (around[cell] < own[cell])
                    # Every cell is written, since a store under a condition is not vectorised.
                    chosen[cell] += (direction - chosen[cell]) * wins
                    steepest[cell] = slope if wins else best
    return directions


def borders_level(
    centre: Array, around: tuple[Array, ...], is_in: Array, are_in: tuple[Array, ...], found: Array
) -> None:
    for cell in range(centre.size):
        level = centre[cell]
        found[cell] = is_in[cell] < (
            (around[0][cell] == level) & are_in[0][cell]
            | (around[1][cell] == level) & are_in[1][cell]
            | (around[2][cell] == level) & are_in[2][cell]
            | (around[3][cell] == level) & are_in[3][cell]
            | (around[4][cell] == level) & are_in[4][cell]
            | (around[5][cell] == level) & are_in[5][cell]
            | (around[6][cell] == level) & are_in[6][cell]
            | (around[7][cell] == level) & are_in[7][cell]
        )


def least_bits(
    centre: Array, around: tuple[Array, ...], directions: int, may_rise: bool, bits: Array
) -> None:
    for cell in range(centre.size):
        east, south, west, north = (
            around[0][cell],
            around[1][cell],
            around[2][cell],
            around[3][cell],
        )
        south_east, south_west = around[4][cell], around[5][cell]
        north_west, north_east = around[6][cell], around[7][cell]
        sides = _lower(_lower(east, south), _lower(west, north))
        least = _lower(
            sides, _lower(_lower(south_east, south_west), _lower(north_west, north_east))
        )
        bits[cell] = (
            (east == least)
            | (south == least) << 1
            | (west == least) << 2
            | (north == least) << 3
            | (south_east == least) << 4
            | (south_west == least) << 5
            | (north_west == least) << 6
            | (north_east == least) << 7
        ) & (directions if may_rise | (least < centre[cell]) else 0)


def _lower(one: float, other: float) -> float:
    """Unlike `min`, this is one vector instruction."""
    return one if one < other else other


def add_down(handover: Handover, front: Array, budget: int) -> Array:
    offsets, flow, waiting, values = handover[:4]
    count = front.size
    while count and budget > 0:
        budget -= count
        ready = 0
        for position in range(count):
            cell = front[position]
            direction = flow[index(cell)]
            ahead = index(cell + offsets[index(direction)])
            values[ahead] += values[index(cell)]
            waiting[ahead] = left = waiting[ahead] ^ (1 << (direction ^ 2))
            front[index(ready)] = ahead
            ready += (left == 0) & (flow[ahead] >= 0)
        count = ready
    return front[:count]


def trace_strip(flow: Array, ends: Array, offsets: Array, margin: int, labels: Array) -> Array:
    size = flow.size
    ahead = np.empty(size, np.uint32)
    for cell in range(size):
        ahead[cell] = cell + offsets[flow[cell]]
    number = np.zeros(size, np.int32)
    for position in range(ends.size):
        number[ends[position]] = position + 1
    targets = np.empty(2 * margin, np.int64)
    ports = 0
    for start, stop in ((0, min(margin, size)), (max(size - margin, margin), size)):
        for cell in range(start, stop):
            target = cell + offsets[flow[cell]]
            if not 0 <= target < size:
                targets[ports] = target
                ports += 1
                number[cell] = ends.size + ports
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
    return targets[:ports].copy()


def look_up(table: Array, indices: Array, out: Array) -> None:
    for cell in range(indices.size):
        out[cell] = table[np.uint32(indices[cell])]


def take_places(groups: Array, free: Array) -> Array:
    places = np.empty(groups.size, np.int64)
    for position in range(groups.size):
        places[position] = free[groups[position]]
        free[groups[position]] += 1
    return places


def lower_to_edges(edges: Edges, level: Array, across: Array) -> None:
    first, second, height = edges
    # Node 0 never chooses an edge, so it takes the writes that do not count.
    for edge in range(first.size):
        one, other, rise = np.uint32(first[edge]), np.uint32(second[edge]), height[edge]
        across[one * np.uint32(rise <= level[one])] = other
        across[other * np.uint32(rise <= level[other])] = one
        level[one], level[other] = min(level[one], rise), min(level[other], rise)


def number_roots(across: Array) -> tuple[Array, int]:
    """Where two nodes chose the same edge, the lower-numbered one becomes a root, and points to itself."""
    numbers, count = np.empty(across.size, np.int32), 0
    for node in range(across.size):
        other = across[node]
        is_root = (across[other] == node) & (node <= other)
        across[node], numbers[node] = other + (node - other) * is_root, count
        count += is_root
    return numbers, count


def edges_between(merged_into: Array, edges: Edges) -> Edges:
    first, second, height = edges
    ones, others, heights = np.empty_like(first), np.empty_like(first), np.empty_like(height)
    kept = 0
    for edge in range(first.size):
        one, other = merged_into[np.uint32(first[edge])], merged_into[np.uint32(second[edge])]
        ones[index(kept)], others[index(kept)], heights[index(kept)] = one, other, height[edge]
        kept += one != other
    return Edges(ones[:kept], others[:kept], heights[:kept])


def lowest_nodes(chains: Chains, basins: Array, heights: Array) -> Array:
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


def first_popped(offsets: Array, cells: Array, allowed: Array, order: PopOrder) -> Array:
    keys, basin_of, entered, levels, peaks = order
    chosen = np.zeros(cells.size, np.int8)
    around, turns = np.empty(offsets.size, np.int64), np.empty(offsets.size, np.int32)
    for position in range(cells.size):
        cell = cells[position]
        key, best, earliest = DRY, 0, NEVER
        for direction in range(offsets.size):
            other = index(cell + offsets[direction])
            own_key, turn = keys[other], entered[np.uint32(basin_of[other])]
            is_out = allowed[position] >> direction & 1 == 0
            around[direction] = own_key = DRY if is_out else own_key
            turns[direction] = turn = NEVER if is_out else turn
            best = direction if own_key < key else best
            key, earliest = min(key, own_key), min(earliest, turn)
        rival = best
        while turns[rival] > earliest:
            key, bound = DRY, turns[rival]
            for direction in range(offsets.size):
                is_lower = (turns[direction] < bound) & (around[direction] < key)
                rival = direction if is_lower else rival
                key = around[direction] if is_lower else key
            after = turns[rival] + 1
            length = min(turns[best] - turns[rival], 1 << (len(peaks) - 1))
            power = 0
            while length >> (power + 1):
                power += 1
            last = after + length - (1 << power)
            risen = max(levels[peaks[power, after]], levels[peaks[power, last]])
            best = rival if key <= risen else best
        chosen[position] = best
    return chosen
