"""What `waves` does, as loops for Numba alone. They add a cell to the front without a branch."""

import numpy as np

from ...basics.arrays import Array
from ...grid.grid import PENDING
from ..bundles import Front, Plateaus

index = np.uint64


def from_seeds(plateaus: Plateaus, front: Front) -> Front:
    offsets, filled, flow, order, steps = plateaus
    head, seeds_end, _, most = front
    tail = seeds_end
    for direction in range(offsets.size):
        first_new = tail
        for position in range(head, seeds_end):
            seed = order[index(position)]
            order[index(tail)] = other = min(max(seed + offsets[direction], 0), flow.size - 1)
            tail += (flow[index(other)] == PENDING) & (filled[index(other)] == filled[index(seed)])
        for cell in order[first_new:tail]:
            flow[index(cell)] = direction ^ 2
    for position in range(seeds_end, tail if steps.size else 0):
        steps[index(order[index(position)])] = 1
    return Front(seeds_end, tail, 1, most)


def advance(plateaus: Plateaus, front: Front, onward: Array, budget: int) -> Front:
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
