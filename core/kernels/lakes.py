"""The order in which Algorithm 4 enters the basins of a lake, and pops its cells."""

from __future__ import annotations

from heapq import heappop, heappush, heappushpop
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
    turns: Array  # of each cell's basin
    levels: Array  # how high the water rose just before each turn, and DRY after the last
    peaks: Array  # peaks[k, turn]: the turn with the highest level among the next 2**k
    powers: Array  # the greatest k for each number of turns

    @classmethod
    def of(cls, keys: Array, turns: Array, levels: Array, report: Report) -> PopOrder:
        # Every lake begins with the level DRY, so no range need be longer than the longest lake.
        longest = int(np.diff(np.flatnonzero(levels == DRY)).max())
        peaks = np.empty((longest.bit_length(), levels.size), np.int32)
        peaks[0] = np.arange(levels.size)
        highest = levels.copy()
        for power in range(1, len(peaks)):
            report()
            half = 1 << (power - 1)
            peaks[power] = peaks[power - 1]
            later = highest[half:] > highest[:-half]
            peaks[power, :-half] += (peaks[power - 1, half:] - peaks[power - 1, :-half]) * later
            highest[:-half] = np.maximum(highest[:-half], highest[half:])
        powers = np.frexp(np.arange(longest + 1))[1].astype(np.int8) - np.int8(1)
        return cls(keys, turns, levels, peaks, powers)

    def highest_level(self, after: Array, until: Array) -> Array:
        """Return how high the water rose after one turn, up to and including a later one."""
        length = np.minimum(until - after, self.powers.size - 1, dtype=np.int64)
        power = self.powers.take(length).astype(np.int64)
        start = power * self.levels.size + after + 1
        peaks = self.peaks.ravel()
        last = np.minimum(after + 1 + length - (1 << power), self.levels.size - 1)
        first, last = peaks.take(start), peaks.take(power * self.levels.size + last)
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


def first_popped(
    offsets: Array, cells: Array, allowed: Array, lowest: Array, order: PopOrder
) -> Array:
    """Of the neighbours that each cell has a bit for, return the direction that pops first.

    `lowest` has the direction of the lowest key, whether or not that is allowed.
    """
    neighbours = cells + offsets[:, np.newaxis]
    keys, turns = (each.take(neighbours, mode="wrap") for each in (order.keys, order.turns))
    turns |= (allowed & _BITS[: offsets.size, np.newaxis] == 0) * np.int32(NEVER)
    earliest, directions, best_turn = turns.min(axis=0), lowest.copy(), _picked(turns, lowest)
    best_turn[best_turn == earliest] = NEVER  # so that every cell has a first rival
    # A higher cell comes first if it had popped before the lower one's basin was entered.
    undecided, bound = counting(cells.size), best_turn
    while undecided.size:
        rival, key = _lowest_key(keys, turns, bound)
        bound = _picked(turns, rival)
        wins = np.flatnonzero(key <= order.highest_level(bound, best_turn.take(undecided)))
        winners = undecided.take(wins)
        directions[winners], best_turn[winners] = rival.take(wins), bound.take(wins)
        unsettled = np.flatnonzero(bound > earliest)
        undecided, bound, earliest = (each.take(unsettled) for each in (undecided, bound, earliest))
        keys, turns = keys.take(unsettled, axis=1), turns.take(unsettled, axis=1)
    return directions


def _picked(values: Array, directions: Array) -> Array:
    return values.take(directions.astype(np.intp) * directions.size + counting(directions.size))


def _lowest_key(keys: Array, turns: Array, bound: Array) -> tuple[Array, Array]:
    """Return the direction and value of each column's lowest key before a turn. Later keys become DRY."""
    floors = (turns < bound).astype(np.int64)
    floors += DRY  # It wraps round to the lowest number where the key is to be kept.
    np.maximum(keys, floors, out=keys)
    lowest = keys.min(axis=0)
    return first_directions(direction_bits(list(keys == lowest))), lowest


# A loop that both engines run


def enter_basins(lakes: Lakes, entrances: Entrances, some: Buffer, signal: Buffer) -> None:
    """Flood the lakes behind some entrances, basin by basin, giving out their turns.

    Keys on descents are inverted. `signal[0]` cancels the loop, and `signal[1]` counts the basins.
    """
    offsets, order, basin_of, descent, divides, saddle_starts, saddle_keys, beyond = lakes[:8]
    keys, entered, levels = lakes[8:]
    turns, sizes, starts, counts, seeds = entrances
    queue = [DRY]  # It is used again for every lake, since Numba is slow to make a list.
    for entrance in some:
        turn = turns[entrance]
        last = turn + sizes[entrance]
        queue.clear()
        for seed in range(starts[entrance], starts[entrance] + counts[entrance]):
            heappush(queue, seeds[seed])
        level = levels[turn + 1]
        held = DRY  # The lowest new key is held back, since it is nearly always the next.
        while turn < last:
            key = heappop(queue) if held == DRY else heappushpop(queue, held)
            held = DRY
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
                if signal[0]:
                    return
                directions = divides[cell]
                while directions:
                    other = cell + offsets[_FIRST_BIT[directions]]
                    directions &= directions - 1
                    if not entered[basin_of[other]]:
                        key = keys[other]
                        if key < held:
                            key, held = held, key
                        if key != DRY:
                            heappush(queue, key)
                if not descending:
                    break
                keys[cell] = ~keys[cell]
                direction = descent[cell]
                if direction < 0:
                    break
                cell += offsets[direction]


# With Numba


@compiled
def first_popped_numba(
    offsets: Array, cells: Array, allowed: Array, lowest: Array, order: PopOrder
) -> Array:
    keys, turns, levels, peaks, powers = order
    chosen = lowest.copy()
    for position in range(cells.size):
        cell, best = cells[position], int(lowest[position])
        best_turn = (
            turns[index(cell + offsets[index(best)])] if allowed[position] >> best & 1 else NEVER
        )
        bound = best_turn
        while True:
            key, rival, earliest = DRY, 0, NEVER
            for direction in range(offsets.size):
                other = index(cell + offsets[direction])
                turn = turns[other] | ((allowed[position] >> direction & 1) - 1) & NEVER
                own_key = keys[other]
                own_key = own_key if turn < bound else DRY
                rival = direction if own_key < key else rival
                key, earliest = min(key, own_key), min(earliest, turn)
            if key == DRY:
                break
            bound = turns[index(cell + offsets[index(rival)])]
            length = min(best_turn - bound, powers.size - 1)
            power = np.int64(powers[index(length)])
            last = min(bound + 1 + length - (1 << power), levels.size - 1)
            early, late = peaks[index(power), index(bound + 1)], peaks[index(power), index(last)]
            wins = key <= max(levels[index(early)], levels[index(late)])
            best, best_turn = (rival if wins else best), (bound if wins else best_turn)
            if bound == earliest:
                break
        chosen[position] = best
    return chosen
