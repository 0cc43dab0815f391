"""Sums over cells that hand shares to their neighbours. A cell adds its donors in the order of their directions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..grid.grid import FIRST_DIRECTION
from .bundles import NARROW_FRONT, NUMBA_LIMITS, PYTHON_LIMITS, Buffer
from .compiler import compiled, index

# Shares are whole numbers that add up to this, so no water is lost to their rounding.
FULL_SHARE = 1 << 30
ONE_DONOR = 256  # in a state

_BITS = (1 << np.arange(8, dtype=np.uint16))[:, np.newaxis]
_OPPOSITES = np.arange(8) ^ 2
_FIRST_DIRECTION = FIRST_DIRECTION.tolist()


class Shares(NamedTuple):
    """What a cell sends in a direction is `amounts[stride * cell + places[direction]]`, if it sends any."""

    stride: int
    places: Array
    amounts: Array


class Neighbours(NamedTuple):
    """The cells that each cell receives from and sends to, as a bit for each direction."""

    offsets: Array
    donors: Array  # uint8
    states: (
        Array  # uint16: the receivers' bits, and ONE_DONOR for each donor that is not yet summed
    )


class Donations(NamedTuple):
    """Each share that some waves receive: cell after cell, and for one cell in the order of directions."""

    receivers: Array  # as positions among the cells of all the waves
    donors: Array
    amounts: Array


def gather_shares(
    neighbours: Neighbours, shares: Shares, values: Array, front: Array, narrowest: int, batch: int
) -> Array:
    """Add to the front's cells their shares of their donors, and go on downstream. Returns the next front.

    NumPy stops as `next_waves` does.
    """
    waves, front = next_waves(neighbours, front, narrowest, batch)
    if waves:
        add_donations(waves, list_donations(neighbours, shares, waves), values)
        return front
    stack = np.resize(front, NARROW_FRONT)
    return stack[: _gather_one_by_one(neighbours, shares, values.data, stack.data, front.size)]


def next_waves(
    neighbours: Neighbours, front: Array, narrowest: int, batch: int
) -> tuple[list[Array], Array]:
    """Return sets of cells whose donors are all in earlier sets, and the front that is left.

    They end after about a batch of cells, or once the front is down to `narrowest`, or is too narrow for NumPy.
    """
    waves, count = [], 0
    while count < batch and front.size > max(narrowest, NARROW_FRONT // 2):
        rest, wave = front[:-batch], front[-batch:]
        ready = _release_receivers(neighbours, wave)
        front = np.concatenate([rest, ready]) if rest.size else ready
        waves.append(wave)
        count += wave.size
    return waves, front


def _release_receivers(neighbours: Neighbours, wave: Array) -> Array:
    """Count the wave's cells as summed. Returns the cells that then wait for no donor."""
    offsets, _, states = neighbours
    outflows = (states.take(wave, mode="wrap") & _BITS).astype(bool).ravel().nonzero()[0]
    targets = (wave + offsets[:, np.newaxis]).take(outflows, mode="wrap")
    left, one_donor = np.empty(targets.size, np.uint16), np.array(ONE_DONOR, np.uint16)
    bounds = outflows.searchsorted(np.arange(0, 9 * wave.size, wave.size)).tolist()
    # No two cells have the same neighbour in one direction.
    for start, stop in zip(bounds, bounds[1:]):
        cells = targets[start:stop]
        states[cells] = np.subtract(states.take(cells, mode="wrap"), one_donor, left[start:stop])
    return targets.compress(left < one_donor)


def list_donations(neighbours: Neighbours, shares: Shares, waves: list[Array]) -> Donations:
    """List the donations to all the waves at once, which leaves few calls for each."""
    cells = np.concatenate(waves)
    bits = np.unpackbits(neighbours.donors.take(cells, mode="wrap"), bitorder="little")
    directions = bits.view(bool).nonzero()[0]
    receivers = directions >> 3
    directions &= 7
    donors = cells.take(receivers, mode="wrap")
    donors += neighbours.offsets.take(directions, mode="wrap")
    places = shares.places.take(_OPPOSITES).take(directions, mode="wrap")
    places += np.multiply(donors, shares.stride, out=directions)
    return Donations(receivers, donors, shares.amounts.take(places, mode="wrap"))


def add_donations(waves: list[Array], donations: Donations, values: Array) -> None:
    receivers, donors, amounts = donations
    firsts = np.cumsum([0, *map(len, waves)])
    bounds = receivers.searchsorted(firsts).tolist()
    for wave, first, start, stop in zip(waves, firsts.tolist(), bounds, bounds[1:]):
        parts = values.take(donors[start:stop], mode="wrap")
        parts *= amounts[start:stop]
        sums = np.bincount(receivers[start:stop] - first, parts, wave.size)  # It adds in order.
        values[wave] = values.take(wave, mode="wrap") + sums / FULL_SHARE


def _gather_one_by_one(
    neighbours: Neighbours, shares: Shares, values: Buffer, stack: Buffer, count: int
) -> int:
    """Sum each cell of the stack, and stack the cells that are then ready.

    Returns how many are left once the stack is full or the budget is spent.
    """
    offsets, donors, states = (
        neighbours.offsets.tolist(),
        neighbours.donors.data,
        neighbours.states.data,
    )
    stride, places, amounts = shares.stride, shares.places.tolist(), shares.amounts.data
    budget = PYTHON_LIMITS.budget
    while 0 < count <= NARROW_FRONT - 8 and budget:
        budget -= 1
        count -= 1
        cell = stack[count]
        bits, inflow = donors[cell], 0.0
        while bits:
            direction = _FIRST_DIRECTION[bits]
            donor = cell + offsets[direction]
            inflow += amounts[stride * donor + places[direction ^ 2]] * values[donor]
            bits &= bits - 1
        values[cell] += inflow / FULL_SHARE
        bits = states[cell]
        while bits:
            receiver = cell + offsets[_FIRST_DIRECTION[bits]]
            states[receiver] = state = states[receiver] - ONE_DONOR
            if state < ONE_DONOR:
                stack[count] = receiver
                count += 1
            bits &= bits - 1
    return count


def gather_shares_numba(
    neighbours: Neighbours,
    shares: Shares,
    values: Array,
    front: Array,
    narrowest: int,  # noqa: ARG001 (a narrow front costs it no more)
    batch: int,  # noqa: ARG001 (it has a budget of its own)
) -> Array:
    stack = np.append(front, np.empty(front.size // 8 + 4096, front.dtype))
    return stack[: _gather_loop(neighbours, shares, values, stack, front.size, NUMBA_LIMITS.budget)]


@compiled
def _gather_loop(
    neighbours: Neighbours, shares: Shares, values: Array, stack: Array, count: int, budget: int
) -> int:
    """As `_gather_one_by_one`, without the branch on whether a cell is ready, which is unpredictable."""
    (offsets, donors, states), (stride, places, amounts) = neighbours, shares
    while 0 < count <= len(stack) - 8 and budget:
        budget -= 1
        count -= 1
        cell = stack[index(count)]
        bits, inflow = np.int64(donors[index(cell)]), 0.0
        while bits:
            direction = FIRST_DIRECTION[index(bits)]
            donor = cell + offsets[index(direction)]
            share = amounts[index(stride * donor + places[index(direction ^ 2)])]
            inflow += share * values[index(donor)]
            bits &= bits - 1
        values[index(cell)] += inflow / FULL_SHARE
        bits = np.int64(states[index(cell)])
        while bits:
            stack[index(count)] = receiver = cell + offsets[index(FIRST_DIRECTION[index(bits)])]
            states[index(receiver)] = state = states[index(receiver)] - ONE_DONOR
            count += state < ONE_DONOR
            bits &= bits - 1
    return count
