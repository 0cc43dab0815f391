"""A surface being raised in steps, and the rule that it must come to obey."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basics.arrays import Array, Scalar
from ..grid.grid import Grid
from .bundles import Stairs, as_bits
from .loops import SMALLEST_STEP


def step_up(heights: Array, rise: Array) -> Array:
    """Add the rise, and move by one representable value at the least."""
    bits = as_bits(heights + heights.dtype.type(0))  # -0.0 becomes 0.0.
    bits += _signs(bits)
    np.minimum(bits, as_bits(np.full(1, np.inf, heights.dtype)), out=bits)
    return np.maximum(heights + rise, bits.view(heights.dtype))


def _signs(bits: Array) -> Array:
    signs = bits >> (8 * bits.itemsize - 1)
    signs |= 1
    return signs


def climb(filled: Array, steps: Array, rise: Scalar, out: Array) -> None:
    """Far from zero and from infinity, each of the smallest steps only adds one to a height's bits."""
    most = steps.max(initial=0)
    if not most:
        out[:] = filled
    elif rise > SMALLEST_STEP or most >= 1 << 27:
        out[:] = _climb_anywhere(filled, steps, rise)
    else:
        sizes = abs(filled)
        extreme = np.flatnonzero((steps != 0) > ((sizes > 2.0**-24) & (sizes < 2.0**100)))
        exact = _climb_anywhere(filled.take(extreme), steps.take(extreme), rise)
        moves = _signs(as_bits(filled))
        moves *= steps
        np.add(as_bits(filled), moves, out=as_bits(out))
        out[extreme] = exact


def _climb_anywhere(filled: Array, steps: Array, rise: Scalar) -> Array:
    if not steps.size:
        return filled
    sign = 1 - 2 * (filled < 0).view(np.int8)
    lowest, highest = as_bits(np.array([-0.0, np.inf], filled.dtype))
    wide_steps = steps.astype(lowest.dtype, copy=False)
    bits = np.minimum(np.maximum(as_bits(filled), lowest + wide_steps), highest - wide_steps)
    by_value = (bits + wide_steps * sign).view(filled.dtype)
    heights = np.maximum(by_value, filled + steps.astype(filled.dtype) * rise)
    zeros = np.flatnonzero(heights == 0)
    heights[zeros] = np.where(steps[zeros] == 0, filled[zeros], 0)
    return heights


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
    rises: Array  # the least rise towards each direction, in one row for the grid or for each row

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
        """Return the rises of these cells, in a shape that broadcasts to directions by cells."""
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
