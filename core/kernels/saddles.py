"""Tables that say, for each set of lower neighbours, which of them touch each other."""

from functools import lru_cache

import numpy as np

from ..basics.arrays import Array
from ..grid.grid import SINK, STEPS, Grid

# West and east make troughs. Going up or down a column then leaves a strip soonest.
_WAYS_DOWN = (2, 0, 3, 1, 6, 7, 5, 4)


def _touch(first: int, second: int, connectivity: int) -> bool:
    rows, columns = (abs(a - b) for a, b in zip(STEPS[first], STEPS[second]))
    return max(rows, columns) == 1 if connectivity == 8 else rows + columns == 1


def groups_of(bits: int, connectivity: int) -> list[list[int]]:
    """Split a set of directions into groups that touch. Each starts with a direction that water can take."""
    unseen = [direction for direction in _WAYS_DOWN if bits >> direction & 1]
    groups = []
    for direction in _WAYS_DOWN:
        if direction in unseen and direction < connectivity:
            unseen.remove(direction)
            groups.append(group := [direction])
            for member in group:
                group += [other for other in unseen if _touch(member, other, connectivity)]
                unseen = [other for other in unseen if other not in group]
    return groups


@lru_cache
def group_directions(connectivity: int) -> Array:
    """Return `table[n, bits]`: a neighbour in the nth group of lower ones, or SINK for none."""
    table = np.full((4, 256), SINK, np.int8)
    for bits in range(256):
        directions = [group[0] for group in groups_of(bits, connectivity)]
        table[: len(directions), bits] = directions
    return table


@lru_cache(maxsize=8)
def way_offsets(grid: Grid) -> Array:
    """Return `table[bits]`: the offset to a lower neighbour, or 0."""
    return grid.flow_offsets[group_directions(grid.connectivity)[0].view(np.uint8)]


@lru_cache(maxsize=8)
def pass_offsets(grid: Grid) -> Array:
    """Return `table[bits + 256 * is_outlet]`: the offsets to the groups that the cell's own way does not take."""
    groups = grid.flow_offsets[group_directions(grid.connectivity).T.view(np.uint8)]
    return np.ascontiguousarray(np.vstack([np.pad(groups[:, 1:], [(0, 0), (0, 1)]), groups]))


def is_saddle(bits: Array, connectivity: int) -> Array:
    """Tell which sets of directions have several groups, by counting where groups end on the way round."""
    sides, corners = bits & np.uint8(15), bits // np.uint8(16)
    next_sides = sides * np.uint8(17) // np.uint8(2)
    ends = (sides | corners) & ~next_sides if connectivity == 8 else sides & ~(corners & next_sides)
    return ends & (ends - np.uint8(1)) != 0  # type: ignore[no-any-return]
