"""Moving a gauge onto the river that it stands for."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, distinct
from ..engine.run import Run
from ..grid.grid import NO_DATA
from ..grid.spacing import Spacing
from ..rivers.midstream import midstream
from ..rivers.rivers import Rivers, land_within

_USUAL_CELLS, _USUAL_METRES = 5, 25.0
_CIRCLES_IN_A_RIVER = 4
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
    river_missed: float = math.inf  # the least area of a river, if one was sought and none found


def usual_distance(spacing: Spacing) -> float:
    """Return the default snap distance, which covers the error in a point and in the DEM's channel."""
    return max(_USUAL_CELLS * spacing.usual_side, _USUAL_METRES)


def river_area(snap_distance: float) -> float:
    return _CIRCLES_IN_A_RIVER * math.pi * snap_distance**2


class Snapper:
    def __init__(
        self, rivers: Rivers, distance: float, to_nearest: bool, min_area: float | None, run: Run
    ) -> None:
        self.rivers, self.run = rivers, run
        self.distance, self.to_nearest, self.min_area = distance, to_nearest, min_area
        self.river_area = river_area(distance)

    def snap(self, gauges: Sequence[Gauge]) -> list[Snapped | None]:
        """Snap each gauge. One with no land in range gets None."""
        snaps: list[Snapped | None] = [None] * len(gauges)
        points = []
        for number, gauge in enumerate(self.run.counted(gauges)):
            if gauge.cells is not None:
                cells = distinct(gauge.cells[self.rivers.flow[gauge.cells] != NO_DATA])
                snaps[number] = Snapped(gauge, cells) if cells.size else None
            elif gauge.place is not None and math.isfinite(sum(gauge.place)):
                points.append(number)
        places = np.array([gauges[number].place for number in points], float).reshape(-1, 2)
        known = np.array([gauges[number].known_area or 0 for number in points], float)
        cells = self._choose_cells(places, known)
        found = np.flatnonzero(cells >= 0)
        placed = self._widen_gauges(places[found], known[found], cells[found])
        for position, where in zip(found.tolist(), placed):
            number = points[position]
            snaps[number] = self._snapped(gauges[number], places[position].tolist(), *where)
        return snaps

    def _choose_cells(self, places: Array, known: Array) -> Array:
        """Choose for each point the best match to its known area, the nearest river, the largest, or -1."""
        rivers, chosen = self.rivers, np.full(len(places), -1, np.int64)
        if self.to_nearest or self.min_area is not None:
            least = _less_rounding(self.river_area if self.min_area is None else self.min_area)
            nearby = land_within(rivers, places[known == 0], self.distance, least, self.run)
            chosen[known == 0] = [self._nearest(cells, distances) for cells, distances in nearby]
        rest = np.flatnonzero(chosen < 0)
        nearby = land_within(rivers, places[rest], self.distance, 0, self.run)
        for position, area, (cells, distances) in zip(rest, known[rest].tolist(), nearby):
            drained = rivers.drained[cells]
            chosen[position] = _first_best(
                cells, distances, abs(drained - area) if area else -drained
            )
        return chosen

    def _widen_gauges(
        self, places: Array, known: Array, chosen: Array
    ) -> Iterator[tuple[int, Array, bool]]:
        """Widen gauges over sinks and open water. Yields the last three arguments of `_snapped` for each."""
        rivers, under = self.rivers, self.rivers.grid.cells_under(places)
        on_land = (under >= 0) & (rivers.drained[under] > 0)
        middle = midstream(rivers, under)
        middle = np.where(middle < 0, midstream(rivers, chosen), middle)
        errors = [abs(rivers.drained[each] - known) for each in (middle, chosen)]
        cells = np.where((middle >= 0) & ((known == 0) | (errors[0] < errors[1])), middle, chosen)
        return zip(cells.tolist(), map(rivers.whole_of, cells.tolist()), on_land.tolist())

    def _snapped(
        self, gauge: Gauge, place: list[float], cell: int, cells: Array, was_on_land: bool
    ) -> Snapped:
        known, drained = gauge.known_area, float(self.rivers.drained[cell])
        is_enough = bool(known or drained >= _less_rounding(self.min_area or 0))
        moved = float(self.rivers.distances_to(place[0], place[1], cell))
        seeks_river = self.to_nearest and not known and self.min_area is None and cells.size == 1
        missed = (
            self.river_area
            if seeks_river and drained < _less_rounding(self.river_area)
            else math.inf
        )
        return Snapped(gauge, cells, moved, is_enough, was_on_land, missed)

    def _nearest(self, cells: Array, distances: Array) -> int:
        if not cells.size:
            return -1
        cell = int(cells[distances.argmin()])
        if self.min_area is not None:
            return cell
        below = self._below_junction(cell, cells[distances < _AS_NEAR * distances.min()])
        return below if below != cell and below in cells else cell

    def _below_junction(self, cell: int, others: Array) -> int:
        """Move to the junction, if a small tributary among `others` joins within two cells downstream."""
        drained, next_of = self.rivers.drained, self.rivers.next_of
        most = drained[cell] * (1 + _SMALL_TRIBUTARY)
        tributaries = others[drained[others] + drained[cell] <= most]
        if others.size < 2 or not tributaries.size:
            return cell
        first = next_of(np.append(cell, tributaries))
        ways = np.column_stack([np.append(cell, tributaries), first, next_of(first)])
        met = ways[0][np.isin(ways[0], ways[1:]) & (drained[ways[0]] <= most)]
        return int(met[0]) if met.size else cell


def _first_best(cells: Array, distances: Array, errors: Array) -> int:
    """Return the nearest of the cells with the least error, or -1 if there are no cells."""
    if not cells.size:
        return -1
    return int(cells[np.where(errors == errors.min(), distances, np.inf).argmin()])


def _less_rounding(area: float) -> float:
    return area * (1 - 1e-12)
