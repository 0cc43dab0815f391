"""Loops that take one cell at a time, in the subset of Python that Numba compiles.

The NumPy engine runs them as they are, on memoryviews, where a step is too small to repay a NumPy
call. The Numba engine compiles the same source. A wave loop returns at its `Limits`, so that
the caller can vectorise, report or cancel.
"""

import math
from heapq import heapify, heappop, heappush

from ..grid.grid import PENDING
from .bundles import Buffer, Entrances, Floats, Handover, Lakes, Limits, Links, Stairs

# A raised cell's key is its height followed by its number in the plateau wave.
VISIT_BITS = 31
VISIT_MASK = (1 << VISIT_BITS) - 1
DRY = (1 << 63) - 1
NEVER = (1 << 31) - 1  # the turn of a cell that is not in the lake

# Keeps steps at 0 m clear of subnormal numbers, which a slope computation rounds to zero.
SMALLEST_STEP = 2.0**-100

# Shares are whole numbers that add up to this, so no water is lost to their rounding.
WHOLE = 1 << 30
CURVE_BITS = 12  # of a Float32, that a `Curve` interpolates

FIRST_BIT = (0, *((bits & -bits).bit_length() - 1 for bits in range(1, 256)))


def step_up(height: float, rise: float, scratch: Buffer, scratch_bits: Buffer) -> float:
    """Add the rise in the scratch cell's precision, and move by one value at the least."""
    scratch[0] = height + rise
    if scratch[0] == height and height < math.inf:
        scratch_bits[0] += 1 if height > 0 else -1
    return scratch[0]  # type: ignore[no-any-return]


def pass_down(
    handover: Handover, front: Buffer, in_steps: bool, rounding: Floats, budget: int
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
            elif in_steps:
                step = step_up(values[cell], SMALLEST_STEP, scratch, scratch_bits)
                values[ahead] = max(values[ahead], step)
            else:
                values[ahead] += values[cell]
            waiting[ahead] ^= 1 << (direction ^ 2)
            if waiting[ahead]:
                break
            cell = ahead
    return len(front)


def gather_down(
    links: Links, waiting: Buffer, values: Buffer, stack: Buffer, count: int, budget: int
) -> int:
    """Add to each cell of the stack its shares of its donors, and stack the cells that are then ready.

    Returns how many are left once the stack is full or the budget is spent.
    """
    offsets, places, shares = links
    while 0 < count <= len(stack) - 8 and budget:
        budget -= 1
        count -= 1
        cell, inflow = stack[count], 0.0
        for direction in range(8):
            share = shares[4 * cell + places[direction]]
            if share:
                other = cell + offsets[direction]
                if (share > 0) == (direction & 2 > 0):
                    inflow += abs(share) * values[other]
                else:
                    waiting[other] -= 1
                    if not waiting[other]:
                        stack[count] = other
                        count += 1
        values[cell] += inflow / WHOLE
    return count


def lower_waves(stairs: Stairs, start: Buffer, rounding: Floats, limits: Limits) -> list[int]:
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
                    new = step_up(below, rises[row + direction], scratch, scratch_bits)
                    height = min(height, max(new, floor))
            surface[cell] = height
            for direction in range(len(offsets)):
                other = cell + offsets[direction]
                old = surface[other]
                if old > height and old > filled[other] and status[other] == PENDING:
                    if old == math.inf and filled[other] < floor and height == floor:
                        continue
                    new = step_up(height, rises[row + direction], scratch, scratch_bits)
                    if new < old:
                        surface[other] = max(new, filled[other])
                        following.append(other)
        front = following
    return front


def reopen_waves(
    stairs: Stairs, start: Buffer, ceilings: Buffer, rounding: Floats, limits: Limits
) -> list[int]:
    """Pass each cell's ceiling to the higher neighbours that it covers. Returns the last front."""
    offsets, status, filled, surface, rises, span = stairs
    scratch, scratch_bits = rounding
    widest, budget = limits
    front = [int(cell) for cell in start]
    while len(front) and len(front) <= widest and budget > 0:
        budget -= len(front)
        following = []
        for cell in front:
            height = surface[cell]
            rise = rises[cell // span * 8 + 4]
            ceiling = step_up(max(ceilings[cell], height), rise, scratch, scratch_bits)
            for offset in offsets:
                other = cell + offset
                if (
                    surface[other] > height
                    and ceilings[other] == -math.inf
                    and filled[other] < ceiling
                    and status[other] == PENDING
                ):
                    row, lowest = other // span * 8, math.inf
                    for direction in range(len(offsets)):
                        below = surface[other + offsets[direction]]
                        if (
                            below < surface[other]
                            and ceilings[other + offsets[direction]] == -math.inf
                        ):
                            new = step_up(below, rises[row + direction], scratch, scratch_bits)
                            lowest = min(lowest, new)
                    if lowest > surface[other]:
                        ceilings[other] = ceiling
                        following.append(other)
        front = following
    return front


def enter_basins(lakes: Lakes, entrances: Entrances, some: Buffer, signal: Buffer) -> None:
    """Flood the lakes behind some entrances, basin by basin, giving out their turns.

    Keys on descents are inverted.
    """
    offsets, order, basin_of, descent, divides, saddle_starts, saddle_keys, beyond = lakes[:8]
    keys, entered, levels = lakes[8:]
    turns, sizes, starts, counts, seeds = entrances
    for entrance in some:
        turn = turns[entrance]
        last = turn + sizes[entrance]
        queue = list(seeds[starts[entrance] : starts[entrance] + counts[entrance]])
        heapify(queue)
        level = DRY
        while turn < last:
            if signal[0]:
                return
            key = heappop(queue)
            cell = order[key & VISIT_MASK]
            if key > level:
                level = key
            basin = basin_of[cell]
            descending = not entered[basin]
            if descending:
                turn += 1
                signal[1] += 1
                entered[basin] = turn
                levels[turn] = level
                level = 0
                for saddle in range(saddle_starts[basin], saddle_starts[basin + 1]):
                    if not entered[beyond[saddle]]:
                        heappush(queue, saddle_keys[saddle])
            while True:
                directions = divides[cell]
                while directions:
                    other = cell + offsets[FIRST_BIT[directions]]
                    directions &= directions - 1
                    if not entered[basin_of[other]]:
                        heappush(queue, keys[other])
                if not descending:
                    break
                keys[cell] = ~keys[cell]
                direction = descent[cell]
                if direction < 0:
                    break
                cell += offsets[direction]
