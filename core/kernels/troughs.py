"""The basins of a band of rows, in NumPy. `terrain.troughs` says what a trough is."""

import numpy as np

from ..basics.arrays import Array, follow_to_roots, running_count
from ..grid.grid import NO_DATA, PENDING, Grid
from .bundles import Band, BandBasins, Edges
from .saddles import is_saddle, pass_offsets, way_offsets

_EAST, _WEST = np.uint8(1), np.uint8(4)


def trace_band(band: Band, grid: Grid, starts: Array) -> BandBasins:
    is_inner = band.status == PENDING
    ways = band.lower * is_inner.view(np.uint8)
    is_start, bottoms = _troughs(ways, is_inner, grid.columns)
    starts[:] = is_start[band.first : band.last]
    trough_of = running_count(is_start, np.int32)

    first, last = np.searchsorted(bottoms, [band.first, band.last]).tolist()
    parent, bottoms = np.arange(bottoms.size), bottoms[first:last]
    steps = way_offsets(grid).take(ways.take(bottoms, mode="wrap"), mode="wrap")
    parent[first:last] = trough_of.take(bottoms + steps, mode="wrap")
    pits = np.flatnonzero(steps == 0)
    pits = pits.compress(is_inner.take(bottoms.take(pits)))
    ends = np.concatenate([np.arange(first), np.arange(last, parent.size), pits + first])
    number = np.zeros(parent.size, np.int32)
    number[ends] = np.arange(1, ends.size + 1)
    labels = number.take(follow_to_roots(parent), mode="wrap")

    edges = _passes(band, grid, ways, trough_of, labels)
    return BandBasins(labels[first:last], first, parent.size - last, bottoms.take(pits), edges)


def _troughs(ways: Array, is_inner: Array, columns: int) -> tuple[Array, Array]:
    """Mask the first cell of each trough, and list the bottoms: the nth bottom lies in the nth trough."""
    joins_west = ways & _WEST != 0
    joins_west[1:] |= ~(is_inner[1:] | is_inner[:-1])
    joins_west[::columns] = False
    joins_east = ways & (_EAST | _WEST) == _EAST
    is_start = ~joins_west
    bottoms = np.flatnonzero(is_start > joins_east)
    np.greater(is_start[1:], joins_east[:-1], out=is_start[1:])
    return is_start, bottoms


def _passes(band: Band, grid: Grid, ways: Array, trough_of: Array, labels: Array) -> Edges:
    own = slice(band.first, band.last)
    saddles = np.flatnonzero(is_saddle(ways[own], grid.connectivity))
    outlets = np.flatnonzero((band.status[own] != PENDING) & (band.status[own] != NO_DATA))
    cells = np.concatenate([saddles, outlets]) + band.first
    kinds = band.lower.take(cells, mode="wrap").astype(np.intp)
    kinds[saddles.size :] += 256
    offsets = pass_offsets(grid)
    several = np.flatnonzero(offsets[:, 1].take(kinds, mode="wrap") != 0)
    more = offsets.take(kinds.take(several), axis=0)[:, 1:].ravel()
    real = np.flatnonzero(more != 0)
    steps = np.concatenate([offsets[:, 0].take(kinds, mode="wrap"), more.take(real)])
    cells = np.concatenate([cells, cells.take(several.take(real // 3))])
    first = labels.take(trough_of.take(cells, mode="wrap"), mode="wrap")
    second = labels.take(trough_of.take(cells + steps, mode="clip"), mode="wrap")
    apart = np.flatnonzero(first != second)
    return Edges(first.take(apart), second.take(apart), band.heights.take(cells.take(apart)))
