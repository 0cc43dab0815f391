"""Flow accumulation: how much drains through each cell, itself included.

Sums are made in integers, so they do not depend on the order of addition, and thus not on engine,
threads or tiles. A fractional amount is split into a coarse and a fine whole number.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import HUGE, Array
from ..basics.errors import PriorityFloodError
from ..basics.grid import NO_DATA, Grid
from ..basics.raster import Raster, row_batches
from ..basics.spacing import rows_of
from ..engine.run import Run
from ..terrain.downstream import pass_downstream


@dataclass(frozen=True)
class FixedPoint:
    """The powers of two that are the units of the coarse part and of the fine part."""

    exponents: tuple[int, int]

    @classmethod
    def for_sums(cls, largest: float, cells: int) -> FixedPoint:
        """Keep as many digits as allow the sum of all cells to fit 63 bits."""
        _require_light(largest)
        bits = 62 - cells.bit_length()
        coarse = math.frexp(largest)[1] - bits
        return cls((coarse, coarse - bits))

    def part(self, amounts: Array, which: int) -> Array:
        scaled = np.ldexp(amounts, -self.exponents[0])
        if which:
            scaled = np.ldexp(scaled - np.rint(scaled), self.exponents[0] - self.exponents[1])
        return np.rint(scaled).astype(np.int64)

    def value(self, totals: Array, which: int) -> Array:
        return np.ldexp(totals.astype(np.float64), self.exponents[which])


def _require_light(amount: float) -> None:
    if not amount < HUGE:  # Beside it, all others would round to zero.
        raise PriorityFloodError("The weights are too large to add up. Is NoData declared?")


def largest_amount(areas: Array, weights: Raster | None, grid: Grid) -> float:
    """Return the most that a cell can add, and refuse what is too large to add up."""
    heaviest = 1.0 if weights is None else largest_weight(weights, grid.shape)
    _require_light(largest := heaviest * float(areas.max()))
    return largest


def count_cells(grid: Grid, flow: Array, run: Run) -> Array:
    """Return int32 counts, with 0 for NoData."""
    counts = (flow != NO_DATA).astype(np.int32)
    pass_downstream(grid, flow, counts, run)
    return counts


def accumulate(
    grid: Grid, flow: Array, areas: Array | None, weights: Raster | None, run: Run
) -> Array:
    """Sum area times weight, as Float64, or count the cells if there is neither.

    `areas` has one entry, or one for each row. A weight that is NoData counts as 0.
    """
    if areas is None and weights is None:
        return count_cells(grid, flow, run)
    areas = np.ones(1) if areas is None else areas
    if weights is None and len(areas) == 1:
        return count_cells(grid, flow, run) * float(areas[0])
    fixed = FixedPoint.for_sums(largest_amount(areas, weights, grid), grid.size)
    result, totals = np.zeros(grid.size), np.empty(grid.size, np.int64)
    amounts = amounts_of(grid, flow, areas, weights)

    def add_part(which: int) -> None:
        def split(strip: slice) -> None:
            totals[strip] = fixed.part(amounts(strip), which)

        def add(strip: slice) -> None:
            result[strip] += fixed.value(totals[strip], which)

        run.each_strip(grid, split)
        if totals.any():
            pass_downstream(grid, flow, totals, run)
            run.each_strip(grid, add)
        elif not which:
            count_cells(grid, flow, run)  # There is nothing to add, but a loop is still an error.

    add_part(0)
    add_part(1)
    return result


def weights_in(weights: Raster, rows: slice) -> Array:
    values, valid = weights.read(rows)
    return values if valid is None or valid.all() else np.where(valid, values, 0)


def largest_weight(weights: Raster, shape: tuple[int, int]) -> float:
    batches = (weights_in(weights, rows) for rows in row_batches(shape))
    return max(max(abs(float(each.min())), abs(float(each.max()))) for each in batches)


def amounts_of(
    grid: Grid, flow: Array, areas: Array, weights: Raster | None
) -> Callable[[slice], Array]:
    """Return a function that gives what each cell of a strip contributes."""

    def amounts(strip: slice) -> Array:
        own = (flow[strip] != NO_DATA).reshape(-1, grid.columns)
        own_areas = (own * rows_of(areas, grid, strip)[:, np.newaxis]).ravel()
        rows = slice(strip.start // grid.columns, strip.stop // grid.columns)
        return own_areas if weights is None else own_areas * weights_in(weights, rows).ravel()

    return amounts
