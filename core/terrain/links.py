"""Sums over links between neighbours, each cell after all its donors.

A cell adds its donors in the order of their directions, so the sums do not depend on engine or threads.
"""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import Grid
from ..engine.kernels.bundles import Links
from ..engine.kernels.loops import WHOLE
from ..engine.kernels.spreading import SIGNS
from ..engine.run import Run

# Threads repay no narrower waves. What remains of all bands then advances together.
_NARROW_FRONT = 1024
_MOST_STRIPS = 64  # in a band


def no_links(grid: Grid, run: Run) -> Links:
    """There is room for the links that would start before the first cell."""
    margin, offsets = grid.columns + 1, grid.all_offsets
    places = 4 * (margin + offsets * (SIGNS < 0)) + np.array([0, 1, 0, 1, 2, 3, 2, 3])
    shares = np.empty((margin + grid.size, 4), np.int32)
    # A page from np.zeros that is read before it is written is fetched twice.
    run.map(lambda batch: shares[batch].fill(0), run.batches(len(shares)))
    return Links(offsets, places, shares.ravel())


def sum_over_links(grid: Grid, links: Links, values: Array, run: Run) -> None:
    """Add to each value its shares of its donors' sums. The links must form no loop."""
    waiting, margin = np.empty(grid.size, np.uint8), grid.columns + 1

    def count_donors(strip: slice) -> None:
        run.kernels.count_donors(links, strip.start, waiting[strip])

    def advance(front: Array, narrowest: int) -> Array:
        while front.size > narrowest:
            run.report()
            front = run.kernels.gather_down(links, waiting, values, front)
        return front

    def within(band: slice) -> Array:
        """Cells on a band's fringe wait for one donor more, so that nothing reaches into another thread's band."""
        inner = min(band.start + margin, band.stop)
        fringes = np.r_[band.start : inner, max(band.stop - margin, inner) : band.stop]
        waiting[fringes] += 1
        front = advance(np.flatnonzero(waiting[band] == 0) + band.start, _NARROW_FRONT)
        waiting[fringes] -= 1
        return np.concatenate([front, fringes[waiting[fringes] == 0]])

    run.each_strip(grid, count_donors)
    height = min(-(-len(run.strips(grid)) // run.threads), _MOST_STRIPS)
    front = np.concatenate(run.map(within, run.strips(grid, times_taller=height)))
    advance(front, 0)


def sum_upstream(grid: Grid, flow: Array, is_linked: Array, values: Array, run: Run) -> None:
    """Add to each linked cell's value the sum at the cell that it flows to."""
    links = no_links(grid, run)

    def turn_round(strip: slice) -> None:
        run.kernels.add_shares(links, strip.start, flow[strip], is_linked[strip] * np.int32(-WHOLE))

    run.each_strip(grid, turn_round)
    sum_over_links(grid, links, values, run)
