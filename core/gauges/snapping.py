"""Moving a gauge onto the river that it stands for."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, distinct
from ..basics.grid import NO_DATA
from ..basics.spacing import Spacing
from .level_water import Water, Waters
from .rivers import Rivers

SNAPS = ("most", "nearest")

_USUAL_CELLS, _USUAL_METRES = 5, 25.0
_CIRCLES_IN_A_RIVER = 4


class Gauge(NamedTuple):
    """A point, or else the cells of a reach or a lake."""

    place: tuple[float, float] | None  # The centre of the first cell is at row 0.5, column 0.5.
    cells: Array | None = None
    known_area: float | None = None


@dataclass(frozen=True)
class Snapped:
    gauge: Gauge
    cells: Array  # in row order
    moved: float = 0.0  # to the cell's centre
    drains_enough: bool = True
    was_on_land: bool = True
    water: Water | None = None  # on which the point lies


def usual_distance(spacing: Spacing) -> float:
    """Far enough for the error in a click or a gauge's position, and in the DEM's channel."""
    return max(_USUAL_CELLS * spacing.usual_side, _USUAL_METRES)


class Snapper:
    def __init__(
        self, rivers: Rivers, distance: float, to_nearest: bool, min_area: float | None
    ) -> None:
        self.rivers, self.waters = rivers, Waters(rivers)
        self.distance, self.to_nearest, self.min_area = distance, to_nearest, min_area

    def snap(self, gauge: Gauge) -> Snapped | None:
        """Returns None if no land is in reach."""
        rivers = self.rivers
        if gauge.cells is not None:
            cells = distinct(gauge.cells[rivers.flow[gauge.cells] != NO_DATA])
            return Snapped(gauge, cells) if cells.size else None
        if gauge.place is None or not math.isfinite(sum(gauge.place)):
            return None
        (row, column), grid = gauge.place, rivers.grid
        cells, gaps = rivers.within(row, column, self.distance)
        if not cells.size:
            return None
        under = int(row) * grid.columns + int(column)
        was_on_land = min(row, column) >= 0 and column < grid.columns and under in cells
        cell = cells[self._best(rivers.drained[cells], gaps, gauge.known_area)]
        water = self.waters.at(start := under) if was_on_land else None
        if water is None and cell != under:
            water = self.waters.at(start := int(cell))
        if water and self.to_nearest:
            cell = self._best_across(cell, water.across(start, rivers), gauge.known_area)
        is_enough = bool(gauge.known_area) or rivers.drained[cell] >= _just(self.min_area or 0)
        moved = float(rivers.gap(row, column, cell))
        return Snapped(
            gauge, rivers.whole_of(int(cell)), moved, bool(is_enough), was_on_land, water
        )

    def _best(self, drained: Array, gaps: Array, known_area: float | None) -> np.intp:
        """Choose the best match, or the nearest that drains enough, or the one that drains most."""
        if known_area:
            misses = abs(drained - known_area)
            return np.where(misses == misses.min(), gaps, np.inf).argmin()
        river = _CIRCLES_IN_A_RIVER * math.pi * self.distance**2 if self.to_nearest else math.inf
        wanted = _just(river if self.min_area is None else self.min_area)
        return np.where(drained >= min(wanted, drained.max()), gaps, np.inf).argmin()

    def _best_across(self, cell: Array, line: Array, known_area: float | None) -> Array:
        cells = np.append(cell, line)
        drained = self.rivers.drained[cells]
        if known_area:
            return cells[abs(drained - known_area).argmin()]  # type: ignore[no-any-return]
        return cells[drained.argmax()] if drained.max() >= 2 * drained[0] else cell


def _just(area: float) -> float:
    return area * (1 - 1e-12)
