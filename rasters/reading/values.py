"""Reading a whole band into memory, with a tally of what it holds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.raster import Raster
from ...core.engine.run import Run
from .markers import extremes
from .source import Band

_TALLY_CELLS = 1 << 18  # They stay in the processor's cache from one pass to the next.


class Log(NamedTuple):
    info: Callable[[str], None]
    warn: Callable[[str], None]


class Tally(NamedTuple):
    """It is made while the values are at hand, and spares ordinary rasters any closer look."""

    extremes: set[float]  # as stored
    missing: int
    zeros: int  # in physical units
    ones: int

    @classmethod
    def of(cls, stored: Array, valid: Array, band: Band) -> Tally:
        parts, height = [], max(_TALLY_CELLS // stored.shape[1], 1)
        zero, one = (round((level - band.offset) / band.scale) for level in (0, 1))
        for top in range(0, len(stored), height):
            values, has_data = stored[top : top + height], valid[top : top + height]
            seen, zeros, ones = extremes(values, has_data, band.scale), 0, 0
            if seen and min(seen) <= zero <= max(seen):
                zeros = np.count_nonzero((values == zero) & has_data)
            if seen and min(seen) <= one <= max(seen):
                ones = np.count_nonzero((values == one) & has_data)
            parts.append(cls(seen, values.size - np.count_nonzero(has_data), zeros, ones))
        return cls.total(parts)

    @classmethod
    def total(cls, parts: Sequence[Tally]) -> Tally:
        seen, *counts = zip(*parts)
        return cls(set().union(*seen), *(int(sum(each)) for each in counts))


def read_band(band: Band, run: Run) -> tuple[Raster, Tally]:
    """Return values in physical units. Each thread decodes its share, through a handle of its own."""
    stored = np.empty(band.layout.shape, band.stored_type)
    valid = np.empty(band.layout.shape, bool)
    windows = band.windows()
    count = min(run.threads, len(windows)) if band.can_be_shared else 1

    def read_share(number: int) -> list[Tally]:
        own, tallies = (
            windows[number * len(windows) // count : (number + 1) * len(windows) // count],
            [],
        )
        with band.source.open() if number else nullcontext(band) as handle:
            for window in run.counted(own):
                stored[window], valid[window] = handle.read(*window)
                tallies.append(Tally.of(stored[window], valid[window], band))
        return tallies

    shares = run.map(read_share, range(count))
    return Raster(band.physical(stored), valid), Tally.total([*chain(*shares)])
