"""Handing values along the flow, each cell after all that drain into it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import PriorityFloodError
from ..engine.run import Run
from ..grid.grid import SINK, Grid, direction_bits
from ..grid.spacing import rows_of
from ..kernels.bundles import Handover, Links
from ..kernels.spreading import FULL_SHARE, SIGNS

# A thread leaves its band once the front is this narrow. The fronts of all bands then advance together.
_NARROW_FRONT = 64
_NARROW_FRONT_OF_LINKS = 1024

_NO_LENGTHS = np.empty((1, 0))
_MOST_STRIPS = 64  # in a band
_EXACT_BITS = 21  # The sum of 2**31 numbers of so many bits is exact in Float64.


class FaultAtCell(PriorityFloodError):
    """Directions that cannot be followed. The row and the column count from 0 in the north-west."""

    def __init__(self, fault: str, row: int, column: int) -> None:
        super().__init__(fault, row, column)
        self.fault, self.row, self.column = fault, row, column

    def __str__(self) -> str:
        return f"{self.fault} at row {self.row}, column {self.column}."


def loop_at(row: int, column: int) -> FaultAtCell:
    return FaultAtCell("The directions run in a loop", row, column)


def pass_downstream(
    grid: Grid, flow: Array, values: Array, run: Run, lengths: Array = _NO_LENGTHS
) -> None:
    """Apply the kernel `pass_down` to every cell. No flow may point off the grid or into NoData."""
    waiting = np.empty(grid.size, np.uint8)
    span = grid.columns if len(lengths) > 1 else grid.size

    def count_donors(strip: slice) -> None:
        window = grid.window(flow, strip, beyond=SINK)
        waiting[strip] = direction_bits(
            [window.neighbour(direction) == direction ^ 2 for direction in range(8)]
        )

    def within(band: slice) -> Array:
        own_flow, ports = _sealed(grid, flow[band])
        front = np.flatnonzero((waiting[band] == 0) & (own_flow >= 0))
        own = Handover(
            grid.all_offsets,
            own_flow,
            waiting[band],
            values[band],
            rows_of(lengths, grid, band).ravel(),
            span,
        )
        while front.size > _NARROW_FRONT:
            run.report()
            front = run.kernels.pass_down(own, front)
        return np.concatenate([front, ports[waiting[band][ports] == 0]]) + band.start

    run.each_strip(grid, count_donors)
    front = np.concatenate(run.map(within, run.strips(grid, times_taller=4)))
    whole = Handover(grid.all_offsets, flow, waiting, values, lengths.ravel(), span)
    while front.size:
        run.report()
        front = run.kernels.pass_down(whole, front)
    if waiting.any():  # Only the cells of a loop wait for ever.
        raise loop_at(*divmod(int((waiting != 0).argmax()), grid.columns))


def _sealed(grid: Grid, flow: Array) -> tuple[Array, Array]:
    """Copy a band's flow so that it stops at the ports, the cells that flow into another band."""
    width = grid.columns
    end_rows = np.r_[:width, max(flow.size - width, width) : flow.size]
    targets = end_rows + grid.flow_offsets.take(flow.take(end_rows).view(np.uint8))
    ports = end_rows[(targets < 0) | (targets >= flow.size)]
    flow = flow.copy()
    flow[ports] = SINK
    return flow, ports


# Sums over links between neighbours, each cell after all its donors.
#
# A cell adds its donors in the order of their directions, so the sums do not depend on engine or threads.


def empty_links(grid: Grid, run: Run) -> Links:
    """Make links without shares, with a margin for those that would start before the first cell."""
    margin = grid.columns + 1
    offsets = grid.all_offsets
    places = 4 * (margin + offsets * (SIGNS < 0)) + np.array([0, 1, 0, 1, 2, 3, 2, 3])
    shares = np.empty((margin + grid.size, 4), np.int32)
    # A page from np.zeros that is read before it is written is fetched twice.
    run.map(lambda batch: shares[batch].fill(0), run.batches(len(shares)))
    return Links(offsets, places, shares.ravel())


def sum_over_links(grid: Grid, links: Links, values: Array, run: Run) -> None:
    """Add to each value its shares of its donors' sums. The links must form no loop."""
    waiting = np.empty(grid.size, np.uint8)
    margin = grid.columns + 1

    def count_donors(strip: slice) -> None:
        run.kernels.count_donors(links, strip.start, waiting[strip])

    def advance(front: Array, narrowest: int) -> Array:
        while front.size > narrowest:
            run.report()
            front = run.kernels.gather_down(links, waiting, values, front)
        return front

    def within(band: slice) -> Array:
        """Sum inside a band. Its fringe waits for one more donor, so no thread writes in another band."""
        inner = min(band.start + margin, band.stop)
        fringes = np.r_[band.start : inner, max(band.stop - margin, inner) : band.stop]
        waiting[fringes] += 1
        front = advance(np.flatnonzero(waiting[band] == 0) + band.start, _NARROW_FRONT_OF_LINKS)
        waiting[fringes] -= 1
        return np.concatenate([front, fringes[waiting[fringes] == 0]])

    run.each_strip(grid, count_donors)
    height = min(-(-len(run.strips(grid)) // run.threads), _MOST_STRIPS)
    front = np.concatenate(run.map(within, run.strips(grid, times_taller=height)))
    advance(front, 0)


def sum_upstream(grid: Grid, flow: Array, is_linked: Array, values: Array, run: Run) -> None:
    """Add to each linked cell's value the sum at the cell that it flows to."""
    links = empty_links(grid, run)

    def turn_round(strip: slice) -> None:
        run.kernels.add_shares(
            links, strip.start, flow[strip], is_linked[strip] * np.int32(-FULL_SHARE)
        )

    run.each_strip(grid, turn_round)
    sum_over_links(grid, links, values, run)


def exact_sums_upstream(
    grid: Grid, flow: Array, is_linked: Array, amounts: Callable[[], Array], run: Run
) -> Array:
    """As `sum_upstream`, for int64 amounts of 0 or more. Each sum is exact until it is made a Float64.

    `amounts` makes them afresh, so that they need not be held.
    """
    sums = amounts().view(np.float64)
    run.each_strip(grid, lambda strip: np.copyto(sums[strip], sums[strip].view(np.int64)))
    sum_upstream(grid, flow, is_linked, sums, run)
    if sums.max() < 2**53:  # Up to here, Float64 holds every whole number.
        return sums
    totals = np.zeros(grid.size, np.int64)
    for shift in range(0, 63, _EXACT_BITS):
        sums[:] = amounts() >> shift & (1 << _EXACT_BITS) - 1
        sum_upstream(grid, flow, is_linked, sums, run)
        totals += sums.astype(np.int64) << shift
    return totals.astype(np.float64)
