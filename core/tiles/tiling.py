"""A raster cut into tiles, and the rims along which they meet."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..grid.grid import STEPS
from ..grid.raster import row_batches


class Box(NamedTuple):
    top: int
    left: int
    bottom: int  # this and `right` lie just outside
    right: int

    @property
    def rows(self) -> slice:
        return slice(self.top, self.bottom)

    @property
    def columns(self) -> slice:
        return slice(self.left, self.right)

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def within(self, outer: Box) -> tuple[slice, slice]:
        """Return this box's place in an array of the outer one."""
        rows = slice(self.top - outer.top, self.bottom - outer.top)
        return rows, slice(self.left - outer.left, self.right - outer.left)

    def cut_from(self, values: Array, outer: Box) -> Array:
        return values.reshape(outer.shape)[self.within(outer)]

    def padded(self, margin: int = 1) -> Box:
        return Box(self.top - margin, self.left - margin, self.bottom + margin, self.right + margin)

    def joined(self, other: Box) -> Box:
        return Box(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:]))

    def shared(self, other: Box) -> Box:
        return Box(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))

    def round(self, mask: Array) -> Box:
        """Return the least box that holds a mask of this one. The mask must have a cell."""
        rows = np.flatnonzero(mask.any(axis=1)) + self.top
        columns = np.flatnonzero(mask.any(axis=0)) + self.left
        return Box(int(rows[0]), int(columns[0]), int(rows[-1]) + 1, int(columns[-1]) + 1)

    def holds(self, rows: Array, columns: Array) -> Array:
        in_rows = (rows >= self.top) & (rows < self.bottom)
        return in_rows & (columns >= self.left) & (columns < self.right)

    def places(self, cells: Array) -> tuple[Array, Array]:
        """Turn this box's own cell numbers into the raster's rows and columns."""
        rows, columns = np.divmod(cells.astype(np.int64), self.shape[1])
        return rows + self.top, columns + self.left

    def own_cells(self, rows: Array, columns: Array) -> Array:
        """Undo `places`, and leave out those that lie outside."""
        cells = (rows - self.top) * self.shape[1] + columns - self.left
        return cells[self.holds(rows, columns)]

    def rim_in(self, outer: Box) -> Array:
        """Return the rim as cell numbers of a box round this one."""
        rows, columns = self.places(self.rim())
        return (rows - outer.top) * outer.shape[1] + columns - outer.left

    def rim(self) -> Array:
        """Return the box's own numbers of its top, bottom, left and right cells. Corners repeat."""
        height, width = self.shape
        across, down = np.arange(width), np.arange(height) * width
        return np.concatenate([across, across + (height - 1) * width, down, down + width - 1])


@dataclass(frozen=True)
class Tiling:
    """Tiles are numbered in row order. All their rims, one after another, form one array."""

    row_edges: Array
    column_edges: Array

    @classmethod
    def even(cls, shape: tuple[int, int], height: int, width: int) -> Tiling:
        """Cut into tiles of nearly one size, and none larger than this."""
        counts = -(-shape[0] // height), -(-shape[1] // width)
        return cls(*(np.arange(n + 1, dtype="i8") * side // n for side, n in zip(shape, counts)))

    @classmethod
    def of_rows(cls, shape: tuple[int, int], multiple: int = 1) -> Tiling:
        """Cut into the `row_batches`."""
        stops = [rows.stop for rows in row_batches(shape, multiple)]
        return cls(np.array([0, *stops]), np.array([0, shape[1]]))

    @property
    def whole(self) -> Box:
        return Box(0, 0, int(self.row_edges[-1]), int(self.column_edges[-1]))

    @property
    def count(self) -> int:
        return int((self.row_edges.size - 1) * (self.column_edges.size - 1))

    def box(self, tile: int) -> Box:
        row, column = divmod(tile, self.column_edges.size - 1)
        top, bottom = self.row_edges[row : row + 2].tolist()
        left, right = self.column_edges[column : column + 2].tolist()
        return Box(top, left, bottom, right)

    def band(self, rows: slice) -> Box:
        top, bottom, _ = rows.indices(self.whole.bottom)
        return self.whole._replace(top=top, bottom=bottom)

    def grown(self, box: Box, margin: int = 1) -> Box:
        return box.padded(margin).shared(self.whole)

    def framed(self, tile: int) -> tuple[Box, Box]:
        """Return a tile's box, and the same with the cells round it."""
        return self.box(tile), self.grown(self.box(tile))

    def tiles_at(self, rows: Array, columns: Array) -> Array:
        row = np.searchsorted(self.row_edges, rows, "right") - 1
        column = np.searchsorted(self.column_edges, columns, "right") - 1
        return row * (self.column_edges.size - 1) + column

    def overlapping(self, box: Box) -> Iterator[int]:
        corners = np.array([box.top, box.bottom - 1]), np.array([box.left, box.right - 1])
        across = self.column_edges.size - 1
        first, last = self.tiles_at(*corners).tolist()
        for row in range(first // across, last // across + 1):
            yield from range(row * across + first % across, row * across + last % across + 1)

    def group_by_tile(self, cells: Array) -> dict[int, tuple[Array, Array]]:
        """Group cells by their tile. Each tile gets their positions in `cells`, and their numbers within it."""
        rows, columns = np.divmod(cells.astype(np.int64, copy=False), self.column_edges[-1])
        homes = self.tiles_at(rows, columns)
        order = np.argsort(homes.astype(np.min_scalar_type(self.count)), kind="stable")
        by_tile = {}
        for own in np.split(order, np.flatnonzero(np.diff(homes[order])) + 1) if order.size else ():
            tile = int(homes[own[0]])
            by_tile[tile] = own, self.box(tile).own_cells(rows[own], columns[own])
        return by_tile

    def cell_numbers(self, rows: Array, columns: Array) -> Array:
        return rows * self.column_edges[-1] + columns

    @property
    def rim_size(self) -> int:
        rows, columns = self.whole.shape
        return 2 * int(rows * (self.column_edges.size - 1) + columns * (self.row_edges.size - 1))

    @cached_property
    def _rim_starts(self) -> Array:
        lengths = 2 * np.add.outer(np.diff(self.row_edges), np.diff(self.column_edges))
        return np.concatenate([[0], np.cumsum(lengths)])

    def rim_of(self, tile: int) -> slice:
        return slice(*self._rim_starts[tile : tile + 2].tolist())

    def rim_positions(self, rows: Array, columns: Array) -> Array:
        """Return the positions of cells in the array of all rims. A cell that is listed twice gets its first."""
        tiles = self.tiles_at(rows, columns)
        row, column = np.divmod(tiles, self.column_edges.size - 1)
        down, right = rows - self.row_edges[row], columns - self.column_edges[column]
        height, width = np.diff(self.row_edges)[row], np.diff(self.column_edges)[column]
        sides = [down == 0, down == height - 1, right == 0]
        places = [right, width + right, 2 * width + down]
        along = np.select(sides, places, 2 * width + height + down)
        return self._rim_starts[tiles] + along

    def tiles_of(self, positions: Array) -> Array:
        return np.searchsorted(self._rim_starts, positions, "right") - 1

    def rim_place(self, position: int) -> tuple[int, int]:
        tile = int(self.tiles_of(np.array(position)))
        box = self.box(tile)
        rows, columns = box.places(box.rim())
        along = position - self.rim_of(tile).start
        return int(rows[along]), int(columns[along])

    def halo(self, tile: int) -> tuple[Array, Array]:
        """Return the cells round a tile, as numbers in its grown box and as rim positions."""
        box, outer = self.framed(tile)
        cells = outer.rim()
        cells = cells[~box.holds(*outer.places(cells))]
        return cells, self.rim_positions(*outer.places(cells))

    def crossings(self, tile: int, connectivity: int) -> tuple[Array, Array]:
        """Pair the rim positions of this tile's cells with their neighbours' in other tiles."""
        box = self.box(tile)
        rows, columns = box.places(box.rim())
        down, right = np.array(STEPS[:connectivity]).T[:, :, np.newaxis]
        rows, columns = rows + down, columns + right
        crosses = self.whole.holds(rows, columns) & ~box.holds(rows, columns)
        own = np.nonzero(crosses)[1] + self.rim_of(tile).start
        return own, self.rim_positions(rows[crosses], columns[crosses])
