"""Handing values along the flow, each cell after all that drain into it."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import PriorityFloodError
from ..engine.run import Run
from ..grid.grid import SINK, Grid, direction_bits
from ..grid.spacing import rows_of
from ..kernels.bundles import Handover

# A thread leaves its band once the front is this narrow. The fronts of all bands then advance together.
_NARROW_FRONT = 512

_NO_LENGTHS = np.empty((1, 0))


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
