"""A surface being raised in steps, and the rule that it must come to obey."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...basics.arrays import Array
from ...basics.grid import Grid
from .bundles import Stairs, as_bits


def step_up(heights: Array, rise: Array) -> Array:
    """Add the rise, and move by one representable value at the least."""
    toward_zero = (heights < 0).view(np.int8)
    infinity = as_bits(np.full(1, np.inf, heights.dtype))
    next_up = np.minimum(as_bits(heights) + (1 - 2 * toward_zero), infinity)
    return np.maximum(heights + rise, next_up.view(heights.dtype))


def lowest_step(around: Array, rises: Array) -> Array:
    """Return the lowest step above each column of neighbours."""
    if rises.size == 1:
        return step_up(around.min(axis=0), rises[0])
    return step_up(around, rises).min(axis=0)  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Staircase:
    grid: Grid
    status: Array
    filled: Array  # the plain fill, a floor for the surface that serves as well as the DEM
    surface: Array
    rises: Array  # the least rise towards each slot, in one row for the grid or for each row

    @property
    def span(self) -> int:
        """The number of cells that share a row of `rises`."""
        return self.grid.size if len(self.rises) == 1 else self.grid.columns

    @property
    def arrays(self) -> Stairs:
        rises = self.rises.ravel()
        return Stairs(self.grid.offsets, self.status, self.filled, self.surface, rises, self.span)

    @cached_property
    def is_even(self) -> bool:
        return bool(self.rises.min() == self.rises.max())

    def rises_at(self, cells: Array) -> Array:
        """Return the rises of these cells, in a shape that broadcasts to slots by cells."""
        if self.is_even:
            return self.rises[:1, :1]
        rows = self.rises if len(self.rises) == 1 else self.rises[cells // self.span]
        return rows.T[: self.grid.connectivity]

    def required(self, cells: Array, admit: np.ufunc | None = None) -> Array:
        """Apply the rule, if need be to those neighbours alone whose filled level is admitted."""
        neighbours = cells + self.grid.offsets[:, np.newaxis]
        around, floor = self.surface.take(neighbours), self.filled.take(cells)
        if admit is not None:
            around[~admit(self.filled.take(neighbours), floor)] = np.inf
        return np.maximum(floor, lowest_step(around, self.rises_at(cells)))
