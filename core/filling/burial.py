"""Correcting the epsilon fill where a flat has climbed above its banks.

The cells that depend on those banks are reopened and solved again, until every cell obeys the rule.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..grid.grid import PENDING, Focus
from ..kernels.staircase import Staircase, step_up

_LAST_TURN = 256  # Each turn costs a call, so all cells that are due later join at this one.


def enforce_rule(stairs: Staircase, steps: Array, run: Run) -> None:
    """Correct the surface in rounds, given the `steps` by which it has climbed the flats.

    Each round leaves it nowhere too high, and higher than before. Lowering a cell leaves no other too
    low, so only the cells beside reopened ones are checked again.
    """
    allowance = max(run.each_tall_strip(stairs.grid, lambda s: int(steps[s].max()))) // 2 + 1
    suspects = run.cells_where(stairs.grid, partial(run.kernels.breaks_rule, stairs))
    while suspects.size:
        buried = suspects[_required(stairs, suspects, run) > stairs.surface[suspects]]
        is_open = _reopen(stairs, buried, allowance, run)
        front = _lowest_open_cells(stairs, is_open, run)
        front = _lower_in_turn(stairs, front, suspects[~is_open[suspects]], run)
        while front.size:
            run.report()
            front = run.kernels.lower_waves(stairs, front)
        suspects = _breaking_beside(stairs, is_open, run)
        allowance = min(2 * allowance, 1 << 24)


def _lower_in_turn(stairs: Staircase, front: Array, suspects: Array, run: Run) -> Array:
    """Let each cell that is too high join the wave when that has climbed as many steps. Returns the front.

    If all started together, the high ones would run ahead, and a lake would be lowered once for each.
    """
    required = _required(stairs, suspects, run)
    is_too_high = required < stairs.surface[suspects]
    cells = suspects[is_too_high]
    floors = stairs.filled[cells]
    steps = (required[is_too_high] - floors) / (step_up(floors, stairs.rises.min()) - floors)
    turns = np.fmin(steps, _LAST_TURN).astype(np.intp)
    cells, turns = cells[np.argsort(turns)], np.sort(turns)
    joined = turn = 0
    while joined < cells.size:
        run.report()
        turn = turn + 1 if front.size else turns[joined]
        due = int(np.searchsorted(turns, turn, "right"))
        front = run.kernels.lower_waves(stairs, np.append(front, cells[joined:due]), True)
        joined = due
    return front


def _breaking_beside(stairs: Staircase, is_open: Array, run: Run) -> Array:
    def find(strip: slice) -> Array:
        is_near = stairs.grid.window(is_open, strip).any_around()
        near = Focus(stairs.grid, strip, is_near & (stairs.status[strip] == PENDING))
        if isinstance(near.cells, slice):
            return np.flatnonzero(run.kernels.breaks_rule(stairs, strip)) + strip.start
        return near.cells.compress(stairs.required(near.cells) != stairs.surface.take(near.cells))

    return np.concatenate(run.each_tall_strip(stairs.grid, find), dtype=np.int32)


def _required(stairs: Staircase, cells: Array, run: Run, admit: np.ufunc | None = None) -> Array:
    batches = np.array_split(cells, cells.size // (1 << 16) + 1)
    return np.concatenate(run.map(lambda batch: stairs.required(batch, admit), batches))


def _reopen(stairs: Staircase, buried: Array, allowance: int, run: Run) -> Array:
    """Set to infinity all that rests on the buried cells, or that may be buried in turn.

    Ceilings are generous guesses, by `allowance` steps, at the final heights. Guessing low costs another
    round, and guessing high costs needless work; neither changes the result.
    """
    surface = stairs.surface
    from_below = _required(stairs, buried, run, np.less)
    lifted = np.where(np.isfinite(from_below), from_below, _required(stairs, buried, run))
    run.kernels.climb(lifted, np.full(buried.size, allowance, np.int32), stairs.rises.min(), lifted)
    is_open = run.full(surface.size, False, bool)
    is_open[buried] = True
    front, ceilings = buried, lifted
    while front.size:
        run.report()
        front, ceilings = run.kernels.reopen_waves(stairs, front, ceilings, is_open)

    def open_up(strip: slice) -> None:
        surface[strip][is_open[strip]] = np.inf

    run.each_tall_strip(stairs.grid, open_up)
    return is_open


def _lowest_open_cells(stairs: Staircase, is_open: Array, run: Run) -> Array:
    """Find the open cells beside a closed one that is no higher on the plain fill."""

    def rests_on_closed(strip: slice) -> Array:
        opened = Focus(stairs.grid, strip, is_open[strip])
        floor, found = opened.view(stairs.filled), np.zeros(opened.chosen.size, bool)
        for level, is_also_open in zip(floor.neighbours(), opened.view(is_open).neighbours()):
            found |= (level <= floor.centre) > is_also_open
        return opened.where(found)

    return np.concatenate(run.each_tall_strip(stairs.grid, rests_on_closed))
