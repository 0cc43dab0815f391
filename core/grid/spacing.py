"""Ground distances between cells, and their areas."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from .grid import DIRECTION_OF, STEPS, Grid

_STEP_BITS = 30  # of the shortest step, in whole units


@dataclass(frozen=True)
class Spacing:
    """The cells' sizes on the ground: one entry for a uniform grid, or one for each row of a grid in degrees."""

    distances: Array  # to the neighbour in each of the eight directions
    areas: Array

    @classmethod
    def of_vectors(cls, across: tuple[float, float], down: tuple[float, float]) -> Spacing:
        """Describe a uniform grid by the ground vectors from one column, and row, to the next."""
        distances = np.hypot(*(np.array(STEPS) @ np.array([down, across], float)).T)
        area = abs(across[0] * down[1] - across[1] * down[0])
        return cls(distances[np.newaxis], np.array([area], float))

    @classmethod
    def of_cells(cls, width: float = 1.0, height: float = 1.0) -> Spacing:
        return cls.of_vectors((width, 0.0), (0.0, height))

    def of_rows(self, rows: slice) -> Spacing:
        return self if len(self.areas) == 1 else Spacing(self.distances[rows], self.areas[rows])

    def sides_at(self, row: float) -> tuple[float, float]:
        """Return the height and the width of this row's cells, or of the nearest row's."""
        width, height = self.distances[min(max(int(row), 0), len(self.distances) - 1), :2].tolist()
        return height, width

    def sides_at_each(self, places: Array) -> Array:
        """As `sides_at`, for pairs of row and column."""
        rows = np.clip(places[:, 0], 0, len(self.distances) - 1).astype(np.intp)
        return self.distances[rows, 1::-1]

    @property
    def usual_side(self) -> float:
        return max(self.sides_at(len(self.distances) // 2))

    def in_whole_units(self, grid: Grid) -> tuple[Spacing, float]:
        """Round the distances to int64 multiples of a unit, and return that too.

        Sums of these do not depend on the order of addition. The unit is a power of two, about a
        billionth of the shortest step, but so large that a path through every cell would fit 62 bits.
        """
        longest = float(self.distances.max())
        shortest = float(self.distances.min(where=self.distances > 0, initial=longest))
        finest = math.frexp(longest)[1] + grid.size.bit_length() - 62
        unit = math.ldexp(1.0, max(math.frexp(shortest)[1] - _STEP_BITS, finest))
        steps = np.maximum(np.rint(self.distances / unit), 1).astype(np.int64)
        return Spacing(steps, self.areas), unit

    def steps_from(self, cells: Array, directions: Array, grid: Grid) -> Array:
        """Return the distance from each cell to its neighbour in that direction."""
        rows = cells // grid.columns % len(self.distances)  # A uniform grid has one.
        return self.distances[rows, directions]

    def steps_along(self, cells: Array, grid: Grid) -> Array:
        """Return the distance from each cell of a path to the next."""
        rows, columns = np.divmod(cells, grid.columns)
        directions = DIRECTION_OF[np.diff(rows), np.diff(columns)]
        return self.distances[rows[:-1] if len(self.distances) > 1 else 0, directions]

    def framed(self, margin: int) -> Spacing:
        """Add so many rows at each end."""
        if len(self.areas) == 1:
            return self
        rows = np.clip(np.arange(-margin, len(self.areas) + margin), 0, len(self.areas) - 1)
        return Spacing(self.distances[rows], self.areas[rows])

    def in_units_of(self, metres: float) -> Spacing:
        """Give the distances in a unit of so many metres: for slopes, that of the heights. Areas stay."""
        return Spacing(self.distances / metres, self.areas)

    def row_areas(self, grid: Grid) -> Array:
        return np.broadcast_to(self.areas, grid.rows)


def rows_of(table: Array, grid: Grid, strip: slice) -> Array:
    """Return the part of a by-row table that broadcasts against a strip's rows."""
    if len(table) == 1:
        return table
    return table[strip.start // grid.columns : strip.stop // grid.columns]


def area_weighted_row_sums(amounts: Array, spacing: Spacing, grid: Grid, strip: slice) -> Array:
    """Sum each row of a strip, times its cells' area: depths give volumes, and a mask gives areas."""
    sums: Array = amounts.reshape(-1, grid.columns).sum(axis=1)
    return sums * rows_of(spacing.areas, grid, strip)


def entries_of(table: Array, grid: Grid, strip: slice, entries: Array) -> Array:
    """Look up the entry of each cell of a strip in a by-row table."""
    if len(table) == 1:
        return table[0].take(entries)  # type: ignore[no-any-return]
    table = rows_of(table, grid, strip)
    return np.take_along_axis(table, entries.reshape(len(table), -1), axis=1).ravel()
