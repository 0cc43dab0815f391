"""The breadth-first wave over plateaus, on the NumPy engine.

A wave is taken direction by direction, so a front is in the order of the directions by which its cells were reached.
Only the first wave can touch a PENDING cell of another level.
"""

from functools import lru_cache

import numpy as np

from ..basics.arrays import Array
from ..grid.grid import PENDING, STEPS
from .bundles import Front, Plateaus, for_python

# A narrow front is cheapest in a Python loop, a wide one with the fewest reads, and others with the fewest calls.
_NARROW_FRONT, _WIDE_FRONT = 16, 2000
_CELLS_IN_A_CALL, _CELLS_IN_A_LOOP = 1 << 20, 1 << 15


@lru_cache
def onward_directions(connectivity: int) -> Array:
    """Return `table[came, direction]`: whether that step leads beyond all that the cell before could reach."""
    near = {(0, 0), *STEPS[:connectivity]}
    steps = STEPS[:connectivity]
    return np.array([[(a + c, b + d) not in near for c, d in steps] for a, b in steps])


def advance(plateaus: Plateaus, front: Front) -> Front:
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
    """Everything runs backwards, so that of several claims on a cell the first is written last, and stands."""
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
    """Up to this tail, `order` has room for the wave after a front that is no wider."""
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
