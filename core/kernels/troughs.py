"""The basins of a band of rows. `filling.troughs` says what a trough is."""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array, follow_to_roots, running_count
from ..grid.grid import NO_DATA, PENDING, Grid
from .bundles import Band, BandBasins, Edges
from .compiler import compiled
from .neighbours import is_saddle, pass_offsets, way_offsets

_EAST, _WEST = np.uint8(1), np.uint8(4)

index = np.uint32  # A band is short, so 32 bits are enough.


def trace_band(band: Band, grid: Grid, starts: Array) -> BandBasins:
    """Find the basins of the band's troughs, and mask their first cells in `starts`."""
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


def paint_troughs(starts: Array, values: Array, out: Array) -> None:
    """Give each cell the value of its trough."""
    values.take(running_count(starts, np.intp), out=out, mode="wrap")


# With Numba. The loops list cells without a branch to mispredict.


def trace_band_numba(band: Band, grid: Grid, starts: Array) -> BandBasins:
    offsets = way_offsets(grid), pass_offsets(grid)
    return _trace_band_loop(band, grid.columns, *offsets, starts)


@compiled
def _trace_band_loop(
    band: Band, columns: int, way_offsets: Array, pass_offsets: Array, starts: Array
) -> BandBasins:
    lower, status, _, first_cell, last_cell = band
    marks = _marks(lower, status, columns)
    trough_of, bottoms = np.empty(lower.size, index), np.empty(lower.size + 1, index)
    started, count = -1, 0
    for cell in range(marks.size):
        started += marks[cell] & 1
        trough_of[cell], bottoms[index(count)] = started, cell
        count += marks[cell] >> 1
    own_marks = marks[first_cell:last_cell]
    for cell in range(starts.size):
        starts[cell] = own_marks[cell] & 1

    first, last = int(trough_of[first_cell]), int(trough_of[last_cell - 1]) + 1
    parent, labels = np.arange(count).astype(index), np.empty(count, np.int32)
    labels[:first] = np.arange(1, first + 1)
    labels[last:] = np.arange(first + 1, first + count - last + 1)
    pits, found, ports = np.empty(last - first + 1, np.int64), 0, first + count - last
    for trough in range(first, last):
        bottom = bottoms[index(trough)]
        is_inner = status[bottom] == PENDING
        step = way_offsets[lower[bottom]] * is_inner
        parent[index(trough)] = trough_of[index(bottom + step)]
        is_pit = is_inner & (step == 0)
        pits[index(found)] = bottom
        found += is_pit
        labels[index(trough)] = (ports + found) * is_pit
    label_by_roots(parent, labels)
    edges = _passes_loop(band, pass_offsets, trough_of, labels)
    return BandBasins(labels[first:last], first, count - last, pits[:found].copy(), edges)


def _marks(lower: Array, status: Array, columns: int) -> Array:
    """Set bit 0 in the first cell of each trough, and bit 1 in its bottom."""
    marks = np.empty(lower.size, np.uint8)
    own, own_status, own_marks = lower[1:], status[1:], marks[1:]
    for cell in range(own.size):
        is_inner, follows_inner = own_status[cell] == PENDING, status[cell] == PENDING
        joins_west = (is_inner & (own[cell] & 4 != 0)) | (not is_inner | follows_inner)
        joins_east = is_inner & (own[cell] & 5 == 1)
        is_joined = follows_inner & (lower[cell] & 5 == 1)
        own_marks[cell] = (not joins_west | is_joined) | (not joins_west | joins_east) << 1
    marks[::columns] = 3
    return marks


@compiled
def label_by_roots(parent: Array, labels: Array) -> None:
    """Give each node its root's label. A sweep each way shortens most paths to a step."""
    for node in range(parent.size):
        parent[node] = parent[parent[node]]
    for step in range(parent.size):
        at = index(parent.size - 1 - step)
        parent[at] = parent[parent[parent[at]]]
    for node in range(parent.size):
        root = parent[parent[parent[node]]]
        while parent[root] != root:
            parent[root] = parent[parent[root]]
            root = parent[root]
        parent[node], labels[node] = root, labels[root]


def _passes_loop(band: Band, offsets: Array, trough_of: Array, labels: Array) -> Edges:
    lower, status, heights, first_cell, last_cell = band
    cells, count = _saddles_and_outlets(
        lower[first_cell:last_cell], status[first_cell:last_cell], offsets
    )
    first, second = np.empty(4 * count + 1, np.int32), np.empty(4 * count + 1, np.int32)
    height, edges = np.empty(4 * count + 1, heights.dtype), 0
    for position in range(count):
        cell = index(cells[position] + first_cell)
        own, kind = labels[trough_of[cell]], index(lower[cell] + 256 * (status[cell] != PENDING))
        for group in range(4 if offsets[kind, 1] else 1):
            other = index(min(max(cell + offsets[kind, group], 0), lower.size - 1))
            at, beyond = index(edges), labels[trough_of[other]]
            first[at], second[at], height[at] = own, beyond, heights[cell]
            edges += beyond != own
    return Edges(first[:edges].copy(), second[:edges].copy(), height[:edges].copy())


def _saddles_and_outlets(lower: Array, status: Array, offsets: Array) -> tuple[Array, int]:
    has_passes = offsets[:256, 0] != 0
    cells, count = np.empty(lower.size + 1, index), 0
    for cell in range(lower.size):
        cells[index(count)] = cell
        count += (has_passes[lower[cell]] | (status[cell] != PENDING)) & (status[cell] != NO_DATA)
    return cells, count


def paint_troughs_numba(starts: Array, values: Array, out: Array) -> None:
    _paint_troughs_loop(starts.view(np.uint8), values, out)


@compiled
def _paint_troughs_loop(starts: Array, values: Array, out: Array) -> None:
    trough = -1
    for cell in range(starts.size):
        trough += starts[cell]
        out[cell] = values[index(trough)]
