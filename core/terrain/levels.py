"""The cells of one value and the ground beside them, and the heights along the data's edge."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple, SupportsIndex

import numpy as np

from ..basics.arrays import Array
from .blocks import Block, Blocks, beside


class Level(NamedTuple):
    """What lies beside the cells of one value, as estimated from a sample of the rows and columns."""

    shore: float  # the other cells beside them
    cliffs: float  # of those, the ones that are far above or below
    near_above: float
    near_below: float
    one_below: float
    next_down: float  # all cells that are one lower, wherever they lie
    has_level_shore: bool

    @classmethod
    def of(
        cls, blocks: Blocks, value: float, cliff: float = np.inf, is_nodata: bool = False
    ) -> Level:
        counts, steps = zip(*blocks.each(partial(_measure, value, cliff, is_nodata)))
        return cls._make([*np.sum(counts, axis=0).tolist(), len(set().union(*steps)) < 2])


def _measure(value: float, cliff: float, is_nodata: bool, block: Block) -> tuple[Array, set[float]]:
    """Return the counts of a `Level`, and the least and the greatest step to its shore."""
    counts, extremes = np.zeros(6), set()
    for values, valid, lines in block.sample():
        is_level = (values == value) & (valid != is_nodata)
        steps = values[beside(is_level) & valid & ~is_level].astype(float) - value
        near, far = abs(steps) <= 2, abs(steps) >= cliff
        next_down = (values == value - 1) & valid
        masks = steps != 0, far, near & (steps > 0), near & (steps < 0), steps == -1, next_down
        counts += lines * np.array([*map(np.count_nonzero, masks)])
        extremes |= {steps.min(), steps.max()} if steps.size else set()
    return counts * [1, 1, 1, 1, 1, 0.5], extremes  # Rows and columns both count an area.


class Outline(NamedTuple):
    """The first and the last cell with data in each row and column. No enclosed NoData adds to them."""

    rows: Array
    columns: Array
    heights: Array

    @classmethod
    def of(cls, blocks: Blocks) -> Outline:
        across, down = (np.hstack(each) for each in zip(*blocks.each(_line_ends)))
        rows, columns, heights = np.hstack([_outermost(across), _outermost(down)[[1, 0, 2]]])
        return cls(rows.astype(np.int64), columns.astype(np.int64), heights)

    def place(self, position: SupportsIndex) -> tuple[int, int]:
        return int(self.rows[position]), int(self.columns[position])


def _line_ends(block: Block) -> tuple[Array, Array]:
    values, valid, (top, left, _, _) = block.values, block.valid, block.box
    return _row_ends(values, valid, top, left), _row_ends(values.T, valid.T, left, top)


def _row_ends(values: Array, valid: Array, top: int, left: int) -> Array:
    """Return the row, the column and the height of each row's first and last cell with data."""
    rows = np.flatnonzero(valid.any(axis=1))
    first, last = (_first_valid(way, rows) for way in (valid, valid[:, ::-1]))
    rows, columns = np.tile(rows, 2), np.concatenate([first, valid.shape[1] - 1 - last])
    return np.array([rows + top, columns + left, values[rows, columns]], float)


def _first_valid(valid: Array, rows: Array) -> Array:
    columns, is_later = np.zeros_like(rows), ~valid[rows, 0]
    columns[is_later] = valid[rows[is_later]].argmax(axis=1)
    return columns


def _outermost(ends: Array) -> Array:
    """Of the ends of all blocks' rows, keep those of the whole rows."""
    ends = ends[:, np.lexsort((ends[1], ends[0]))]
    is_new_row = np.diff(ends[0], prepend=-1, append=-1) != 0
    return ends[:, is_new_row[:-1] | is_new_row[1:]]
