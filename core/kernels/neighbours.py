"""Comparing each cell with its neighbours, and telling which of its lower neighbours touch."""

from __future__ import annotations

from functools import lru_cache, reduce

import numpy as np

from ..basics.arrays import Array
from ..grid.grid import (
    PENDING,
    SINK,
    STEPS,
    Grid,
    Window,
    direction_bits,
    first_directions,
    replace_where,
)
from .compiler import compiled, numba_version

# West and east make troughs. Going up or down a column then leaves a strip soonest.
_WAYS_DOWN = (2, 0, 3, 1, 6, 7, 5, 4)


def lower_bits(window: Window) -> Array:
    """Set the bit of each of the eight neighbours that is lower, or as low and earlier."""
    flags = [window.centre] * 8
    values, margin, size = window.values, window.margin, window.size
    for direction in (0, 1, 4, 5):  # One comparison answers for both cells of a pair.
        offset = int(window.grid.all_offsets[direction])
        end = margin + size
        falls = values[margin : end + offset] < values[margin - offset : end]
        flags[direction], flags[direction ^ 2] = falls[offset:], falls[:size]
    return direction_bits(flags) ^ np.uint8(0b11001100)


def lowest_bits(window: Window) -> Array:
    """Set the bits of the lowest neighbours, if they are lower than the cell."""
    lowest = window.lowest_neighbour()
    bits = direction_bits([neighbour == lowest for neighbour in window.neighbours()])
    return bits * (lowest < window.centre).view(np.uint8)


def least_bits(window: Window) -> Array:
    """Set the bits of the lowest neighbours, even if they are not lower."""
    lowest = window.lowest_neighbour()
    return direction_bits([neighbour == lowest for neighbour in window.neighbours()])


def steepest_neighbours(window: Window, distances: Array) -> Array:
    """Return the direction of the steepest fall, or PENDING. `distances` has one row, or each row's."""
    around, centre = window.neighbours(), window.centre.astype(np.float64)
    steepest, slope = np.zeros(window.size), np.empty(window.size)
    by_row, bits = slope.reshape(len(distances), -1), np.zeros(window.size, np.uint8)
    for group in _equally_far(window, distances):
        lowest = reduce(np.minimum, (around[direction] for direction in group))
        own = np.uint8(1 << group[0])
        if len(group) > 1:
            own = reduce(
                np.add, ((around[n] == lowest).view(np.uint8) * np.uint8(1 << n) for n in group)
            )
        np.subtract(centre, lowest, out=slope)
        by_row /= distances[:, group[0], np.newaxis]
        bits *= (slope <= steepest).view(np.uint8)
        # A lower neighbour counts even if the fall is too small for Float64.
        bits += ((slope >= steepest) & (lowest < window.centre)).view(np.uint8) * own
        np.maximum(steepest, slope, out=steepest)
    directions = first_directions(bits)
    replace_where(directions, bits == 0, PENDING)
    return directions


def _equally_far(window: Window, distances: Array) -> list[list[int]]:
    """Group the directions of which only the lowest neighbour can be the steepest.

    That fails where rounding could give two heights one slope: in 64 bits, or if some are almost 0.
    """
    values, groups = window.values, dict[object, list[int]]()
    are_apart = values.itemsize < 8
    if are_apart and values.dtype.kind == "f":
        sizes = abs(values).view(f"u{values.itemsize}")
        sizes -= 1  # 0 wraps round, so the least is that of the others.
        tiniest = float(sizes.min(keepdims=True).view(values.dtype)[0])
        are_apart = not ((values > tiniest * 2**24) & (values < np.inf)).any()
    for direction in range(window.grid.connectivity):
        key = distances[:, direction].tobytes() if are_apart else direction
        groups.setdefault(key, []).append(direction)
    return list(groups.values())


def borders_level(filled: Window, pending: Window) -> Array:
    """Mask the cells outside a mask that have a neighbour of their own level inside it."""
    found = np.zeros(filled.size, bool)
    values, margin, size = filled.values, filled.margin, filled.size
    # One comparison answers for both cells of a pair.
    for direction in (0, 1, 4, 5)[: filled.grid.connectivity // 2]:
        offset, end = int(filled.grid.offsets[direction]), margin + size
        is_level = values[margin : end + offset] == values[margin - offset : end]
        found |= is_level[offset:] & pending.neighbour(direction)
        found |= is_level[:size] & pending.neighbour(direction ^ 2)
    return found > pending.centre


# Saddles: cells whose lower neighbours form several groups


def _touch(first: int, second: int, connectivity: int) -> bool:
    rows, columns = (abs(a - b) for a, b in zip(STEPS[first], STEPS[second]))
    return max(rows, columns) == 1 if connectivity == 8 else rows + columns == 1


def touching_directions(bits: int, connectivity: int) -> list[list[int]]:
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
        directions = [group[0] for group in touching_directions(bits, connectivity)]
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


# With Numba


def lower_bits_numba(window: Window) -> Array:
    bits = np.empty(window.size, np.uint8)
    _lower_bits_loop(window.centre, tuple(map(window.neighbour, range(8))), bits)
    return bits


@compiled
def _lower_bits_loop(centre: Array, around: tuple[Array, ...], bits: Array) -> None:
    east, south, west, north, south_east, south_west, north_west, north_east = around
    for cell in range(centre.size):
        own = centre[cell]
        bits[cell] = (
            (east[cell] < own)
            | (south[cell] < own) << 1
            | (not own < west[cell]) << 2
            | (not own < north[cell]) << 3
            | (south_east[cell] < own) << 4
            | (south_west[cell] < own) << 5
            | (not own < north_west[cell]) << 6
            | (not own < north_east[cell]) << 7
        )


def lowest_bits_numba(window: Window) -> Array:
    return _least_bits(window, may_rise=False)


def least_bits_numba(window: Window) -> Array:
    return _least_bits(window, may_rise=True)


def _least_bits(window: Window, may_rise: bool) -> Array:
    bits, directions = np.empty(window.size, np.uint8), (1 << window.grid.connectivity) - 1
    _least_bits_loop(window.centre, _eight(window), directions, may_rise, bits)
    return bits


@compiled
def _least_bits_loop(
    centre: Array, around: tuple[Array, ...], directions: int, may_rise: bool, bits: Array
) -> None:
    for cell in range(centre.size):
        east, south, west, north = (
            around[0][cell],
            around[1][cell],
            around[2][cell],
            around[3][cell],
        )
        south_east, south_west = around[4][cell], around[5][cell]
        north_west, north_east = around[6][cell], around[7][cell]
        sides = _lower(_lower(east, south), _lower(west, north))
        least = _lower(
            sides, _lower(_lower(south_east, south_west), _lower(north_west, north_east))
        )
        bits[cell] = (
            (east == least)
            | (south == least) << 1
            | (west == least) << 2
            | (north == least) << 3
            | (south_east == least) << 4
            | (south_west == least) << 5
            | (north_west == least) << 6
            | (north_east == least) << 7
        ) & (directions if may_rise | (least < centre[cell]) else 0)


def _lower(one: float, other: float) -> float:
    """Return the lower value. Unlike `min`, this is one vector instruction."""
    return one if one < other else other


def steepest_neighbours_numba(window: Window, distances: Array) -> Array:
    if numba_version() < (0, 57):  # It does not vectorise this loop, and NumPy is faster.
        return steepest_neighbours(window, distances)
    starts = window.margin + window.grid.offsets
    return _steepest_neighbours_loop(window.values, window.centre, starts, distances)


@compiled
def _steepest_neighbours_loop(
    values: Array, centre: Array, starts: Array, distances: Array
) -> Array:
    directions = np.full(centre.size, PENDING, np.int8)
    span = centre.size // len(distances)
    steepest = np.empty(1024)
    for row in range(len(distances)):
        for first in range(row * span, (row + 1) * span, steepest.size):
            last = min(first + steepest.size, (row + 1) * span)
            own, chosen = centre[first:last], directions[first:last]
            steepest[:] = -1.0
            for direction in range(starts.size):
                around = values[starts[direction] + first : starts[direction] + last]
                distance = distances[row, direction]
                for cell in range(own.size):
                    slope = (np.float64(own[cell]) - np.float64(around[cell])) / distance
                    best = steepest[cell]
                    wins = (slope > best) & (around[cell] < own[cell])
                    # Every cell is written, since a store under a condition is not vectorised.
                    chosen[cell] += (direction - chosen[cell]) * wins
                    steepest[cell] = slope if wins else best
    return directions


def borders_level_numba(filled: Window, pending: Window) -> Array:
    found = np.empty(filled.size, bool)
    _borders_level_loop(filled.centre, _eight(filled), pending.centre, _eight(pending), found)
    return found


@compiled
def _borders_level_loop(
    centre: Array, around: tuple[Array, ...], is_in: Array, are_in: tuple[Array, ...], found: Array
) -> None:
    for cell in range(centre.size):
        level = centre[cell]
        found[cell] = is_in[cell] < (
            (around[0][cell] == level) & are_in[0][cell]
            | (around[1][cell] == level) & are_in[1][cell]
            | (around[2][cell] == level) & are_in[2][cell]
            | (around[3][cell] == level) & are_in[3][cell]
            | (around[4][cell] == level) & are_in[4][cell]
            | (around[5][cell] == level) & are_in[5][cell]
            | (around[6][cell] == level) & are_in[6][cell]
            | (around[7][cell] == level) & are_in[7][cell]
        )


def _eight(window: Window) -> tuple[Array, ...]:
    """Return eight neighbours. With connectivity 4 each comes twice, so one loop serves both grids."""
    return tuple(window.neighbours() * 2)[:8]
