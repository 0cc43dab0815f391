"""Plateaus: connected cells of one filled level, crossed by a breadth-first wave."""

from __future__ import annotations

import numpy as np

from .arrays import Array
from .grid import PENDING, Grid
from .run import Run


def plateau_exits(grid: Grid, filled: Array, flow: Array, run: Run) -> Array:
    """Return, in row order, the cells that drain and that border a PENDING cell of their level."""
    return run.cells_where(
        grid, lambda strip: run.kernels.borders_level(grid.window(filled, strip), flow, strip)
    )


def cross_plateaus(
    grid: Grid, filled: Array, flow: Array, seeds: Array, run: Run, steps: Array | None = None
) -> Array:
    """Spread from the seeds over PENDING cells of their level, pointing each back along the wave.

    Each wave is taken slot by slot, so a cell points to a cardinal neighbour whenever one lies on
    a path of fewest steps. Returns the seeds and the cells reached, in order. If `steps` is given,
    it receives each cell's distance from the seeds.
    """
    pending = sum(run.each_strip(grid, lambda strip: np.count_nonzero(flow[strip] == PENDING)))
    order = np.empty(seeds.size + pending, np.int32)
    order[: seeds.size] = seeds
    distances = np.empty(0, np.int32) if steps is None else steps
    head, tail, wave = 0, int(seeds.size), 0
    while head < tail:
        run.report(head / order.size)
        head, tail, wave = run.kernels.advance_waves(
            grid, filled, flow, order, distances, head, tail, wave
        )
    return order[:tail]
