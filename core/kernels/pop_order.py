"""Which of two cells in a lake does Algorithm 4 pop first?"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from .bundles import Report
from .loops import DRY


class PopOrder(NamedTuple):
    """The lower key pops first, unless the other cell popped before that one's basin was entered.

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
