"""How sure a catchment is: the share of the plausible answers whose area is within 10% of its own.

Each routing has one vote for each gauge. It shares that among the rivers near the point, by how likely each was meant.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..basics.findings import Cure, Finding, Kind
from ..engine.run import Run
from ..rivers.rivers import Rivers, land_within
from ..terrain.vicinity import Vicinity
from .catchments import Extents
from .nearby_rivers import NearbyRivers
from .nesting import Pieces, find_pieces
from .outlines import Outlines
from .snapping import AREA_TOLERANCE, Snapped, distance_unit

# A lower confidence gets a note: more than one of the usual six routings disagrees.
DOUBTFUL = 0.85
SURE = 0.95  # A lower one gets another area.

_RIVER = 3000  # square units of distance. Beyond that area, a larger river gets no larger share.
_SHIFT = 2.5  # cells by which a river may move in a trial
_WITHOUT_NOISE = 2.5  # trials: the weight of a routing on the DEM itself, in naming the other area
_WORTH_TRACING = 0.2  # of a vote
_TO_BLAME = (
    0.5  # of a vote. A trial that moves less only repeats the doubt about the point's place.
)
_AS_MUCH = 3  # A river explains a difference of area if it is within this factor of it.


class Votes(NamedTuple):
    """What one routing says of each gauge."""

    share: Array  # for the catchment as it is given
    other_area: Array  # the likeliest that differs, or NaN
    other_share: Array
    other_cell: Array  # where the two flow paths separate
    kind: Kind  # of the doubt that it raises


class Confidence(NamedTuple):
    share: Array
    other_area: Array
    doubts: list[Finding | None]


@dataclass(frozen=True)
class Poll:
    """The catchments that are given, on which routings vote."""

    rivers: Rivers
    snaps: Sequence[Snapped]
    pieces: Pieces
    extents: Extents
    outlines: Outlines
    snap_distance: float

    def of_places(self, run: Run) -> Votes:
        """Let the catchments' own routing vote. Only another place can give another answer."""
        count = len(self.snaps)
        table = np.tile([1, np.nan, 0, 0], (count, 1))
        doubted = [number for number, snap in enumerate(self.snaps) if snap.centre]
        own = NearbyRivers(self.rivers, Vicinity.everywhere(self.rivers.grid))
        table[doubted] = self._near_points(own, doubted, self.snap_distance, run)
        return _votes(table, Kind.OTHER_RIVER)

    def of_trial(self, trial: NearbyRivers, kind: Kind, run: Run) -> Votes:
        points = [number for number, snap in enumerate(self.snaps) if snap.gauge.place]
        others = [number for number, snap in enumerate(self.snaps) if not snap.gauge.place]
        distance = max(self.snap_distance, _SHIFT * self.rivers.spacing.usual_side)
        table = np.empty((len(self.snaps), 4))
        table[points] = self._near_points(trial, points, distance, run)
        if others:
            cells = [trial.own(self.snaps[number].cells) for number in others]
            pieces = find_pieces(trial.rivers, cells, run)
            areas, mouths = Extents.of(trial.rivers, pieces, None, run).area, self.extents.mouths
            for number, area in zip(others, areas):
                table[number] = self._counted(
                    number, mouths[[number]], np.array([area]), np.ones(1)
                )
        votes = _votes(table, kind)
        self._trace(votes, trial, run)
        return votes

    def _near_points(
        self, trial: NearbyRivers, numbers: list[int], distance: float, run: Run
    ) -> Array:
        rivers = self.rivers
        own_cells = rivers.grid.places_of(self.extents.mouths) + 0.5
        centres = [self.snaps[number].centre or own_cells[number] for number in numbers]
        nearby = land_within(rivers, np.reshape(centres, (-1, 2)), distance, 0, run)
        unit, rows = distance_unit(rivers.spacing, distance), []
        for number, (cells, distances) in zip(numbers, nearby):
            areas, given = trial.drained(cells), self.extents.area[number]
            if self.snaps[number].centre:
                sizes = np.minimum(areas / min(given, _RIVER * unit**2), 1)
                weights = np.square(sizes / np.square(1 + distances / unit))
            else:  # The river is settled, so only the routing is in doubt.
                weights = np.arange(cells.size) == abs(areas - given).argmin()
            rows.append(self._counted(number, cells, areas, weights / weights.sum()))
        return np.reshape(rows, (-1, 4))

    def _counted(self, number: int, cells: Array, areas: Array, shares: Array) -> list[float]:
        """Return a gauge's row of the `Votes`."""
        agrees = _is_near(areas, self.extents.area[number])
        if not (against := shares * ~agrees).any():
            return [1, math.nan, 0, 0]
        best = against.argmax()
        return [
            1 - against.sum(),
            areas[best],
            against[_is_near(areas, areas[best])].sum(),
            cells[best],
        ]

    def _trace(self, votes: Votes, trial: NearbyRivers, run: Run) -> None:
        """Move each other answer's cell to where the river that makes the difference crosses the divide."""
        numbers = np.flatnonzero(votes.other_share >= _WORTH_TRACING)
        if not numbers.size:
            return
        gains, outlines = votes.other_area - self.extents.area, self.outlines
        areas = trial.drained(outlines.cells)
        is_large = areas * _AS_MUCH >= abs(gains[numbers]).min()
        cells, areas, sources = outlines.cells[is_large], areas[is_large], outlines.pieces[is_large]
        targets = self.pieces.labels[trial.next_of(cells)] - 1
        crosses = sources != targets
        cells, areas, sources, targets = (
            each[crosses] for each in (cells, areas, sources, targets)
        )
        outers = self.pieces.of_gauges()
        for number in run.counted(numbers.tolist()):
            is_from, is_into = (
                self.pieces.holds(outers[number], each) for each in (sources, targets)
            )
            ratios = areas / abs(gains[number])
            misfits = np.maximum(ratios, 1 / ratios)
            fits = (is_from != is_into) & (is_into == (gains[number] > 0)) & (misfits <= _AS_MUCH)
            if fits.any():
                votes.other_cell[number] = cells[fits][misfits[fits].argmin()]


def _votes(table: Array, kind: Kind) -> Votes:
    share, area, other_share, cell = table.T
    return Votes(share, area, other_share, cell.astype(np.int64), kind)


def _is_near(areas: Array, area: Array) -> Array:
    return abs(areas - area) <= AREA_TOLERANCE * area


def tallied(own: Votes, *trials: Sequence[Votes]) -> Confidence:
    """Count the votes of the catchments' own routing, and those of each series of trials."""
    routings = [own, *(votes for series in trials for votes in series)]
    shares, areas, others, cells = (np.array(each) for each in [*zip(*routings)][:4])
    confidence = shares.mean(axis=0).clip(0, 1).round(2)
    agree = _is_near(areas[np.newaxis], areas[:, np.newaxis])
    gauges = np.arange(confidence.size)
    weights = [[1 if each.kind is Kind.OTHER_COURSE else _WITHOUT_NOISE] for each in routings]
    winners = (agree * others * weights).sum(axis=1).argmax(axis=0)
    # Of the routings that give that area, the surest says why.
    support = agree[winners, :, gauges].T * others
    is_the_place = (support[0] > 0) & (support.max(axis=0) - support[0] < _TO_BLAME)
    witnesses = np.where(is_the_place, 0, (support * weights).argmax(axis=0))
    other_area = np.where(confidence < SURE, areas[witnesses, gauges], np.nan)
    doubts: list[Finding | None] = [None] * confidence.size
    for number in np.flatnonzero(confidence < DOUBTFUL).tolist():
        kind = routings[witnesses[number]].kind
        figures = dict(confidence=confidence[number], area=other_area[number])
        doubts[number] = Finding(
            kind, cells[witnesses[number], number], _CURES.get(kind), **figures
        )
    return Confidence(confidence, other_area, doubts)


_CURES = {Kind.OTHER_RIVER: Cure("area_field"), Kind.OTHER_WITHOUT_CUTS: Cure("breach", False)}
