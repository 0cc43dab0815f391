"""The breadth-first wave over plateaus.

A wave is taken direction by direction, so a front is in the order of the directions by which its cells were reached.
Only the first wave can touch a PENDING cell of another level.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..basics.arrays import Array
from ..grid.grid import PENDING, STEPS
from .bundles import NUMBA_LIMITS, Front, Plateaus, for_python
from .compiler import compiled, index

# A narrow front is cheapest in a Python loop, a wide one with the fewest reads, and others with the fewest calls.
_NARROW_FRONT, _WIDE_FRONT = 16, 2000
_CELLS_IN_A_CALL, _CELLS_IN_A_LOOP = 1 << 20, 1 << 15


@lru_cache
def onward_directions(connectivity: int) -> Array:
    """Return `table[came, direction]`: whether that step leads to a cell that the previous one does not touch."""
    near = {(0, 0), *STEPS[:connectivity]}
    steps = STEPS[:connectivity]
    return np.array([[(a + c, b + d) not in near for c, d in steps] for a, b in steps])


def advance_waves(plateaus: Plateaus, front: Front) -> Front:
    """Take one or more waves."""
    if not front.wave:
        return _from_seeds(plateaus, front)
    width = front.tail - front.head
    if width <= _NARROW_FRONT:
        return _cell_by_cell(for_python(plateaus), front)
    return (
        _all_directions_at_once(plateaus, front)
        if width <= _WIDE_FRONT
        else _direction_by_direction(plateaus, front)
    )


def _from_seeds(plateaus: Plateaus, front: Front) -> Front:
    offsets, filled, flow, order, _ = plateaus
    seeds, parts = order[front.head : front.tail].astype(np.intp), []
    for direction, offset in enumerate(offsets.tolist()):
        reached = _pending(flow, seeds + offset)
        parts.append(reached.compress(filled.take(reached) == filled.take(reached - offset)))
        flow[parts[-1]] = direction ^ 2
    return _appended(plateaus, front, parts)


def _direction_by_direction(plateaus: Plateaus, front: Front) -> Front:
    flow, last = plateaus.flow, front.head + _CELLS_IN_A_CALL
    offsets = plateaus.offsets.tolist()
    sources = [np.flatnonzero(column).tolist() for column in onward_directions(len(offsets)).T]
    cells = plateaus.order[front.head : front.tail].astype(np.intp)
    parts = np.split(cells, np.searchsorted(flow.take(cells) ^ 2, range(1, len(offsets))))
    while True:
        before, parts = parts, []
        for direction, offset in enumerate(offsets):
            ahead = np.concatenate([before[came] for came in sources[direction]])
            ahead += offset
            parts.append(_pending(flow, ahead))
            flow[parts[-1]] = direction ^ 2
        front = _appended(plateaus, front, parts)
        is_wide = front.tail - front.head > _WIDE_FRONT
        if not (is_wide and front.head < last and front.room <= plateaus.order.size):
            return front


def _all_directions_at_once(plateaus: Plateaus, front: Front) -> Front:
    """Advance a front of medium width. It runs backwards, so a cell's first claim is written last and wins."""
    offsets, _, flow, order, steps = plateaus
    head, tail, wave, most = front
    offsets, ways_back = (
        offsets[::-1, np.newaxis],
        (np.arange(offsets.size, dtype=np.int8) ^ 2)[::-1],
    )
    cells = order[head:tail][::-1].astype(np.intp)
    last = _last_tail(plateaus, front, _WIDE_FRONT, _CELLS_IN_A_CALL)
    while _NARROW_FRONT < cells.size <= _WIDE_FRONT and tail < last:
        around = cells + offsets
        claims = (flow.take(around, mode="wrap") == PENDING).ravel().nonzero()[0]
        claimed, ways = around.take(claims, mode="wrap"), ways_back.repeat(cells.size).take(claims)
        flow[claimed] = ways
        cells = claimed.take((flow.take(claimed, mode="wrap") == ways).nonzero()[0])
        head, tail, wave = tail, tail + cells.size, wave + 1
        order[head:tail] = cells[::-1]
        if steps.size:
            steps[cells] = wave
    return Front(head, tail, wave, most)


def _last_tail(plateaus: Plateaus, front: Front, widest: int, budget: int) -> int:
    """Return the tail at which to stop: the budget is spent, or `order` may lack room for another wave."""
    room = len(plateaus.order) - 8 * widest if len(plateaus.order) < front.most else front.most
    return max(min(front.tail + budget, room), front.tail + 1)


def _pending(flow: Array, cells: Array) -> Array:
    return cells.take((flow.take(cells, mode="clip") == PENDING).nonzero()[0])


def _appended(plateaus: Plateaus, front: Front, parts: list[Array]) -> Front:
    cells = np.concatenate(parts)
    plateaus.order[front.tail : front.tail + cells.size] = cells
    if plateaus.steps.size:
        plateaus.steps[cells] = front.wave + 1
    return Front(front.tail, front.tail + cells.size, front.wave + 1, front.most)


def _cell_by_cell(plateaus: Plateaus, front: Front) -> Front:
    offsets, _, flow, order, steps = plateaus
    head, tail, wave, most = front
    onward = onward_directions(len(offsets)).tolist()
    ways = [
        [
            (direction, offset)
            for direction, offset in enumerate(offsets)
            if onward[back ^ 2][direction]
        ]
        for back in range(len(offsets))
    ]
    cells, last = (
        order[head:tail].tolist(),
        _last_tail(plateaus, front, _NARROW_FRONT, _CELLS_IN_A_LOOP),
    )
    while 0 < len(cells) <= _NARROW_FRONT and tail < last:
        offers: list[tuple[int, int, int]] = []
        for cell in cells:
            for direction, offset in ways[flow[cell]]:
                if flow[cell + offset] == PENDING:
                    offers.append((direction, len(offers), cell + offset))
        offers.sort()
        head, wave, cells = tail, wave + 1, []
        for direction, _, cell in offers:
            if flow[cell] == PENDING:
                flow[cell], order[tail] = direction ^ 2, cell
                tail += 1
                cells.append(cell)
                if steps:
                    steps[cell] = wave
    return Front(head, tail, wave, most)


# With Numba. The loops add a cell to the front without a branch.


def advance_waves_numba(plateaus: Plateaus, front: Front) -> Front:
    if not front.wave:
        return _from_seeds_loop(plateaus, front)
    onward = onward_directions(plateaus.offsets.size)
    return _advance_loop(plateaus, front, onward, NUMBA_LIMITS.budget)


@compiled
def _from_seeds_loop(plateaus: Plateaus, front: Front) -> Front:
    offsets, filled, flow, order, steps = plateaus
    head, seeds_end, _, most = front
    tail = seeds_end
    for direction in range(offsets.size):
        first_new = tail
        for position in range(head, seeds_end):
            seed = order[index(position)]
            order[index(tail)] = other = min(max(seed + offsets[direction], 0), flow.size - 1)
            tail += flow[index(other)] == PENDING
        # Only now are heights fetched, since they are seldom in the cache.
        reached, tail = tail, first_new
        for position in range(first_new, reached):
            order[index(tail)] = other = order[index(position)]
            tail += filled[index(other)] == filled[index(other - offsets[direction])]
        for cell in order[first_new:tail]:
            flow[index(cell)] = direction ^ 2
    for position in range(seeds_end, tail if steps.size else 0):
        steps[index(order[index(position)])] = 1
    return Front(seeds_end, tail, 1, most)


@compiled
def _advance_loop(plateaus: Plateaus, front: Front, onward: Array, budget: int) -> Front:
    offsets, _, flow, order, steps = plateaus
    starts, next_starts = np.zeros(offsets.size + 1, np.int64), np.zeros(offsets.size + 1, np.int64)
    for cell in order[front.head : front.tail]:
        starts[(flow[cell] ^ 2) + 1] += 1
    starts, last = np.cumsum(starts) + front.head, front.head + budget
    while front.head < min(front.tail, last):
        if order.size < min(front.tail + 8 * (front.tail - front.head) + 1, front.most):
            break
        tail, is_narrow = front.tail, front.tail - front.head < 16
        for direction in range(offsets.size):
            next_starts[direction], offset = tail, offsets[direction]
            for came in range(1 if is_narrow else offsets.size):
                first, stop = starts[came], starts[came + 1] * onward[came, direction]
                for position in range(first, front.tail if is_narrow else stop):
                    order[index(tail)] = other = order[index(position)] + offset
                    tail += flow[index(other)] == PENDING
            for position in range(next_starts[direction], tail):
                flow[index(order[index(position)])] = direction ^ 2
        for position in range(front.tail, tail if steps.size else 0):
            steps[index(order[index(position)])] = front.wave + 1
        for direction in range(offsets.size):
            starts[direction] = next_starts[direction]
        starts[offsets.size] = tail
        front = Front(front.tail, tail, front.wave + 1, front.most)
    return front
