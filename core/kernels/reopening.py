"""Finding the cells of an epsilon fill that rest on buried ones, and so must be solved again."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array
from ..grid.grid import PENDING
from .bundles import (
    NARROW_FRONT,
    NUMBA_LIMITS,
    PYTHON_LIMITS,
    Buffer,
    Floats,
    Limits,
    StaircaseArrays,
    for_python,
    scratch_for,
)
from .compiler import compiled
from .staircase import WIDEST_BATCH, Staircase, lowest_step, step_up, step_up_cell


def reopen_waves(
    stairs: Staircase, front: Array, ceilings: Array, is_open: Array
) -> tuple[Array, Array]:
    """Open the higher neighbours that lie below the front's ceilings. Returns the next front, and its ceilings.

    Those are a step higher. A neighbour that can still rest on a closed cell is left alone.
    """
    grid, surface, filled, rise = stairs.grid, stairs.surface, stairs.filled, stairs.rises.max()
    if front.size <= NARROW_FRONT:
        arrays, scratch = for_python(stairs.arrays), for_python(scratch_for(surface))
        last = _reopen_waves_loop(
            arrays, front.tolist(), ceilings.tolist(), is_open.data, scratch, PYTHON_LIMITS
        )
        return np.array(last[0], np.intp), np.array(last[1], surface.dtype)
    (front, later), (ceilings, of_later) = (np.split(a, [WIDEST_BATCH]) for a in (front, ceilings))
    neighbours = front + grid.offsets[:, np.newaxis]
    heights = surface.take(front)
    higher = np.flatnonzero((surface.take(neighbours) > heights) > is_open.take(neighbours))
    cells = neighbours.take(higher)
    ceilings = step_up(np.maximum(ceilings, heights), rise).take(higher % front.size)
    covered = np.flatnonzero(
        (filled.take(cells) < ceilings) & (stairs.status.take(cells) == PENDING)
    )
    cells, first = np.unique(cells.take(covered), return_index=True)
    neighbours = cells + grid.offsets[:, np.newaxis]
    supports = np.where(is_open.take(neighbours), np.inf, surface.take(neighbours))
    loose = lowest_step(supports, stairs.rises_at(cells)) > surface.take(cells)
    is_open[cells[loose]] = True
    ceilings = ceilings.take(covered.take(first[loose]))
    return np.concatenate([later, cells[loose]]), np.concatenate([of_later, ceilings])


# A loop that both engines run


def _reopen_waves_loop(
    stairs: StaircaseArrays,
    start: Buffer,
    first_ceilings: Buffer,
    is_open: Buffer,
    rounding: Floats,
    limits: Limits,
) -> tuple[list[int], list[float]]:
    """Pass each cell's ceiling to the higher neighbours that it covers. Returns the last front."""
    offsets, status, filled, surface, rises, span = stairs
    scratch, scratch_bits = rounding
    widest, budget = limits
    front, ceilings = [int(cell) for cell in start], list(first_ceilings)
    while len(front) and len(front) <= widest and budget > 0:
        budget -= len(front)
        following, their_ceilings = [], []
        for cell, own_ceiling in zip(front, ceilings):
            height, row = surface[cell], cell // span * 8
            ceiling = step_up_cell(max(own_ceiling, height), rises[row + 4], scratch, scratch_bits)
            for offset in offsets:
                other = cell + offset
                old = surface[other]
                if is_open[other] or not (old > height and filled[other] < ceiling):
                    continue
                if status[other] != PENDING:
                    continue
                row = other // span * 8
                for direction in range(len(offsets)):
                    support = other + offsets[direction]
                    if not is_open[support] and surface[support] < old:
                        rise = rises[row + direction]
                        if step_up_cell(surface[support], rise, scratch, scratch_bits) <= old:
                            break
                else:
                    is_open[other] = True
                    following.append(other)
                    their_ceilings.append(ceiling)
        front, ceilings = following, their_ceilings
    return front, ceilings


# With Numba


def reopen_waves_numba(
    stairs: Staircase, front: Array, ceilings: Array, is_open: Array
) -> tuple[Array, Array]:
    front, scratch = front.astype(np.int64), scratch_for(stairs.surface)
    reopen = compiled(_reopen_waves_loop)
    last = reopen(stairs.arrays, front, ceilings, is_open, scratch, NUMBA_LIMITS)
    return np.array(last[0], np.intp), np.array(last[1], ceilings.dtype)
