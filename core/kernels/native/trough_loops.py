"""What `troughs` does, as loops for Numba alone. They list cells without a branch to mispredict."""

import numpy as np

from ...basics.arrays import Array
from ...grid.grid import NO_DATA, PENDING
from ..bundles import Band, BandBasins, Edges

index, byte = np.uint32, np.uint8


def lower_bits(centre: Array, around: tuple[Array, ...], bits: Array) -> None:
    east, south, west, north, south_east, south_west, north_west, north_east = around
    for cell in range(centre.size):
        own = centre[cell]
        bits[cell] = (
            (east[cell] < own)
            | (south[cell] < own) << 1
            | (not own < west[cell]) << 2
            | (not own < north[cell]) << 3
            | (south_east[cell] < own) << 4
            | (south_west[cell] < own) << 5
            | (not own < north_west[cell]) << 6
            | (not own < north_east[cell]) << 7
        )


def trace_band(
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
    edges = _passes(band, pass_offsets, trough_of, labels)
    return BandBasins(labels[first:last], first, count - last, pits[:found].copy(), edges)


def _marks(lower: Array, status: Array, columns: int) -> Array:
    """Set bit 0 in the first cell of each trough, and bit 1 in its bottom."""
    marks = np.empty(lower.size, byte)
    own, own_status, own_marks = lower[1:], status[1:], marks[1:]
    for cell in range(own.size):
        is_inner, follows_inner = own_status[cell] == PENDING, status[cell] == PENDING
        joins_west = (is_inner & (own[cell] & 4 != 0)) | (not is_inner | follows_inner)
        joins_east = is_inner & (own[cell] & 5 == 1)
        is_joined = follows_inner & (lower[cell] & 5 == 1)
        own_marks[cell] = (not joins_west | is_joined) | (not joins_west | joins_east) << 1
    marks[::columns] = 3
    return marks


def label_by_roots(parent: Array, labels: Array) -> None:
    """A sweep each way shortens most paths to a step."""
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


def _passes(band: Band, offsets: Array, trough_of: Array, labels: Array) -> Edges:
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


def paint(starts: Array, values: Array, out: Array) -> None:
    trough = -1
    for cell in range(starts.size):
        trough += starts[cell]
        out[cell] = values[index(trough)]


def keep_above(elevation: Array, levels: Array) -> None:
    for cell in range(levels.size):
        levels[cell] = levels[cell] if levels[cell] > elevation[cell] else elevation[cell]
