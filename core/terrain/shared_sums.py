"""Sums over cells that hand shares to their neighbours, each cell after all its donors.

A cell adds its donors in the order of their directions, so the sums do not depend on engine or threads.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..grid.grid import Grid, direction_bits
from ..kernels.sharing import (
    ONE_DONOR,
    Donations,
    Neighbours,
    Shares,
    add_donations,
    list_donations,
    next_waves,
)

# A thread leaves its band once the front is this narrow. The fronts of all bands then advance together.
_NARROW_FRONT = 1024
_MOST_STRIPS = 64  # in a band

_Step = Callable[
    [Array, int], Array
]  # from a front, and the width at which to stop, to the next front


def sum_shares(grid: Grid, shares: Shares, receivers: Array, values: Array, run: Run) -> None:
    """Add to each value its shares of its donors' sums. No share may lead off the grid, or round a loop.

    `receivers` has a bit for each direction in which a cell sends. It is uint16, and is used up.
    """
    sums = _Sums(grid, _find_donors(grid, receivers, run), shares, values, run)
    if not run.kernels.has_quick_loops and run.threads > 1 and len(run.strips(grid)) > 1:
        sums.in_relay()
    else:
        sums.in_bands()


class _Sums:
    def __init__(
        self, grid: Grid, neighbours: Neighbours, shares: Shares, values: Array, run: Run
    ) -> None:
        self._grid, self._run = grid, run
        self._neighbours, self._shares, self._values = neighbours, shares, values
        self._batch = run.batches(grid.size, 1 / 2)[0].stop

    def in_bands(self) -> None:
        """Give each thread a band of rows, and finish what crosses between the bands on one."""
        strips = self._run.strips(self._grid)
        height = min(-(-len(strips) // self._run.threads), _MOST_STRIPS)
        bands = [strips[at : at + height] for at in range(0, len(strips), height)]
        self._advance(self._gather, np.concatenate(self._run.map(self._within, bands)), 0)

    def _within(self, band: list[slice]) -> Array:
        """Sum inside a band. Its fringe waits for one more donor, so no thread writes in another band."""
        start, stop, margin = band[0].start, band[-1].stop, self._grid.columns + 1
        inner, states = min(start + margin, stop), self._neighbours.states
        fringes = np.r_[start:inner, max(stop - margin, inner) : stop]
        states[fringes] += ONE_DONOR
        front = self._sweep(self._gather, band, _NARROW_FRONT)
        states[fringes] -= ONE_DONOR
        return np.concatenate([front, fringes[states[fringes] < ONE_DONOR]])

    def in_relay(self) -> None:
        """Put the cells in order on this thread, and add them up on another.

        That suits NumPy, for which bands would make more waves, and narrower ones.
        """
        adding: deque[Future[None]] = deque()

        def wait_for_all_but(count: int) -> None:
            while len(adding) > count or (adding and adding[0].done()):
                adding.popleft().result()

        def add(waves: list[Array], donations: Donations | None) -> None:
            donations = donations or list_donations(self._neighbours, self._shares, waves)
            add_donations(waves, donations, self._values)

        def hand_on(front: Array, narrowest: int) -> Array:
            waves, front = next_waves(self._neighbours, front, narrowest, self._batch)
            if not waves:
                wait_for_all_but(0)
                return self._gather(front, narrowest)
            wait_for_all_but(2)
            is_behind = len(adding) > 1  # The listing falls to whichever thread has time for it.
            donations = list_donations(self._neighbours, self._shares, waves) if is_behind else None
            adding.append(adder.submit(add, waves, donations))
            return front

        with ThreadPoolExecutor(1) as adder:
            self._sweep(hand_on, self._run.counted(self._run.strips(self._grid)), 0)
            wait_for_all_but(0)

    def _sweep(self, step: _Step, strips: Iterable[slice], narrowest: int) -> Array:
        """Let a strip's sources join the front only once that narrows, so that the work stays in the cache."""
        (_, donors, states), front = self._neighbours, np.empty(0, np.intp)
        for strip in strips:
            front, own = self._advance(step, front, self._batch // 4), states[strip]
            sources = np.flatnonzero((donors[strip] == 0) & (own > 0) & (own < ONE_DONOR))
            front = np.concatenate([front, sources + strip.start])
        return self._advance(step, front, narrowest)

    def _advance(self, step: _Step, front: Array, narrowest: int) -> Array:
        while front.size > narrowest:
            self._run.report()
            front = step(front, narrowest)
        return front

    def _gather(self, front: Array, narrowest: int) -> Array:
        arrays = self._neighbours, self._shares, self._values
        return self._run.kernels.gather_shares(*arrays, front, narrowest, self._batch)


def _find_donors(grid: Grid, states: Array, run: Run) -> Neighbours:
    """Add their number to each state. That leaves the receivers' bits, which other threads read."""
    donors = np.empty(grid.size, np.uint8)

    def find(strip: slice) -> None:
        window = grid.window(states, strip)
        window.values = window.values.astype(np.uint8)
        sends = [window.neighbour(way) & np.uint8(1 << (way ^ 2)) != 0 for way in range(8)]
        donors[strip] = direction_bits(sends)
        counts = np.sum(sends, axis=0, dtype=np.uint8)
        states[strip] += counts.astype(np.uint16) * np.uint16(ONE_DONOR)

    run.each_tall_strip(grid, find)
    return Neighbours(grid.all_offsets, donors, states)
