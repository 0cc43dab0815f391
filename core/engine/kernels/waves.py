"""The breadth-first wave over plateaus, on the NumPy engine.

A wave is taken slot by slot, so a front is in the order of the slots by which its cells were reached.
Only the first wave can touch a PENDING cell of another level.
"""

from functools import lru_cache

import numpy as np

from ...basics.arrays import Array
from ...basics.grid import PENDING, STEPS
from .bundles import Front, Plateaus, for_python

_NARROW_FRONT = 40  # Up to this many cells, a wave is cheaper in a Python loop than in NumPy calls.
_CELLS_IN_A_CALL, _CELLS_IN_A_LOOP = 1 << 20, 1 << 15


@lru_cache
def onward_slots(connectivity: int) -> Array:
    """Return `table[came, slot]`: whether that step leads beyond all that the cell before could reach."""
    near = {(0, 0), *STEPS[:connectivity]}
    steps = STEPS[:connectivity]
    return np.array([[(a + c, b + d) not in near for c, d in steps] for a, b in steps])


def advance(plateaus: Plateaus, front: Front) -> Front:
    if not front.wave:
        return _from_seeds(plateaus, front)
    is_narrow = front.tail - front.head <= _NARROW_FRONT
    return (
        _cell_by_cell(for_python(plateaus), front) if is_narrow else _slot_by_slot(plateaus, front)
    )


def _from_seeds(plateaus: Plateaus, front: Front) -> Front:
    offsets, filled, flow, order, _ = plateaus
    seeds, parts = order[front.head : front.tail].astype(np.intp), []
    for slot, offset in enumerate(offsets.tolist()):
        reached = _pending(flow, seeds + offset)
        parts.append(reached.compress(filled.take(reached) == filled.take(reached - offset)))
        flow[parts[-1]] = slot ^ 2
    return _appended(plateaus, front, parts)


def _slot_by_slot(plateaus: Plateaus, front: Front) -> Front:
    flow, last = plateaus.flow, front.head + _CELLS_IN_A_CALL
    offsets = plateaus.offsets.tolist()
    sources = [np.flatnonzero(column).tolist() for column in onward_slots(len(offsets)).T]
    cells = plateaus.order[front.head : front.tail].astype(np.intp)
    parts = np.split(cells, np.searchsorted(flow.take(cells) ^ 2, range(1, len(offsets))))
    while True:
        before, parts = parts, []
        for slot, offset in enumerate(offsets):
            ahead = np.concatenate([before[came] for came in sources[slot]])
            ahead += offset
            parts.append(_pending(flow, ahead))
            flow[parts[-1]] = slot ^ 2
        front = _appended(plateaus, front, parts)
        is_wide = front.tail - front.head > _NARROW_FRONT
        if not (is_wide and front.head < last and front.room <= plateaus.order.size):
            return front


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
    onward = onward_slots(len(offsets)).tolist()
    ways = [
        [(slot, offset) for slot, offset in enumerate(offsets) if onward[back ^ 2][slot]]
        for back in range(len(offsets))
    ]
    room = len(order) - 8 * _NARROW_FRONT if len(order) < most else most
    cells, last = order[head:tail].tolist(), max(min(tail + _CELLS_IN_A_LOOP, room), tail + 1)
    while 0 < len(cells) <= _NARROW_FRONT and tail < last:
        offers: list[tuple[int, int, int]] = []
        for cell in cells:
            for slot, offset in ways[flow[cell]]:
                if flow[cell + offset] == PENDING:
                    offers.append((slot, len(offers), cell + offset))
        offers.sort()
        head, wave, cells = tail, wave + 1, []
        for slot, _, cell in offers:
            if flow[cell] == PENDING:
                flow[cell], order[tail] = slot ^ 2, cell
                tail += 1
                cells.append(cell)
                if steps:
                    steps[cell] = wave
    return Front(head, tail, wave, most)
