"""The shores of level ponds. A search from each of their cells would cover the same ground again and again.

So a shore is split into stretches, one in each block of cells. A stretch keeps only its cell that is nearest
to lower ground, and not even that if the pond comes nearer to the same ground close by.
"""

from __future__ import annotations

import math

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..grid.grid import STEPS
from ..grid.spacing import Spacing
from ..kernels.bundles import Site
from ..kernels.cut_rules import pick
from ..tiles.tiling import Box
from .pruning import may_end

# In cells
BLOCK = 32
_POND = 4  # A level pit is a pond if it is wider than this.
_FIRST_MARGIN, _GROWTH = 8, 4
_LONGEST_REACH = 2000
_FEW_NODES = 10_000  # in the ranges of all a stretch's cells. Then each may as well be searched.


def reach_in_cells(spacing: Spacing, max_length: float) -> int:
    side = min(spacing.sides_at(len(spacing.distances) // 2))
    return math.ceil(min(max_length / max(side, 1e-300), _LONGEST_REACH))


def thinned(site: Site, box: Box, shores: Array, reach: int, run: Run) -> Array:
    """Return the shores from which to search. `box` is the site's place on the raster."""
    pits, (height, width) = site.pit_of.take(shores), box.shape
    rows, columns = np.divmod(shores, width)
    is_pond, steps = np.zeros(shores.size, bool), np.array([[0], [_POND], [-_POND]], np.int32)
    for part in run.batches(shores.size):
        firsts = (rows[part] + steps).clip(0, height - 1) * np.int64(width)
        places = (columns[part] + steps).clip(0, width - 1)
        for down, right in STEPS:
            is_pond[part] |= pick(site.pit_of, firsts[down] + places[right]) == pits[part]
    level = np.flatnonzero(np.isin(pits, pits[is_pond]))
    blocks = (each // BLOCK for each in box.places(shores[level]))
    keys = np.array([*blocks, pits[level]], np.int64)
    order = np.lexsort(keys)
    edges = np.flatnonzero(np.diff(keys[:, order], prepend=-1, append=-1).any(axis=0))
    is_kept = np.ones(shores.size, bool)
    ponds = np.unique(np.searchsorted(edges, np.flatnonzero(is_pond[level[order]]), "right"))
    for stop in run.counted(ponds.tolist()):
        stretch = level[order[edges[stop - 1] : edges[stop]]]
        if stretch.size * reach**2 > _FEW_NODES:
            is_kept[stretch] = _is_nearest(site, box, shores[stretch], reach)
    return shores[is_kept]


def _is_nearest(site: Site, whole: Box, cells: Array, reach: int) -> Array:
    """Mask the cell, if any, that a stretch keeps."""
    rows, columns = whole.places(cells)
    around = Box(int(rows[0]), int(columns.min()), int(rows[-1]) + 1, int(columns.max()) + 1)
    is_nearest, margin = np.zeros(cells.size, bool), 0
    while margin < reach:
        margin = min(max(margin * _GROWTH, _FIRST_MARGIN), reach)
        box = around.padded(margin).shared(whole)
        heights, status, pits = (
            box.cut_from(each, whole) for each in (site.heights, site.status, site.pit_of)
        )
        ends = np.flatnonzero(may_end(heights, status, pits, site.heights[cells[0]]))
        if not ends.size:
            continue
        down, right = box.places(ends)
        away = np.hypot(down - rows[0], right - columns[0])
        is_near = away <= away.min() + math.hypot(*around.shape)
        down, right = down[is_near], right[is_near]
        squares = np.subtract.outer(rows, down) ** 2 + np.subtract.outer(columns, right) ** 2
        start, end = divmod(int(squares.argmin()), down.size)
        if squares[start, end] <= margin**2 or margin == reach:
            box = around.padded(_POND).shared(whole)
            pond = np.flatnonzero(box.cut_from(site.pit_of, whole) == site.pit_of[cells[0]])
            rows, columns = box.places(pond)
            others = (rows - down[end]) ** 2 + (columns - right[end]) ** 2
            is_nearest[start] = others.min() == squares[start, end]
            break
    return is_nearest
