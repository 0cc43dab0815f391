"""Adding whole numbers up the flow, so that each cell gets the sum over its way down."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array, counting, sum_to_roots
from ..engine.run import Run
from ..grid.grid import Grid


def sum_upstream(grid: Grid, flow: Array, values: Array, run: Run) -> None:
    """Add to each value those of all the cells downstream.

    Each strip is summed alone, up to the cells where the flow ends or leaves it. Then those few are joined.
    """
    lasts = np.empty(grid.size, np.int32)  # of each cell's way within its strip

    def within(strip: slice) -> tuple[Array, Array]:
        own = counting(strip.stop - strip.start)
        ahead = own + grid.flow_offsets.take(flow[strip].view(np.uint8))
        stops = np.flatnonzero((ahead == own) | (ahead < 0) | (ahead >= own.size))
        sums, at_stops = values[strip], values[strip][stops]
        ahead[stops], sums[stops] = stops, 0
        while not np.array_equal(further := ahead.take(ahead), ahead):
            sums += sums.take(ahead)
            ahead = further
        lasts[strip] = ahead + strip.start
        return stops + strip.start, at_stops

    stops, sums = map(np.concatenate, zip(*run.each_strip(grid, within)))
    ahead = grid.next_of(flow, stops)
    parent = np.where(ahead == stops, -1, np.searchsorted(stops, lasts.take(ahead)))
    sums = sum_to_roots(parent, sums + values.take(ahead))

    def finish(strip: slice) -> None:
        own = slice(*np.searchsorted(stops, [strip.start, strip.stop]))
        below = np.empty(strip.stop - strip.start, values.dtype)
        below[stops[own] - strip.start] = sums[own]
        values[strip] += below.take(lasts[strip] - strip.start)

    run.each_strip(grid, finish)
