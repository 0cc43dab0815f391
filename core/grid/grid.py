"""A raster as a flat array: the neighbours of its cells, and how a flow direction is stored.

Cells are numbered in row order, so a neighbour is a fixed offset away. From the first and last
columns an offset wraps round to the other edge. That is harmless, since edge cells are outlets.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import PriorityFloodError

# A direction index names a neighbour. Cardinal directions come first, so the first of equals is cardinal, and
# four-connectivity is the first four. The direction that points back is `direction ^ 2`.
COMPASS = ("E", "S", "W", "N", "SE", "SW", "NW", "NE")
STEPS = ((0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, -1), (-1, 1))
DIRECTION_OF = np.zeros((3, 3), np.intp)  # by the steps down and right, where -1 is the last
DIRECTION_OF[tuple(zip(*STEPS))] = range(8)

# A cell's flow is an int8: a direction, LEAVES + a direction, or one of the states below.
PENDING = -1  # has yet to be given a direction
SINK = -2  # a kept sink, or the bottom of a basin
OUTLET = -3  # water leaves here, by a side yet to be chosen
NO_DATA = -4
SHORE = -5  # drains into a depression, to a cell yet to be chosen
PIT = -6  # has no way down, not even across a flat
LEAVES = -16

# In memory, cell numbers are int32.
MAX_CELLS = 2**31 - 1

# Gathering a cell's neighbours costs as much as a window on this many cells.
_FEW = 12

# The first direction in a set of direction bits.
FIRST_DIRECTION = np.array(
    [SINK] + [(bits & -bits).bit_length() - 1 for bits in range(1, 256)], np.int8
)


@dataclass(frozen=True)
class Grid:
    """The shape of a raster and its neighbourhood."""

    rows: int
    columns: int
    connectivity: int = 8

    @property
    def size(self) -> int:
        return self.rows * self.columns

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def cell_type(self) -> type:
        """The type of a cell's number. Only a grid on disk is large enough to need 64 bits."""
        return np.int32 if self.size <= MAX_CELLS else np.int64

    @cached_property
    def all_offsets(self) -> Array:
        """The offsets of all eight directions, whatever the connectivity."""
        return np.array([down * self.columns + right for down, right in STEPS], np.int64)

    @cached_property
    def offsets(self) -> Array:
        return self.all_offsets[: self.connectivity]

    @cached_property
    def flow_offsets(self) -> Array:
        """The offset for each flow, indexed by its byte; zero where flow ends."""
        table = np.zeros(256, np.int64)
        table[:8] = self.all_offsets
        return table

    def window(self, values: Array, strip: slice, beyond: int = 0) -> Window:
        return Window(self, values, strip, beyond)

    def places_of(self, cells: Array | list[int]) -> Array:
        """Return a pair of row and column for each cell."""
        return np.column_stack(np.divmod(cells, self.columns))

    def cells_under(self, places: Array) -> Array:
        """Return the cell at each place, or -1 off the grid. The last axis has the row and the column."""
        rows, columns = places[..., 0], places[..., 1]
        is_on = (rows >= 0) & (rows < self.rows) & (columns >= 0) & (columns < self.columns)
        with np.errstate(invalid="ignore"):
            cells = rows.astype(np.intp) * self.columns + columns.astype(np.intp)
        return np.where(is_on, cells, -1)

    def next_of(self, flow: Array, cells: Array) -> Array:
        """Return the cell that each drains to, or the cell itself where the flow ends."""
        return cells + self.flow_offsets.take(flow.take(cells).view(np.uint8))

    def steps_off(self, cells: Array) -> Array:
        """Tell, for each direction and each of these cells, whether that step leaves the grid."""
        rows, columns = np.divmod(cells, self.columns)
        across = {-1: columns == 0, 0: False, 1: columns == self.columns - 1}
        along = {-1: rows == 0, 0: False, 1: rows == self.rows - 1}
        return np.array([along[down] | across[right] for down, right in STEPS[: self.connectivity]])

    def in_memory(self) -> Grid:
        """Refuse a grid whose cells cannot all be numbered."""
        if not self.size:
            raise PriorityFloodError("The raster is empty: it has no cells.")
        if self.size > MAX_CELLS:
            limit = f"at most {MAX_CELLS:,} can be held in memory"
            raise PriorityFloodError(f"The raster has {self.size:,} cells, and {limit}.")
        return self


class Window:
    """A strip of cells with views of their neighbours. Past the grid's ends lies `beyond`."""

    def __init__(self, grid: Grid, values: Array, strip: slice, beyond: int) -> None:
        self.grid = grid
        self.margin = grid.columns + 1
        self.size = strip.stop - strip.start
        start, stop = strip.start - self.margin, strip.stop + self.margin
        self.values = values[max(start, 0) : stop]
        if start < 0 or stop > values.size:
            padded = np.full(stop - start, beyond, values.dtype)
            padded[max(-start, 0) :][: self.values.size] = self.values
            self.values = padded

    @property
    def centre(self) -> Array:
        return self.values[self.margin : self.margin + self.size]

    def neighbour(self, direction: int) -> Array:
        start = self.margin + int(self.grid.all_offsets[direction])
        return self.values[start : start + self.size]

    def neighbours(self) -> list[Array]:
        return [self.neighbour(direction) for direction in range(self.grid.connectivity)]

    def any_around(self) -> Array:
        """Of a mask: tell where a cell, or any of its eight neighbours, is set."""
        threes = self.values[:-2] | self.values[1:-1] | self.values[2:]
        width = self.grid.columns
        return threes[: self.size] | threes[width : width + self.size] | threes[2 * width :]  # type: ignore[no-any-return]

    def lowest_neighbour(self) -> Array:
        """Return each cell's lowest neighbouring value. The lower of east and west is reused for three rows."""
        values, width, size = self.values, self.grid.columns, self.size
        if self.grid.connectivity == 4:
            east, south, west, north = self.neighbours()
            return np.minimum(np.minimum(east, west), np.minimum(south, north))
        sides = np.minimum(values[:-2], values[2:])
        threes = np.minimum(sides, values[1:-1])
        lowest = np.minimum(threes[:size], threes[2 * width :])
        return np.minimum(lowest, sides[width : width + size], out=lowest)


class Sample:
    """As a `Window`, but of scattered cells. `values` has a row for the cells, and one for each direction."""

    def __init__(self, values: Array, places: Array) -> None:
        self.values, self.size = values.take(places, mode="clip"), places.shape[1]

    @property
    def centre(self) -> Array:
        return self.values[0]  # type: ignore[no-any-return]

    def neighbours(self) -> list[Array]:
        return list(self.values[1:])


class Focus:
    """Some cells of a strip, seen through windows if they are many, and through samples if few."""

    def __init__(self, grid: Grid, strip: slice, chosen: Array) -> None:
        self._grid, self._strip, self._places = grid, strip, None
        self.cells: slice | Array = strip
        self.chosen = chosen  # masks them among `cells`
        if np.count_nonzero(chosen) * _FEW < chosen.size:
            self.cells = np.flatnonzero(chosen) + strip.start
            self._places = self.cells + np.append(0, grid.offsets)[:, np.newaxis]
            self.chosen = np.ones(self._places.shape[1], bool)

    def view(self, values: Array) -> Window | Sample:
        if self._places is None:
            return self._grid.window(values, self._strip)
        return Sample(values, self._places)

    def compared(self, values: Array, test: np.ufunc, holds: bool = True) -> Array:
        """Return the chosen cells, in row order, for which `test(neighbour, cell)` holds anywhere.

        With `holds` false, return those for which it holds nowhere.
        """
        view = self.view(values)
        matches = np.zeros(view.size, bool)
        for neighbour in view.neighbours():
            matches |= test(neighbour, view.centre)
        return self.where(matches == holds)

    def where(self, matches: Array) -> Array:
        """Return the chosen cells that are in the mask, in row order."""
        found = np.flatnonzero(matches & self.chosen)
        cells = found + self._strip.start if self._places is None else self._places[0].take(found)
        return cells.astype(np.int32)


def direction_bits(flags: list[Array]) -> Array:
    """Pack one boolean array for each direction into a byte for each cell."""
    bits = flags[-1].astype(np.uint8)
    for flag in flags[-2::-1]:
        bits += bits
        bits += flag.view(np.uint8)
    return bits


def first_directions(bits: Array) -> Array:
    """As `FIRST_DIRECTION.take(bits)`, by arithmetic on bytes, which is several times faster."""
    lowest = bits & -bits
    directions = (lowest > 15).view(np.int8) * np.int8(2)
    directions += (lowest & np.uint8(0xCC) != 0).view(np.int8)
    directions += directions
    directions += (lowest & np.uint8(0xAA) != 0).view(np.int8)
    return directions + (bits == 0).view(np.int8) * np.int8(SINK)  # type: ignore[no-any-return]


def replace_where(values: Array, condition: Array, replacement: Array | int) -> None:
    """Assign to an int8 array by arithmetic, which is many times faster than a ragged mask."""
    values += (replacement - values) * condition.view(np.int8)
