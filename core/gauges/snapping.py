"""Moving a gauge onto the river that it stands for."""

from __future__ import annotations

import math
from collections.abc import Sequence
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
_SPLIT = 1.5  # Threads that carry this much more together than the point's own are one river.
_AS_NEAR, _SMALL_TRIBUTARY = 1.5, 0.1


class Gauge(NamedTuple):
    """A point, or else the cells of a reach or a lake."""

    place: tuple[float, float] | None  # The centre of the first cell is at row 0.5, column 0.5.
    cells: Array | None = None
    known_area: float | None = None
    tips: Sequence[tuple[float, float]] = ()  # the places where a reach ends


@dataclass(frozen=True)
class Snapped:
    gauge: Gauge
    cells: Array  # in row order
    moved: float = 0.0  # to the cell's centre
    drains_enough: bool = True
    was_on_land: bool = True
    water: Water | None = None  # on which the point lies
    river_missed: float = math.inf  # what a river drains, if one was sought and none found


def usual_distance(spacing: Spacing) -> float:
    """Far enough for the error in a click or a gauge's position, and in the DEM's channel."""
    return max(_USUAL_CELLS * spacing.usual_side, _USUAL_METRES)


def river_area(snap_distance: float) -> float:
    return _CIRCLES_IN_A_RIVER * math.pi * snap_distance**2


class Snapper:
    def __init__(
        self, rivers: Rivers, distance: float, to_nearest: bool, min_area: float | None
    ) -> None:
        self.rivers, self.waters = rivers, Waters(rivers)
        self.distance, self.to_nearest, self.min_area = distance, to_nearest, min_area
        self.river_area = river_area(distance)

    def snap(self, gauge: Gauge) -> Snapped | None:
        """Returns None if no land is in reach."""
        rivers = self.rivers
        if gauge.cells is not None:
            cells = distinct(gauge.cells[rivers.flow[gauge.cells] != NO_DATA])
            return Snapped(gauge, cells) if cells.size else None
        if gauge.place is None or not math.isfinite(sum(gauge.place)):
            return None
        (row, column), known = gauge.place, gauge.known_area
        cell = self._matching(row, column, known) if known else self._nearest(row, column)
        if cell < 0:
            return None
        under = rivers.cell_under(row, column)
        was_on_land = under >= 0 and bool(rivers.drained[under])
        water = self.waters.at(start := under) if was_on_land else None
        if water is None and cell != under:
            water = self.waters.at(start := cell)
        cells = rivers.whole_of(cell)
        may_gain = water and (known or water.outflow >= _SPLIT * rivers.drained[cell])
        if water and may_gain and self.to_nearest and cells.size == 1:
            line = water.across(start, rivers, rivers.drained[start] >= self.river_area)
            cell, cells = self._across(cell, line, known)
        is_enough = bool(known or rivers.drained[cell] >= _just(self.min_area or 0))
        moved = float(rivers.gap(row, column, np.array(cell)))
        seeks_river = self.to_nearest and not known and self.min_area is None and cells.size == 1
        is_missed = seeks_river and rivers.drained[cell] < _just(self.river_area)
        missed = self.river_area if is_missed else math.inf
        return Snapped(gauge, cells, moved, is_enough, was_on_land, water, missed)

    def _matching(self, row: float, column: float, area: float) -> int:
        cells, gaps = self.rivers.within(row, column, self.distance)
        return _first_best(cells, gaps, abs(self.rivers.drained[cells] - area))

    def _nearest(self, row: float, column: float) -> int:
        """Return the nearest cell that drains enough, or else the one that drains most, or -1."""
        if self.to_nearest or self.min_area is not None:
            least = _just(self.river_area if self.min_area is None else self.min_area)
            cells, gaps = self.rivers.within(row, column, self.distance, least)
            if cells.size:
                cell = int(cells[gaps.argmin()])
                if self.min_area is not None:
                    return cell
                below = self._below_junction(cell, cells[gaps < _AS_NEAR * gaps.min()])
                return below if below != cell and below in cells else cell
        cells, gaps = self.rivers.within(row, column, self.distance)
        return _first_best(cells, gaps, -self.rivers.drained[cells])

    def _below_junction(self, cell: int, others: Array) -> int:
        """A point between a river and a small tributary, two cells or less above where they meet, is
        at their junction for all that the grid can tell.
        """
        drained, next_of = self.rivers.drained, self.rivers.next_of
        most = drained[cell] * (1 + _SMALL_TRIBUTARY)
        if (tributaries := others[drained[others] + drained[cell] <= most]).size:
            first = next_of(np.append(cell, tributaries))
            ways = np.column_stack([np.append(cell, tributaries), first, next_of(first)])
            met = ways[0][np.isin(ways[0], ways[1:]) & (drained[ways[0]] <= most)]
            return int(met[0]) if met.size else cell
        return cell

    def _across(self, cell: int, line: Array, known_area: float | None) -> tuple[int, Array]:
        """Choose on a line from bank to bank. If the flow is split there, the whole line is the gauge."""
        rivers, line = self.rivers, distinct(line)
        own, drained = rivers.drained[cell], rivers.drained[line]
        largest, most = int(line[drained.argmax()]), drained.max()
        whole = rivers.drained[rivers.exits_from(line)].sum()
        if known_area:
            best = abs(np.array([own, *drained, whole]) - known_area).argmin()
            cell = [cell, *line.tolist(), largest][best]
            is_split = best > line.size
        else:
            is_split = whole > most * (1 + _SMALL_TRIBUTARY) and whole >= _SPLIT * own
            cell = largest if is_split or most >= 2 * own else cell
        return cell, line if is_split else rivers.whole_of(cell)


def _first_best(cells: Array, gaps: Array, faults: Array) -> int:
    """Of the cells with the least fault, return the nearest, or -1 if there are none."""
    return int(cells[np.where(faults == faults.min(), gaps, np.inf).argmin()]) if cells.size else -1


def _just(area: float) -> float:
    return area * (1 - 1e-12)
