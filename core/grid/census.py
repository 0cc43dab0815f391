"""What one pass over a raster's values shows."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array


class Census(NamedTuple):
    """Figures of a raster's values, by which most rasters can skip the slower checks."""

    low: float = np.inf
    high: float = -np.inf
    missing: int = 0
    zeros: int = 0
    ones: int = 0

    @classmethod
    def of(cls, values: Array, valid: Array) -> Census:
        values = values if valid.all() else values[valid]
        if not values.size:
            return cls(missing=valid.size)
        low, high = float(values.min()), float(values.max())
        zeros, ones = (int(np.count_nonzero(values == n)) if low <= n else 0 for n in (0, 1))
        return cls(low, high, valid.size - values.size, zeros, ones)

    @classmethod
    def total(cls, parts: Iterable[Census]) -> Census:
        lows, highs, *counts = zip(*parts)
        return cls(min(lows), max(highs), *map(sum, counts))


class DemFile(NamedTuple):
    """What the reading of a DEM's file has shown."""

    name: str
    census: Census
    has_wall: bool  # Its highest value is like a marker, but may be there to hold water back.
    is_damaged: bool  # in a way that has been warned of, and that would pass for a filler or a sea
