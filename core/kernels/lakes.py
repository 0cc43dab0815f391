"""The order in which Algorithm 4 enters the basins of a lake, and pops its cells."""

from __future__ import annotations

from heapq import heapify, heappop, heappush
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, counting
from ..grid.grid import Grid, direction_bits, first_directions
from .bundles import Buffer, Entrances, Lakes, Report
from .compiler import compiled, index
from .neighbours import is_saddle, pass_offsets

# A raised cell's key is its height followed by its number in the plateau wave.
VISIT_BITS = 31
VISIT_MASK = (1 << VISIT_BITS) - 1
DRY = (1 << 63) - 1
NEVER = (1 << 31) - 1  # the turn of a cell that is not in the lake

_FIRST_BIT = (0, *((bits & -bits).bit_length() - 1 for bits in range(1, 256)))
_BITS = np.array([1 << direction for direction in range(8)], np.uint8)


class PopOrder(NamedTuple):
    """What is needed to tell which of two lake cells Algorithm 4 pops first.

    The lower key pops first, unless the other cell popped before that one's basin was entered.
    Keys on descents are negative, and in reverse order, since they pop on entry from the top down.
    """

    keys: Array
    basin_of: Array
    entered: Array  # each basin's turn
    levels: Array  # how high the water rose just before each turn
    peaks: Array  # peaks[k, turn]: the turn with the highest level among the next 2**k

    @classmethod
    def of(
        cls, keys: Array, basin_of: Array, entered: Array, levels: Array, report: Report
    ) -> PopOrder:
        # Every lake begins with the level DRY, so no range need be longer than the longest lake.
        longest = int(np.diff(np.flatnonzero(levels == DRY), append=levels.size).max())
        peaks = np.empty((longest.bit_length() + 1, levels.size), np.int32)
        peaks[0] = np.arange(levels.size)
        highest = levels.copy()
        for power in range(1, len(peaks)):
            report()
            half = 1 << (power - 1)
            peaks[power] = peaks[power - 1]
            later = highest[half:] > highest[:-half]
            peaks[power, :-half] += (peaks[power - 1, half:] - peaks[power - 1, :-half]) * later
            highest[:-half] = np.maximum(highest[:-half], highest[half:])
        return cls(keys, basin_of, entered, levels, peaks)

    def highest_level(self, after: Array, until: Array) -> Array:
        """Return how high the water rose after one turn, up to and including a later one."""
        length = np.minimum(until - after, 1 << (len(self.peaks) - 1))
        power = np.frexp(length)[1].astype(np.int64) - 1
        start = power * self.levels.size + after + 1
        peaks = self.peaks.ravel()
        first, last = peaks.take(start), peaks.take(start + length - (1 << power))
        return np.maximum(self.levels.take(first), self.levels.take(last))


def passes(lower: Array, labels: Array, grid: Grid, start: int) -> tuple[Array, Array, Array]:
    """Join the basin of each saddle to those of its groups of lower neighbours."""
    cells = np.flatnonzero(is_saddle(lower, grid.connectivity))
    steps = pass_offsets(grid)[256:].take(lower.take(cells), axis=0)
    real = np.flatnonzero(steps.ravel() != 0)
    cells = cells.take(real >> 2) + start
    own, other = labels.take(cells), labels.take(cells + steps.take(real))
    apart = np.flatnonzero(own != other)
    return own.take(apart), other.take(apart), cells.take(apart)


def first_popped(offsets: Array, cells: Array, allowed: Array, order: PopOrder) -> Array:
    """Of the neighbours that each cell has a bit for, return the direction that pops first."""
    neighbours = cells + offsets[:, np.newaxis]
    keys, turns = (order.keys.take(neighbours), order.entered.take(order.basin_of.take(neighbours)))
    turns |= (allowed & _BITS[: offsets.size, np.newaxis] == 0) * np.int32(NEVER)
    earliest = turns.min(axis=0)
    directions, _, best_turn = _lowest_key(keys, turns, np.full(cells.size, NEVER, np.int32))
    # A higher cell comes first if it had popped before the lower one's basin was entered.
    undecided, bound = np.arange(cells.size), best_turn
    while (unsettled := np.flatnonzero(bound > earliest)).size:
        undecided, bound, earliest = (each.take(unsettled) for each in (undecided, bound, earliest))
        keys, turns = keys.take(unsettled, axis=1), turns.take(unsettled, axis=1)
        rival, key, bound = _lowest_key(keys, turns, bound)
        wins = np.flatnonzero(key <= order.highest_level(bound, best_turn.take(undecided)))
        directions[undecided.take(wins)], best_turn[undecided.take(wins)] = rival[wins], bound[wins]
    return directions


def _lowest_key(keys: Array, turns: Array, bound: Array) -> tuple[Array, Array, Array]:
    """Return the direction, key and turn of each column's lowest key before a turn. Later keys become DRY."""
    floors = (turns < bound).astype(np.int64)
    floors += DRY  # It wraps round to the lowest number where the key is to be kept.
    np.maximum(keys, floors, out=keys)
    lowest = keys.min(axis=0)
    directions = first_directions(direction_bits(list(keys == lowest)))
    return (
        directions,
        lowest,
        turns.take(directions.astype(np.intp) * lowest.size + counting(lowest.size)),
    )


# A loop that both engines run


def enter_basins(lakes: Lakes, entrances: Entrances, some: Buffer, signal: Buffer) -> None:
    """Flood the lakes behind some entrances, basin by basin, giving out their turns.

    Keys on descents are inverted. `signal[0]` cancels the loop, and `signal[1]` counts the basins.
    """
    offsets, order, basin_of, descent, divides, saddle_starts, saddle_keys, beyond = lakes[:8]
    keys, entered, levels = lakes[8:]
    turns, sizes, starts, counts, seeds = entrances
    for entrance in some:
        turn = turns[entrance]
        last = turn + sizes[entrance]
        queue = list(seeds[starts[entrance] : starts[entrance] + counts[entrance]])
        heapify(queue)
        level = DRY
        while turn < last:
            if signal[0]:
                return
            key = heappop(queue)
            cell = order[key & VISIT_MASK]
            if key > level:
                level = key
            basin = basin_of[cell]
            descending = not entered[basin]
            if descending:
                turn += 1
                signal[1] += 1
                entered[basin] = turn
                levels[turn] = level
                level = 0
                for saddle in range(saddle_starts[basin], saddle_starts[basin + 1]):
                    if not entered[beyond[saddle]]:
                        heappush(queue, saddle_keys[saddle])
            while True:
                directions = divides[cell]
                while directions:
                    other = cell + offsets[_FIRST_BIT[directions]]
                    directions &= directions - 1
                    if not entered[basin_of[other]]:
                        heappush(queue, keys[other])
                if not descending:
                    break
                keys[cell] = ~keys[cell]
                direction = descent[cell]
                if direction < 0:
                    break
                cell += offsets[direction]


# With Numba


@compiled
def first_popped_numba(offsets: Array, cells: Array, allowed: Array, order: PopOrder) -> Array:
    keys, basin_of, entered, levels, peaks = order
    chosen = np.zeros(cells.size, np.int8)
    around, turns = np.empty(offsets.size, np.int64), np.empty(offsets.size, np.int32)
    for position in range(cells.size):
        cell = cells[position]
        key, best, earliest = DRY, 0, NEVER
        for direction in range(offsets.size):
            other = index(cell + offsets[direction])
            own_key, turn = keys[other], entered[np.uint32(basin_of[other])]
            is_out = allowed[position] >> direction & 1 == 0
            around[direction] = own_key = DRY if is_out else own_key
            turns[direction] = turn = NEVER if is_out else turn
            best = direction if own_key < key else best
            key, earliest = min(key, own_key), min(earliest, turn)
        rival = best
        while turns[rival] > earliest:
            key, bound = DRY, turns[rival]
            for direction in range(offsets.size):
                is_lower = (turns[direction] < bound) & (around[direction] < key)
                rival = direction if is_lower else rival
                key = around[direction] if is_lower else key
            after = turns[rival] + 1
            length = min(turns[best] - turns[rival], 1 << (len(peaks) - 1))
            power = 0
            while length >> (power + 1):
                power += 1
            last = after + length - (1 << power)
            risen = max(levels[peaks[power, after]], levels[peaks[power, last]])
            best = rival if key <= risen else best
        chosen[position] = best
    return chosen
