"""Handing values down flow directions, from each cell to one neighbour."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array
from .bundles import (
    NARROW_FRONT,
    NUMBA_LIMITS,
    PYTHON_LIMITS,
    Buffer,
    Floats,
    Handover,
    for_python,
    scratch_for,
)
from .compiler import compiled, index
from .staircase import SMALLEST_STEP, step_up, step_up_cell

_BIT_BACK = np.array([1 << (direction ^ 2) for direction in range(8)], np.uint8)


def pass_down(handover: Handover, front: Array) -> Array:
    """Hand the front's values downstream, and return the cells that are then ready to do so.

    With lengths, each raises the next cell by its step's length. Without, integers are added, and
    floats raise the next cell to a step above them.
    """
    offsets, flow, waiting, values, lengths, span = handover
    if front.size <= NARROW_FRONT:
        front, scratch = front.astype(np.int64), for_python(scratch_for(values))
        by_epsilon, budget = values.dtype.kind == "f", 5 * PYTHON_LIMITS.budget
        done = _pass_down_loop(for_python(handover), front.data, by_epsilon, scratch, budget)
        return front[done:]
    directions = flow.take(front)
    ahead = front + offsets.take(directions)
    waiting[ahead] = left = waiting.take(ahead) ^ _BIT_BACK.take(directions)
    # Where several cells share a target, only one write lasts. The others try again.
    is_written = waiting.take(ahead) == left
    served = np.flatnonzero(is_written)
    ahead, handed = ahead.take(served), values.take(front.take(served))
    if lengths.size:
        steps = directions.take(served)
        handed += lengths.take(
            front.take(served) // span * 8 + steps if lengths.size > 8 else steps
        )
        values[ahead] = np.maximum(handed, values.take(ahead))
    elif values.dtype.kind == "f":
        step = step_up(handed, values.dtype.type(SMALLEST_STEP))
        values[ahead] = np.maximum(step, values.take(ahead))
    else:
        values[ahead] = handed + values.take(ahead)
    ready = ahead.compress((left.take(served) == 0) & (flow.take(ahead) >= 0))
    return np.concatenate([front.compress(~is_written), ready])


# A loop that both engines run


def _pass_down_loop(
    handover: Handover, front: Buffer, by_epsilon: bool, rounding: Floats, budget: int
) -> int:
    """Follow each cell of the front downstream while the way is clear. Returns how many are done."""
    offsets, flow, waiting, values, lengths, span = handover
    scratch, scratch_bits = rounding
    for position in range(len(front)):
        cell = front[position]
        while flow[cell] >= 0:
            if not budget:
                front[position] = cell
                return position
            budget -= 1
            direction = flow[cell]
            ahead = cell + offsets[direction]
            if len(lengths):
                values[ahead] = max(
                    values[ahead], values[cell] + lengths[cell // span * 8 + direction]
                )
            elif by_epsilon:
                step = step_up_cell(values[cell], SMALLEST_STEP, scratch, scratch_bits)
                values[ahead] = max(values[ahead], step)
            else:
                values[ahead] += values[cell]
            waiting[ahead] ^= 1 << (direction ^ 2)
            if waiting[ahead]:
                break
            cell = ahead
    return len(front)


# With Numba


def pass_down_numba(handover: Handover, front: Array) -> Array:
    front = front.astype(np.int64, copy=False)
    if handover.values.dtype.kind != "f" and not handover.lengths.size:
        return _add_down(handover, front, NUMBA_LIMITS.budget)
    scratch = scratch_for(handover.values)
    done = compiled(_pass_down_loop)(handover, front, True, scratch, NUMBA_LIMITS.budget)
    return front[done:]


@compiled
def _add_down(handover: Handover, front: Array, budget: int) -> Array:
    offsets, flow, waiting, values = handover[:4]
    count = front.size
    while count and budget > 0:
        budget -= count
        ready = 0
        for position in range(count):
            cell = front[position]
            direction = flow[index(cell)]
            ahead = index(cell + offsets[index(direction)])
            values[ahead] += values[index(cell)]
            waiting[ahead] = left = waiting[ahead] ^ (1 << (direction ^ 2))
            front[index(ready)] = ahead
            ready += (left == 0) & (flow[ahead] >= 0)
        count = ready
    return front[:count]
