"""The corners of the outlines of labels that may lie inside one another.

`parent` has, for each label, the lower label that contains it. Label 0 contains all, and has no outline.
Its last entry stands for any higher label too.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, follow_to_roots, sum_down_tree
from ..engine.run import Run
from ..grid.raster import Rows

# A corner's arms enclose one of the four cells that meet there. Its kind is 0 to 3 for the NW, SW, NE
# and SE cell, and 4 more if that is the one outside the outline.
SOUTH, CONCAVE = 1, 4


class Corners(NamedTuple):
    """In row order. Each is stored once, however many outlines share it."""

    rows: Array
    columns: Array
    kinds: Array
    inner: Array  # the innermost label that has this corner
    outer: Array  # the first label round that one which does not

    def counts(self, parent: Array) -> Array:
        """Count the corners of each label's outline."""
        begun, ended = (np.bincount(each, minlength=parent.size) for each in self[-2:])
        ended[0] = 0
        return sum_down_tree(np.where(parent > 0, parent, -1), begun - ended)[0]

    def of_labels(self, parent: Array, first: int, stop: int) -> tuple[Array, Array]:
        """List the corners of a range of labels, by label and then in row order. Returns both."""
        own = np.arange(parent.size, dtype=parent.dtype)
        in_range = follow_to_roots(np.where(own < stop, own, parent))
        corners = np.flatnonzero((self.inner >= first) & (self.outer < stop - 1))
        labels = in_range.take(self.inner.take(corners))
        outer, keys = np.maximum(self.outer.take(corners), first - 1), []
        while (rest := np.flatnonzero(labels > outer)).size:
            corners, labels, outer = corners.take(rest), labels.take(rest), outer.take(rest)
            keys.append(labels.astype(np.int64) * self.rows.size + corners)
            labels = parent.take(labels)
        return np.divmod(np.sort(np.concatenate(keys)), self.rows.size)


def corners_by_strip(
    labels: Rows, shape: tuple[int, int], parent: Array, run: Run
) -> Iterator[Corners]:
    height, step = shape[0], run.strip_rows(shape[1])
    above = np.zeros((1, shape[1]), np.int32)
    for top in run.counted(range(0, height, step)):
        cells = np.concatenate([above, labels[top : top + step]]).astype(np.int32, copy=False)
        above, is_last = cells[-1:], top + step >= height
        yield _between(np.pad(cells, ((0, int(is_last)), (1, 1))), top, parent, run)


def _between(cells: Array, top: int, parent: Array, run: Run) -> Corners:
    around = cells[:-1, :-1], cells[1:, :-1], cells[:-1, 1:], cells[1:, 1:]
    nw, sw, ne, se = around
    is_turn = ((nw != ne) | (sw != se)) & ((nw != sw) | (ne != se))
    rows, columns = np.divmod(np.flatnonzero(is_turn).astype(np.int32), is_turn.shape[1])
    nw, sw, ne, se = (each[rows, columns] for each in around)
    pairs = (nw, ne), (sw, se), (nw, sw), (ne, se)
    north, south, west, east = (_round_both(*pair, parent, run) for pair in pairs)
    # Of two labels round one cell, the higher is the inner one.
    sides = (north, west), (south, west), (north, east), (south, east)
    round_three = [np.minimum(*pair) for pair in sides[::-1]]
    round_all = np.minimum(round_three[0], round_three[3])
    inner = np.column_stack([nw, sw, ne, se, *round_three]).ravel()
    outer = np.column_stack([*(np.maximum(*pair) for pair in sides), *[round_all] * 4]).ravel()
    found = np.flatnonzero(inner > outer)
    at, kinds = found >> 3, (found & 7).astype(np.int8)
    return Corners(rows.take(at) + top, columns.take(at), kinds, inner[found], outer[found])


def _round_both(first: Array, second: Array, parent: Array, run: Run) -> Array:
    """Return the innermost label that holds both. Each step crosses an outline that will be traced."""
    found = np.minimum(first, second)
    active = np.flatnonzero((first != second) & (found > 0))
    low, high = found.take(active), np.maximum(first, second).take(active)
    while active.size:
        run.report()
        high = parent.take(high, mode="clip")
        low, high = np.minimum(low, high), np.maximum(low, high)
        found[active] = low
        rest = np.flatnonzero((low != high) & (low > 0))
        active, low, high = active.take(rest), low.take(rest), high.take(rest)
    return found
