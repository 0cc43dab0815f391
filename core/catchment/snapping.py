"""Moving a gauge onto the river that it stands for.

A large river is likelier to have a gauge than a small one, and a point is likelier to be a little off than far
off. So the likeliest cell has the greatest area / (1 + distance)³. The power was chosen on real gauges.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, distinct
from ..engine.run import Run
from ..grid.grid import NO_DATA
from ..grid.spacing import Spacing
from ..options import Snap
from ..rivers.midstream import midstream
from ..rivers.rivers import Rivers, land_within
from ..rivers.thresholds import least_total, readable_threshold, survey_totals

AREA_TOLERANCE = 0.1  # Areas that differ by no more are the same answer.
_USUAL_CELLS, _USUAL_METRES = {Snap.MOST: 5, Snap.NEAREST: 10}, 25.0
_UNITS_IN_RANGE, _POWER = 10, 3
_ON_A_LINE, _RIGHT_ON_IT = 0.25, 0.001  # of a cell
_AS_NEAR = 1.5  # times the distance to the river
_AROUND_A_LINE = 1.5  # cells from a point to the start of any step that may pass it


class Gauge(NamedTuple):
    """A point, or else the cells of a reach or a lake."""

    place: tuple[float, float] | None  # The centre of the first cell is at row 0.5, column 0.5.
    cells: Array | None = None
    known_area: float | None = None
    tips: Sequence[tuple[float, float]] = ()  # the places where a reach ends

    def matches(self, area: float) -> bool:
        known = self.known_area
        return bool(known and abs(area - known) <= AREA_TOLERANCE * known)


@dataclass(frozen=True)
class Snapped:
    gauge: Gauge
    cells: Array  # in row order
    moved: float = 0.0  # to the cell's centre
    drains_enough: bool = True
    was_on_land: bool = True
    # Round which other rivers may have been meant. None if the user has left no doubt which one it is.
    centre: tuple[float, float] | None = None


def usual_distance(spacing: Spacing, snap: Snap) -> float:
    """Return the default snap distance, which covers the error in a point and in the DEM's channel."""
    return max(_USUAL_CELLS[snap] * spacing.usual_side, _USUAL_METRES)


def distance_unit(spacing: Spacing, snap_distance: float) -> float:
    """Return the length in which a point's error is counted. On fine cells, one of them would be too little."""
    return max(snap_distance / _UNITS_IN_RANGE, spacing.usual_side)


def usual_stream_area(rivers: Rivers, run: Run) -> float:
    """Return the least area of the streams that are drawn when no threshold is set."""
    land, largest, _ = survey_totals(rivers.grid, rivers.drained, run)
    return readable_threshold(land, float(rivers.spacing.areas.mean()), largest)


@dataclass(frozen=True)
class Snapper:
    rivers: Rivers
    distance: float
    rule: Snap
    stream_area: float  # A point on the line of a stream that drains this much stays on it.
    min_area: float | None
    run: Run

    def snap(self, gauges: Sequence[Gauge]) -> list[Snapped | None]:
        """Snap each gauge. One with no land in range gets None."""
        rivers = self.rivers
        snaps: list[Snapped | None] = [None] * len(gauges)
        points = []
        for number, gauge in enumerate(self.run.counted(gauges)):
            if gauge.cells is not None:
                cells = distinct(gauge.cells[rivers.flow[gauge.cells] != NO_DATA])
                snaps[number] = Snapped(gauge, cells) if cells.size else None
            elif gauge.place is not None and math.isfinite(sum(gauge.place)):
                points.append(number)
        places = np.array([gauges[number].place for number in points], float).reshape(-1, 2)
        known = np.array([gauges[number].known_area or 0 for number in points], float)
        nearby = land_within(rivers, places, self.distance, 0, self.run)
        chosen = [
            self._choose(place, area, *land) for place, area, land in zip(places, known, nearby)
        ]
        found = np.flatnonzero(np.array(chosen) >= 0)
        on_land, under = np.array(chosen, np.int64)[found], rivers.grid.cells_under(places[found])
        middle = midstream(rivers, under)
        cells = self._in_midstream(on_land, middle, known[found])
        is_midstream = (cells != on_land) | (cells == middle)
        was_on_land = (under >= 0) & (rivers.drained[under] > 0)
        for position, *where in zip(found, cells.tolist(), is_midstream, was_on_land.tolist()):
            number = points[position]
            snaps[number] = self._snapped(gauges[number], *where)
        return snaps

    def _choose(self, place: Array, known: float, cells: Array, distances: Array) -> int:
        """Choose one of the cells in range, or -1 if there are none."""
        if not cells.size:
            return -1
        drained = self.rivers.drained[cells]
        if known:
            scores = -abs(drained - known)
        elif self.min_area is not None:
            scores = np.minimum(drained, self._less_rounding(self.min_area))
        elif self.rule is Snap.MOST:
            scores = drained
        elif (cell := self._on_a_stream(place, cells, distances, drained)) is not None:
            return cell
        else:
            base = 1 + distances / distance_unit(self.rivers.spacing, self.distance)
            # A power's last bit varies by system.
            best = _nearest_best(drained / np.prod([base] * _POWER, axis=0), distances)
            return self._below_a_fork(
                int(cells[best]), cells, distances < _AS_NEAR * distances[best]
            )
        return int(cells[_nearest_best(scores, distances)])

    def _below_a_fork(self, cell: int, cells: Array, is_as_near: Array) -> int:
        """A point between a river and a small stream, just where they meet, stands for both."""
        rivers, drained = self.rivers, self.rivers.drained[cells]
        most = AREA_TOLERANCE * rivers.drained[cell]
        streams = cells[is_as_near & (drained >= self.stream_area) & (drained <= most)]
        if not streams.size:
            return cell
        first = rivers.next_of(np.append(cell, streams))
        own, *others = np.column_stack([first, rivers.next_of(first)])
        is_met = np.isin(own, others) & np.isin(own, cells[drained <= rivers.drained[cell] + most])
        return int(own[is_met][0]) if is_met.any() else cell

    def _on_a_stream(
        self, place: Array, cells: Array, distances: Array, drained: Array
    ) -> int | None:
        """If a stream's line passes the place, return that stream's nearest cell."""
        rivers, least = self.rivers, self._less_rounding(self.stream_area)
        is_near = distances <= _AROUND_A_LINE * max(rivers.spacing.sides_at(place[0]))
        if not (starts := cells[is_near & (drained >= least)]).size:
            return None
        ends = rivers.next_of(starts)
        offsets = place - 0.5 - rivers.grid.places_of(starts)
        steps = rivers.grid.places_of(ends) - rivers.grid.places_of(starts)
        along = np.clip((offsets * steps).sum(1) / np.maximum((steps * steps).sum(1), 1), 0, 1)
        misses = np.hypot(*(offsets - along[:, np.newaxis] * steps).T)
        # Where lines meet, a click by hand means the largest. Only a point right on one singles it out.
        step = np.lexsort((-rivers.drained[starts], misses > _RIGHT_ON_IT, misses > _ON_A_LINE))[0]
        if misses[step] > _ON_A_LINE or self._is_sheet_flow(starts[step], steps[step]):
            return None
        start, end = int(starts[step]), int(ends[step])
        is_a_junction = rivers.drained[end] - rivers.drained[start] >= least
        return end if along[step] > 0.5 and not is_a_junction and end in cells else start

    def _is_sheet_flow(self, cell: int, step: Array) -> bool:
        """Tell whether as much runs on each side. Such stripes on an even slope are no streams."""
        drained, aside = self.rivers.drained, step[1] * self.rivers.grid.columns - step[0]
        beside = drained.take(np.array([cell - aside, cell + aside]), mode="clip")
        return bool(aside and (abs(beside - drained[cell]) <= AREA_TOLERANCE * drained[cell]).all())

    def _in_midstream(self, chosen: Array, middle: Array, known: Array) -> Array:
        """Move the points on open water to midstream, unless the chosen cell fits a known area better."""
        rivers = self.rivers
        middle = np.where(middle < 0, midstream(rivers, chosen), middle)
        errors = [abs(rivers.drained[each] - known) for each in (middle, chosen)]
        return np.where((middle >= 0) & ((known == 0) | (errors[0] < errors[1])), middle, chosen)

    def _snapped(self, gauge: Gauge, cell: int, is_midstream: bool, was_on_land: bool) -> Snapped:
        rivers, drained = self.rivers, float(self.rivers.drained[cell])
        row, column = centre = gauge.place or (0, 0)
        moved = float(rivers.distances_to(row, column, cell))
        is_enough = bool(gauge.known_area or drained >= self._less_rounding(self.min_area or 0))
        if is_midstream:
            centre = tuple(rivers.grid.places_of([cell])[0] + 0.5)
        is_settled = gauge.matches(drained) if gauge.known_area else self.min_area and is_enough
        doubted = None if is_settled or not self.distance else centre
        return Snapped(gauge, rivers.whole_of(cell), moved, is_enough, was_on_land, doubted)

    def _less_rounding(self, area: float) -> float:
        return least_total(self.rivers.grid, self.rivers.drained.dtype, area)


def _nearest_best(scores: Array, distances: Array) -> int:
    return int(np.where(scores == scores.max(), distances, np.inf).argmin())
