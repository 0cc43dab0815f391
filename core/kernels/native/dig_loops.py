"""Dijkstra's search for the cuts that `digging` describes, for Numba alone."""

import math

import numpy as np

from ...basics.arrays import Array
from ...grid.grid import NO_DATA, PENDING, SINK
from ..bundles import Dug, Site, Starts
from ..digging import DEAREST_STEP, DOWN, NO_CUT, RIGHT, SHARE_OF_A_BANK

index = np.uint64

_UNSEEN = (NO_CUT + 1) << 3
_WAY, _SIDE, _END = range(3)


def dig(site: Site, starts: Starts, halves: tuple[int, int], bounds: Array) -> Dug:
    (
        offsets,
        heights,
        beds,
        status,
        pit_of,
        floors,
        lengths,
        weights,
        span,
        max_length,
        takes_root,
    ) = site
    width, count = 2 * halves[1] + 1, starts.cells.size
    size, steps = (2 * halves[0] + 1) * width, DOWN * width + RIGHT
    downs, rights = np.arange(size) // width - halves[0], np.arange(size) % width - halves[1]
    shifts = downs * offsets[1] + rights
    keys, prices, kinds = np.full(size, _UNSEEN), np.empty(size), np.empty(size, np.int8)
    touched, queue = np.empty(size, np.int64), np.empty((8 * size + 2, 2), np.int64)
    costs, beyond = np.full(count, NO_CUT), np.full(count, NO_CUT)
    cells, owners = [0][:0], [0][:0]
    for number in range(count):
        start, level, search = starts.cells[number], starts.levels[number], starts.searches[number]
        deepest, highest, pit = starts.deepest[number], starts.highest[number], starts.pits[number]
        row, bound, end = start // span, bounds[search], -1
        row_height, row_width = lengths[row, 1], lengths[row, 0]
        keys[size // 2], touched[0], seen = 0, size // 2, 1
        waiting = _push(queue, 0, 0, size // 2)
        while waiting and queue[1, 0] < bound:
            cost, node = queue[1, 0], queue[1, 1]
            waiting = _pop(queue, waiting)
            for direction in range(offsets.size if cost == keys[index(node)] >> 3 else 0):
                ahead = index(node + steps[direction])
                if keys[ahead] == _UNSEEN:
                    cell = index(start + shifts[ahead])
                    depth = heights[cell] - level
                    bed = beds[cell] - level if beds.size else depth
                    along, across = downs[ahead] * row_height, rights[ahead] * row_width
                    is_kept = status[cell] == SINK or (floors.size > 0 and floors[cell] > level)
                    is_barred = (
                        status[cell] == NO_DATA
                        or along * along + across * across > max_length * max_length
                        or (depth > 0 and (is_kept or depth > deepest or bed > highest))
                        or (depth == 0 and pit_of[cell] == pit)
                    )
                    is_end = (
                        depth < 0 or status[cell] != PENDING or (depth == 0 and not pit_of[cell])
                    )
                    is_side = abs(downs[ahead]) == halves[0] or abs(rights[ahead]) == halves[1]
                    keys[ahead] = 0 if is_barred else NO_CUT << 3
                    kinds[ahead] = _END if is_end else _SIDE if is_side else _WAY
                    price = max(max(depth, 0.0) * SHARE_OF_A_BANK, bed)
                    prices[ahead] = math.sqrt(math.sqrt(price)) if takes_root else price
                    touched[index(seen)] = ahead
                    seen += 1
                old = keys[ahead]
                if old >> 3 <= cost:
                    continue
                offer = cost + 1 + int(min(prices[ahead] * weights[row, direction], DEAREST_STEP))
                if offer > bound or offer << 3 | direction >= old:
                    continue
                keys[ahead] = offer << 3 | direction
                if kinds[ahead] == _WAY:
                    if offer < old >> 3 and offer < bound:
                        waiting = _push(queue, waiting, offer, node + steps[direction])
                elif kinds[ahead] == _SIDE:
                    beyond[number] = min(beyond[number], offer)
                elif end < 0 or (keys[ahead], node + steps[direction]) <= (keys[end], end):
                    costs[number], bound, end = offer, offer, node + steps[direction]
        bounds[search] = min(bounds[search], bound)
        while end >= 0:
            cells.append(start + shifts[end])
            owners.append(number)
            end = end - steps[keys[end] & 7] if keys[end] else -1
        for position in range(seen):
            keys[index(touched[position])] = _UNSEEN
    return Dug(costs, beyond, np.array(cells), np.array(owners))


def _push(queue: Array, length: int, cost: int, node: int) -> int:
    """The queue is a binary heap from row 1. `heapq` on tuples is several times slower in Numba."""
    place = length + 1
    while place > 1 and queue[index(place >> 1), 0] > cost:
        queue[index(place), 0], queue[index(place), 1] = (
            queue[index(place >> 1), 0],
            queue[index(place >> 1), 1],
        )
        place >>= 1
    queue[index(place), 0], queue[index(place), 1] = cost, node
    return length + 1


def _pop(queue: Array, length: int) -> int:
    cost, node, place = queue[index(length), 0], queue[index(length), 1], 1
    while 2 * place < length:
        child = 2 * place + (queue[index(2 * place + 1), 0] < queue[index(2 * place), 0])
        if queue[index(child), 0] >= cost:
            break
        queue[index(place), 0], queue[index(place), 1] = (
            queue[index(child), 0],
            queue[index(child), 1],
        )
        place = child
    queue[index(place), 0], queue[index(place), 1] = cost, node
    return length - 1
