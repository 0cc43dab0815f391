"""The cells on both sides of the divides between pieces."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, over_blocks
from ..engine.run import Run
from ..grid.grid import Grid
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box
from ..tiles.views import CellLists, Labels
from .nesting import Pieces

_CELL_BYTES = 120  # while the cells are sorted and grouped


class Outlines(NamedTuple):
    """Each cell, in row order, that is in another piece than one of its eight neighbours.

    Land in no piece, NoData, and all beyond the grid count as piece -1.
    """

    cells: Array
    pieces: Array
    lowest: Array  # of the pieces of the cell and its neighbours
    highest: Array


def find_outlines(grid: Grid, pieces: Pieces, run: Run) -> Outlines:
    labels, width = pieces.labels.reshape(grid.shape), grid.columns

    def in_strip(strip: slice) -> Outlines:
        return _in_box(labels, Box(strip.start // width, 0, strip.stop // width, width))

    return Outlines(*map(np.concatenate, zip(*run.each_strip(grid, in_strip))))


def _in_box(labels: Array, box: Box) -> Outlines:
    height, width = labels.shape
    padded = box.padded()
    known = padded.shared(Box(0, 0, height, width))
    if not np.count_nonzero(part := labels[known.rows, known.columns]):
        return Outlines(np.empty(0, np.int64), *np.empty((3, 0), np.int32))
    window = np.zeros(padded.shape, np.int32)
    window[known.within(padded)] = part
    lowest, highest = (over_blocks(window, extreme) for extreme in (np.minimum, np.maximum))
    own = np.flatnonzero(lowest != highest)
    rows, columns = box.places(own)
    around = window[1:-1, 1:-1], lowest, highest
    return Outlines(rows * width + columns, *(each.take(own) - 1 for each in around))


def outline_tiles(_grid: Grid, pieces: Pieces, tiles: Tiles) -> Outlines:
    """As `find_outlines`. Only the tiles in and beside the pieces are read."""
    tiling, lists = tiles.tiling, CellLists.on(tiles, len(Outlines._fields))
    used = Labels.from_flat(pieces.labels).used_tiles
    near = {each for tile in used for each in tiling.overlapping(tiling.framed(tile)[1])}
    count = sum(tiles.each(partial(_list_tile, pieces.labels, lists), only=sorted(near)))
    tiles.budget.require(
        count * _CELL_BYTES,
        f"{count:,} cells lie on the catchments' divides, and all must be held. Fewer gauges need less.",
    )
    for tile in set(range(tiling.count)) - near:
        lists.write(tile, np.empty(0, np.int64))
    cells, *numbers = lists.collected()
    return Outlines(cells.copy(), *(each.astype(np.int32) for each in numbers))


def _list_tile(labels: Array, lists: CellLists, tile: int, _run: Run) -> int:
    tiling = lists.tiling
    return lists.write(tile, *_in_box(labels.reshape(tiling.whole.shape), tiling.box(tile)))
