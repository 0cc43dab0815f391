"""The epsilon fill: a surface that is raised in steps, so that every cell drains.

The *rule* is that each cell lies at the lowest step above a neighbour, or at its fill if that is higher.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basics.arrays import Array, Scalar, distinct
from ..grid.grid import PENDING, Grid
from ..grid.spacing import rows_of
from .bundles import (
    NARROW_FRONT,
    PYTHON_LIMITS,
    Buffer,
    Floats,
    Limits,
    StaircaseArrays,
    as_bits,
    for_python,
    scratch_for,
)
from .compiler import compiled, index

# Keeps steps at 0 m clear of subnormal numbers, which a slope computation rounds to zero.
SMALLEST_STEP = 2.0**-100

WIDEST_BATCH = 1 << 17
_ONE_WAVE = Limits(NARROW_FRONT, budget=1)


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
    def arrays(self) -> StaircaseArrays:
        rises = self.rises.ravel()
        return StaircaseArrays(
            self.grid.offsets, self.status, self.filled, self.surface, rises, self.span
        )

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
        """Return the heights that the rule gives. `admit` picks the neighbours that count, by their fill."""
        neighbours = cells + self.grid.offsets[:, np.newaxis]
        around, floor = self.surface.take(neighbours), self.filled.take(cells)
        if admit is not None:
            around[~admit(self.filled.take(neighbours), floor)] = np.inf
        return np.maximum(floor, lowest_step(around, self.rises_at(cells)))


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


def lowest_step(around: Array, rises: Array) -> Array:
    """Return the lowest step above each column of neighbours."""
    if rises.size == 1:
        return step_up(around.min(axis=0), rises[0])
    return step_up(around, rises).min(axis=0)  # type: ignore[no-any-return]


def climb(filled: Array, steps: Array, rise: Scalar, out: Array) -> None:
    """Estimate the height so many steps up. `out` may be the memory of either input.

    It is exact for the smallest steps: far from zero and from infinity, each only adds one to a
    height's bits.
    """
    most, bits = steps.max(initial=0), as_bits(filled)
    least_plain, most_plain = as_bits(np.array([2.0**-24, 2.0**100], filled.dtype))
    if not most:
        out[:] = filled
    elif rise > SMALLEST_STEP or most >= 1 << 27:
        out[:] = _climb_anywhere(filled, steps, rise)
    elif least_plain < bits.min() and bits.max() < most_plain:
        np.add(bits, steps, out=as_bits(out))
    else:
        sizes = as_bits(abs(filled))
        extreme = np.flatnonzero((steps != 0) > ((sizes > least_plain) & (sizes < most_plain)))
        exact = _climb_anywhere(filled.take(extreme), steps.take(extreme), rise)
        moves = _signs(bits)
        moves *= steps
        np.add(bits, moves, out=as_bits(out))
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


def breaks_rule(stairs: Staircase, strip: slice) -> Array:
    """Mask the cells that are not at their lowest step above a neighbour."""
    grid = stairs.grid
    window = grid.window(stairs.surface, strip)
    rises = rows_of(stairs.rises, grid, strip)
    if stairs.is_even:
        required = step_up(window.lowest_neighbour(), rises[0, 0])
    else:
        required = np.full_like(window.centre, np.inf)
        for direction, neighbour in enumerate(window.neighbours()):
            step = step_up(neighbour.reshape(-1, grid.columns), rises[:, direction, np.newaxis])
            np.minimum(required, step.ravel(), out=required)
    np.maximum(required, stairs.filled[strip], out=required)
    return (required != window.centre) & (stairs.status[strip] == PENDING)


def lower_waves(stairs: Staircase, front: Array, once: bool = False) -> Array:
    """Lower each cell to its lowest step, for a wave or more. Returns those that may follow.

    A reopened cell, at infinity, waits for a wave from below, or every bank would flood it.
    """
    grid, surface, filled = stairs.grid, stairs.surface, stairs.filled
    if front.size <= NARROW_FRONT:
        arrays, scratch = for_python(stairs.arrays), for_python(scratch_for(surface))
        last_front = _lower_waves_loop(
            arrays, front.tolist(), scratch, _ONE_WAVE if once else PYTHON_LIMITS
        )
        return np.array(last_front, np.intp)
    front, later = front[:WIDEST_BATCH], front[WIDEST_BATCH:]
    neighbours = front + grid.offsets[:, np.newaxis]
    around, rises, floors = surface.take(neighbours), stairs.rises_at(front), filled.take(front)
    heights = np.maximum(lowest_step(around, rises), floors)
    np.minimum(heights, surface.take(front), out=heights)
    surface[front] = heights

    offers = step_up(heights, rises)
    higher = np.flatnonzero(around > offers)
    cells, source = neighbours.take(higher), higher % front.size
    old, floor = surface.take(cells), filled.take(cells)
    new = np.maximum(offers.take(higher if offers.size > front.size else source), floor)
    lowest_entered = np.where(heights == floors, floors, -np.inf).take(source)
    lowered = np.flatnonzero((new < old) & ((old != np.inf) | (floor >= lowest_entered)))
    cells = cells.take(lowered)
    surface[cells] = new.take(lowered)  # Of several offers any will do: the cell looks again.
    return np.concatenate([later, distinct(cells)])


# Loops for narrow fronts


def step_up_cell(height: float, rise: float, scratch: Buffer, scratch_bits: Buffer) -> float:
    """Add the rise in the scratch cell's precision, and move by one value at the least."""
    scratch[0] = height + rise
    if scratch[0] == height and height < math.inf:
        scratch_bits[0] += 1 if height > 0 else -1
    return scratch[0]  # type: ignore[no-any-return]


def _lower_waves_loop(
    stairs: StaircaseArrays, start: Buffer, rounding: Floats, limits: Limits
) -> list[int]:
    """Lower each cell to its lowest step, and its neighbours after it. Returns the last front."""
    offsets, status, filled, surface, rises, span = stairs
    scratch, scratch_bits = rounding
    widest, budget = limits
    front = [int(cell) for cell in start]
    while len(front) and len(front) <= widest and budget > 0:
        budget -= len(front)
        following = []
        for cell in front:
            height, floor = surface[cell], filled[cell]
            row = cell // span * 8
            for direction in range(len(offsets)):
                below = surface[cell + offsets[direction]]
                if below < height:
                    new = step_up_cell(below, rises[row + direction], scratch, scratch_bits)
                    height = min(height, max(new, floor))
            surface[cell] = height
            for direction in range(len(offsets)):
                other = cell + offsets[direction]
                old = surface[other]
                if old > height and old > filled[other] and status[other] == PENDING:
                    if old == math.inf and filled[other] < floor and height == floor:
                        continue
                    new = step_up_cell(height, rises[row + direction], scratch, scratch_bits)
                    if new < old:
                        surface[other] = max(new, filled[other])
                        following.append(other)
        front = following
    return front


# With Numba


def _arithmetic_of(surface: Array) -> Array:
    """Return the two numbers that `_stepped` needs, in the surface's type."""
    limits = np.finfo(surface.dtype)
    return np.array([limits.eps / 2 * (1 + limits.eps), limits.min], surface.dtype)


def _stepped(height: float, rise: float, share: float, least: float) -> float:
    """As `step_up`, without a branch. This share of a float is just over half the gap to the next one."""
    gap = abs(height) * share
    stepped = height + (gap if gap > rise else rise)
    return stepped if stepped > least else least


def breaks_rule_numba(stairs: Staircase, strip: slice) -> Array:
    if not stairs.is_even:
        return breaks_rule(stairs, strip)
    window = stairs.grid.window(stairs.surface, strip)
    cells = window.lowest_neighbour(), window.centre, stairs.filled[strip], stairs.status[strip]
    return _breaks_rule_loop(cells, stairs.rises[0, 0], _arithmetic_of(stairs.surface))


@compiled
def _breaks_rule_loop(cells: tuple[Array, ...], rise: float, arithmetic: Array) -> Array:
    lowest, surface, filled, status = cells
    share, least = arithmetic
    breaks = np.empty(surface.size, np.bool_)
    for cell in range(surface.size):
        step, floor = _stepped(lowest[cell], rise, share, least), filled[cell]
        required = step if step > floor else floor
        breaks[cell] = (required != surface[cell]) & (status[cell] == PENDING)
    return breaks


def lower_waves_numba(stairs: Staircase, front: Array, once: bool = False) -> Array:
    queue = np.empty(front.size + max(front.size, WIDEST_BATCH), np.int64)
    queue[: front.size] = front
    last = front.size if once else queue.size
    head, tail = _lower_queue(
        stairs.arrays, queue, front.size, last, _arithmetic_of(stairs.surface)
    )
    return queue[head:tail]


@compiled
def _lower_queue(
    stairs: StaircaseArrays, queue: Array, tail: int, last: int, arithmetic: Array
) -> tuple[int, int]:
    """Take cells from the queue until the `last`, or until it is full. Returns its head and tail."""
    offsets, status, filled, surface, rises, span = stairs
    (share, least), head = arithmetic, 0
    while head < min(tail, last) and tail + 8 <= queue.size:
        cell = queue[index(head)]
        head += 1
        height, floor = surface[index(cell)], filled[index(cell)]
        row = cell // span * 8 if rises.size > 8 else 0
        for direction in range(offsets.size):
            below = surface[index(cell + offsets[direction])]
            step = _stepped(below, rises[index(row + direction)], share, least)
            height = step if step < height else height
        surface[index(cell)] = height = floor if floor > height else height
        for direction in range(offsets.size):
            other = index(cell + offsets[direction])
            old, new = surface[other], _stepped(height, rises[index(row + direction)], share, least)
            if new < old and old > filled[other] and status[other] == PENDING:
                if old == math.inf and filled[other] < floor and height == floor:
                    continue
                surface[other] = max(new, filled[other])
                queue[index(tail)] = other
                tail += 1
    return head, tail
