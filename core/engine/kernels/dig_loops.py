"""Dijkstra's search for the cuts that `digging` describes, for Numba alone."""

import math
from heapq import heappop, heappush

import numpy as np

from ...basics.arrays import Array
from ...basics.grid import NO_DATA, PENDING, SINK
from .bundles import Dug, Site, Starts
from .digging import DEAREST_STEP, DOWN, NO_CUT, RIGHT

index = np.uint64


def dig(site: Site, starts: Starts, halves: tuple[int, int], bounds: Array) -> Dug:
    offsets, heights, status, pit_of, floors, lengths, weights, span, reach = site
    width, count = 2 * halves[1] + 1, starts.cells.size
    size = (2 * halves[0] + 1) * width
    keys, touched = np.full(size, NO_CUT << 3), np.empty(size, np.int64)
    costs, beyond = np.full(count, NO_CUT), np.full(count, NO_CUT)
    cells, owners, queue = [0][:0], [0][:0], [(0, 0, 0)][:0]
    for number in range(count):
        start, level, search = starts.cells[number], starts.levels[number], starts.searches[number]
        row, bound, end = start // span, bounds[search], -1
        keys[size // 2], touched[0], seen = 0, size // 2, 1
        queue.append((0, 0, 0))
        while len(queue):
            cost, down, right = heappop(queue)
            node = size // 2 + down * width + right
            if cost >= bound:
                queue.clear()
            if cost >= bound or cost != keys[index(node)] >> 3:
                continue
            for slot in range(offsets.size):
                ahead = node + DOWN[slot] * width + RIGHT[slot]
                cell = index(start + down * offsets[1] + right + offsets[slot])
                depth = heights[cell] - level
                price = math.sqrt(math.sqrt(max(depth, 0.0))) * weights[row, slot]
                offer = cost + 1 + int(price if price < DEAREST_STEP else DEAREST_STEP)
                old = keys[index(ahead)]
                if offer > bound or offer << 3 | slot >= old or status[cell] == NO_DATA:
                    continue
                to_down, to_right = down + DOWN[slot], right + RIGHT[slot]
                along, across = to_down * lengths[row, 1], to_right * lengths[row, 0]
                is_barred = (
                    depth > starts.deepest[number]
                    or status[cell] == SINK
                    or (floors.size > 0 and floors[cell] > level)
                )
                if (
                    along * along + across * across > reach * reach
                    or (depth > 0 and is_barred)
                    or (depth == 0 and pit_of[cell] == starts.pits[number])
                ):
                    continue
                keys[index(ahead)] = offer << 3 | slot
                if old == NO_CUT << 3:
                    touched[seen] = ahead
                    seen += 1
                if depth < 0 or status[cell] != PENDING or (depth == 0 and not pit_of[cell]):
                    if offer < costs[number] or ahead < end:
                        costs[number], bound, end = offer, offer, ahead
                elif abs(to_down) == halves[0] or abs(to_right) == halves[1]:
                    beyond[number] = min(beyond[number], offer)
                elif offer < old >> 3 and offer < bound:
                    heappush(queue, (offer, to_down, to_right))
        bounds[search] = min(bounds[search], bound)
        while end >= 0:
            cells.append(start + (end // width - halves[0]) * offsets[1] + end % width - halves[1])
            owners.append(number)
            slot = keys[end] & 7
            end = end - DOWN[slot] * width - RIGHT[slot] if keys[end] else -1
        for position in range(seen):
            keys[index(touched[position])] = NO_CUT << 3
    return Dug(costs, beyond, np.array(cells), np.array(owners))
