"""What `waves` does, as loops for Numba alone. They add a cell to the front without a branch."""

import numpy as np

from ...basics.arrays import Array
from ...basics.grid import PENDING
from .bundles import Front, Plateaus

index = np.uint64


def _goes_on(order: Array, front: Front, last: int) -> bool:
    head, tail, _, most = front
    return head < min(tail, last) and order.size >= min(tail + 8 * (tail - head) + 1, most)


def from_seeds(plateaus: Plateaus, front: Front) -> Front:
    offsets, filled, flow, order, steps = plateaus
    head, seeds_end, _, most = front
    tail = seeds_end
    for slot in range(offsets.size):
        first_new = tail
        for position in range(head, seeds_end):
            seed = order[index(position)]
            order[index(tail)] = other = min(max(seed + offsets[slot], 0), flow.size - 1)
            tail += (flow[index(other)] == PENDING) & (filled[index(other)] == filled[index(seed)])
        for cell in order[first_new:tail]:
            flow[index(cell)] = slot ^ 2
    _count(steps, order[seeds_end:tail], 1)
    return Front(seeds_end, tail, 1, most)


def advance(plateaus: Plateaus, front: Front, onward: Array, budget: int) -> Front:
    offsets, _, flow, order, steps = plateaus
    starts, next_starts = np.zeros(offsets.size + 1, np.int64), np.zeros(offsets.size + 1, np.int64)
    for cell in order[front.head : front.tail]:
        starts[(flow[cell] ^ 2) + 1] += 1
    starts, last = np.cumsum(starts) + front.head, front.head + budget
    while _goes_on(order, front, last):
        tail = front.tail
        for slot in range(offsets.size):
            next_starts[slot], offset = tail, offsets[slot]
            for came in range(offsets.size):
                for position in range(starts[came], starts[came + 1] * onward[came, slot]):
                    order[index(tail)] = other = order[index(position)] + offset
                    tail += flow[index(other)] == PENDING
            for position in range(next_starts[slot], tail):
                flow[index(order[index(position)])] = slot ^ 2
        _count(steps, order[front.tail : tail], front.wave + 1)
        next_starts[-1] = tail
        starts, next_starts = next_starts, starts
        front = Front(front.tail, tail, front.wave + 1, front.most)
    return front


def _count(steps: Array, cells: Array, wave: int) -> None:
    for position in range(cells.size if steps.size else 0):
        steps[index(cells[position])] = wave
