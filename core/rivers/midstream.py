"""The cell in midstream that a cell of open water belongs to."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array
from ..water.channels import CELL
from .rivers import Rivers

_DETOUR, _LEEWAY = 1.5, 3  # steps for each cell gained from the bank, and steps more


def midstream(rivers: Rivers, cells: Array) -> Array:
    """Return for each cell the one that drains all that passes between its banks, or -1 off open water.

    The flow is followed while it draws away from the bank, and a little further. The first cell on that
    way to drain half as much as the last is in midstream. So one that is there already stays.
    """
    found = np.full(cells.size, -1, np.int64)
    if (from_bank := rivers.from_bank) is None:
        return found
    wet = np.flatnonzero((cells >= 0) & (from_bank[cells] > 0))
    own, here = wet, cells[wet]
    start, furthest = np.zeros((2, cells.size))
    start[wet] = from_bank[here]
    way = []
    while own.size:
        way.append((own, here))
        found[own] = here
        furthest[own] = np.maximum(furthest[own], from_bank[here])
        ahead = rivers.next_of(here)
        goes_on = len(way) <= _DETOUR * (furthest[own] - start[own]) / CELL + _LEEWAY
        goes_on &= (ahead != here) & (from_bank[ahead] > 0)
        own, here = own[goes_on], ahead[goes_on]
    half = rivers.drained[found] / 2
    for own, here in reversed(way):
        is_enough = rivers.drained[here] > half[own]
        found[own[is_enough]] = here[is_enough]
    return found
