"""Tables that say, for each set of lower neighbours, which of them touch each other."""

from functools import lru_cache

import numpy as np

from ...basics.arrays import Array
from ...basics.grid import SINK, STEPS, Grid

# West and east make troughs. Going up or down a column then leaves a strip soonest.
_WAYS_DOWN = (2, 0, 3, 1, 6, 7, 5, 4)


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


@lru_cache(maxsize=8)
def way_offsets(grid: Grid) -> Array:
    """Return `table[bits]`: the offset to a lower neighbour, or 0."""
    return grid.flow_offsets[group_slots(grid.connectivity)[0].view(np.uint8)]


@lru_cache(maxsize=8)
def pass_offsets(grid: Grid) -> Array:
    """Return `table[bits + 256 * is_outlet]`: the offsets to the groups that the cell's own way does not take."""
    groups = grid.flow_offsets[group_slots(grid.connectivity).T.view(np.uint8)]
    return np.ascontiguousarray(np.vstack([np.pad(groups[:, 1:], [(0, 0), (0, 1)]), groups]))


def is_saddle(bits: Array, connectivity: int) -> Array:
    """Tell which sets of slots have several groups, by counting where groups end on the way round."""
    sides, corners = bits & np.uint8(15), bits // np.uint8(16)
    next_sides = sides * np.uint8(17) // np.uint8(2)
    ends = (sides | corners) & ~next_sides if connectivity == 8 else sides & ~(corners & next_sides)
    return ends & (ends - np.uint8(1)) != 0  # type: ignore[no-any-return]
