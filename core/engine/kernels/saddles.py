"""Tables that say, for each set of lower neighbours, which of them touch each other."""

from functools import lru_cache

import numpy as np

from ...basics.arrays import Array
from ...basics.grid import SINK, STEPS

# Going up or down a column first leaves a strip soonest, which keeps paths in it short.
_WAYS_DOWN = (3, 1, 6, 7, 5, 4, 2, 0)


def _touch(first: int, second: int, connectivity: int) -> bool:
    rows, columns = (abs(a - b) for a, b in zip(STEPS[first], STEPS[second]))
    return max(rows, columns) == 1 if connectivity == 8 else rows + columns == 1


def groups_of(bits: int, connectivity: int) -> list[list[int]]:
    """Split a set of slots into groups that touch. Each starts with a slot that water can take."""
    unseen = [slot for slot in _WAYS_DOWN if bits >> slot & 1]
    groups = []
    for slot in _WAYS_DOWN:
        if slot in unseen and slot < connectivity:
            unseen.remove(slot)
            groups.append(group := [slot])
            for member in group:
                group += [other for other in unseen if _touch(member, other, connectivity)]
                unseen = [other for other in unseen if other not in group]
    return groups


@lru_cache
def group_slots(connectivity: int) -> Array:
    """Return `table[n, bits]`: a neighbour in the nth group of lower ones, or SINK for none."""
    table = np.full((4, 256), SINK, np.int8)
    for bits in range(256):
        slots = [group[0] for group in groups_of(bits, connectivity)]
        table[: len(slots), bits] = slots
    return table
