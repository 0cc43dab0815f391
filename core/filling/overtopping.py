"""Cells that had a way down, and that the steps of a flat beside them raised anyway."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, DType
from ..grid.raster import Rows

HARMLESS_METRES = 0.01


class Overtopping(NamedTuple):
    cells: int = 0
    depth: float = 0.0  # the greatest, in the unit of the heights
    cell: int = 0  # the first that has it

    @classmethod
    def among(cls, cells: Array, surface: Array, filled: Array) -> Overtopping:
        """Measure these cells, which are in row order."""
        if not cells.size:
            return cls()
        depths = np.subtract(surface.take(cells), filled.take(cells), dtype=float)
        return cls(cells.size, float(depths.max()), int(cells[depths.argmax()]))

    @classmethod
    def joined(cls, parts: Iterable[Overtopping]) -> Overtopping:
        parts = list(parts)
        worst = min(parts, key=lambda each: (-each.depth, each.cell))
        return worst._replace(cells=sum(each.cells for each in parts))

    def does_harm(self, metres_per_height: float) -> bool:
        return self.depth * metres_per_height > HARMLESS_METRES


class EpsilonFill(NamedTuple):
    surface: Rows
    overtopped: Overtopping  # none with a minimum slope, which is meant to bury them
    spared: Overtopping | None = None  # what Float32 would have done, if that is why it is Float64


def in_enough_precision(
    fill: Callable[[DType], EpsilonFill], dtype: DType, may_widen: bool, metres_per_height: float
) -> EpsilonFill:
    """Fill in `dtype`, and again in Float64 if the steps of Float32 do harm."""
    first = fill(dtype)
    overtopped = first.overtopped
    if not (may_widen and dtype == np.float32 and overtopped.does_harm(metres_per_height)):
        return first
    del first  # The budget has room for one surface.
    return fill(np.dtype(np.float64))._replace(spared=overtopped)
