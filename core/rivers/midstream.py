"""The line along the middle of open water: the cell on it that a gauge belongs to, and the streams that it leaves."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array, distinct
from ..engine.run import Run
from ..grid.grid import Grid
from ..water.channels import CELL
from .rivers import Rivers

_DETOUR, _LEEWAY = 1.5, 3  # steps for each cell gained from the bank, and steps more


def midstream(rivers: Rivers, cells: Array) -> Array:
    """Return for each cell the one that drains all that passes between its banks, or -1 off open water."""
    if rivers.from_bank is None:
        return np.full(cells.size, -1, np.int64)
    return _midstream(rivers.grid, rivers.flow, rivers.drained, rivers.from_bank, cells)


def without_sources_on_water(
    grid: Grid, flow: Array, totals: Array, from_bank: Array, cells: Array, run: Run
) -> Array:
    """Drop the stream cells, of some in row order, that start on open water and have yet to reach midstream."""
    middle = _midstream(grid, flow, totals, from_bank, cells)
    is_kept = (middle < 0) | (middle == cells)
    reached = np.flatnonzero(is_kept)
    while reached.size:
        run.report()
        below = np.searchsorted(cells, grid.next_of(flow, cells.take(reached)))
        reached = distinct(below[~is_kept.take(below)])
        is_kept[reached] = True
    return cells[is_kept]


def _midstream(grid: Grid, flow: Array, totals: Array, from_bank: Array, cells: Array) -> Array:
    """Follow the flow while it draws away from the bank, and a little further.

    The first cell on that way to drain half as much as the last is in midstream. So one that is there stays.
    """
    found = np.full(cells.size, -1, np.int64)
    own = np.flatnonzero((cells >= 0) & (from_bank[cells] > 0))
    here, (start, furthest, half) = cells[own], np.zeros((3, cells.size), np.float32)
    start[own] = from_bank[here]
    way = []
    while own.size:
        way.append((own, here))
        half[own] = totals[here] / 2
        furthest[own] = np.maximum(furthest[own], from_bank[here])
        ahead = grid.next_of(flow, here)
        goes_on = len(way) <= _DETOUR * (furthest[own] - start[own]) / CELL + _LEEWAY
        goes_on &= (ahead != here) & (from_bank[ahead] > 0)
        own, here = own[goes_on], ahead[goes_on]
    for own, here in reversed(way):
        is_enough = totals[here] > half[own] * 1.001  # Exactly half must not hang on rounding.
        found[own[is_enough]] = here[is_enough]
    return found
