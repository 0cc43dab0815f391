"""Which cells are streams."""

from __future__ import annotations

import math

from ..basics.arrays import Array
from ..basics.grid import Grid
from ..engine.run import Run

_ROUND_NUMBERS = (1, 1.5, 2, 3, 5, 7, 10)
_ROUNDING = 1e-12  # 100 cells of 900 m² drain 0.09 km², however the two are rounded.


def readable_threshold(cells: int, one_cell: float, largest: float) -> float:
    """Choose a round threshold for so many cells of land, of which the largest river drains `largest`.

    A share of the land gives some hundreds of reaches at any scale. A small DEM needs a larger share,
    or its every slope would be striped.
    """
    wanted = min(max(cells / 1000, math.sqrt(cells) / 2) * one_cell, largest / 10)
    wanted = max(wanted, min(2 * one_cell, largest))
    power = math.floor(math.log10(wanted))
    choices = (float(f"{each}e{power}") for each in _ROUND_NUMBERS)
    return max((each for each in choices if each <= wanted), default=wanted)


def stream_cells(grid: Grid, totals: Array, threshold: float, run: Run) -> Array:
    """Return, in row order, the cells that drain at least the threshold. NoData drains 0."""
    least = max(threshold * (1 - _ROUNDING), math.ulp(0))
    if totals.dtype.kind != "f":  # Whole numbers compare faster.
        least = math.ceil(min(least, grid.size + 1))
    return run.cells_where(grid, lambda strip: totals[strip] >= least, 1.0)
