"""Looking round each start, from near to far, for a cell in which its cut might end."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array, float_type
from ..grid.grid import PENDING
from .bundles import Site, Starts
from .compiler import compiled, index
from .cut_rules import pick

_CELLS_IN_A_CALL = 1 << 17


def first_ends(site: Site, starts: Starts, shifts: Array) -> Array:
    """Return the position of the first shift that takes each start to a possible end, or else their count."""
    places, active = np.full(starts.cells.size, shifts.size), np.arange(starts.cells.size)
    levels = starts.levels.astype(float_type(site.heights.dtype))
    cells, levels = starts.cells, levels if (levels == starts.levels).all() else starts.levels
    stop = 0
    while active.size and stop < shifts.size:
        first, stop = stop, min(stop + _CELLS_IN_A_CALL // active.size + 1, shifts.size)
        around = cells + shifts[first:stop, np.newaxis]
        heights = site.heights.take(around, mode="clip")
        is_end = (heights < levels) | (site.status.take(around, mode="clip") != PENDING)
        level = np.flatnonzero(heights == levels)
        is_end.ravel()[level] |= site.pit_of.take(pick(around, level), mode="clip") == 0
        to_stop = np.arange(stop - first, 0, -1, np.min_scalar_type(stop - first))
        to_stop = (is_end * to_stop[:, np.newaxis]).max(axis=0)
        found, rest = np.flatnonzero(to_stop != 0), np.flatnonzero(to_stop == 0)
        places[pick(active, found)] = stop - pick(to_stop, found).astype(np.int64)
        active, cells, levels = pick(active, rest), pick(cells, rest), pick(levels, rest)
    return places


@compiled
def first_ends_numba(site: Site, starts: Starts, shifts: Array) -> Array:
    heights, status, pit_of = site.heights, site.status, site.pit_of
    places = np.full(starts.cells.size, shifts.size)
    for number in range(places.size):
        start, level = starts.cells[number], starts.levels[number]
        for place in range(shifts.size):
            cell = index(min(max(start + shifts[place], 0), heights.size - 1))
            height = heights[cell]
            if height < level or status[cell] != PENDING or (height == level and not pit_of[cell]):
                places[number] = place
                break
    return places
