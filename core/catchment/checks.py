"""Why a catchment may be wrong: the figure, the place and the cure."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from ..basics.findings import Cure, Finding, Kind
from ..engine.run import Run
from ..options import Border, Voids
from ..rivers.rivers import Rivers, land_within
from .diverted import DivertedRivers
from .nesting import Pieces
from .snapping import Snapped

_KNOWN_TO = 0.1
FEW_CELLS = 25
DAMMED_TIMES = 10  # as large as a catchment, must a dammed river be to put it in doubt
_TIP_CELLS = 3
_AIM = Cure("area_field")
_SNAP_FURTHER = Cure("snap_distance")


@dataclass(frozen=True)
class CatchmentChecks:
    rivers: Rivers
    pieces: Pieces
    snap_distance: float
    leaving: DivertedRivers
    dammed: DivertedRivers | None
    is_breached: bool

    def larger_rivers(
        self, snaps: Sequence[Snapped], areas: Array, run: Run
    ) -> Iterator[tuple[Array, Array]]:
        """Yield the cells near each point that drain ten times as much, and how far they are.

        A lake or a reach has none.
        """
        points = [number for number, snap in enumerate(snaps) if snap.gauge.place]
        places = np.array([snaps[number].gauge.place for number in points], float).reshape(-1, 2)
        found = land_within(self.rivers, places, 3 * self.snap_distance, 10 * areas[points], run)
        nothing = np.empty(0, np.intp), np.empty(0)
        return (next(found) if snap.gauge.place else nothing for snap in snaps)

    def doubts(
        self,
        snap: Snapped,
        outer: Array,
        mouth: int,
        cells: int,
        area: float,
        larger: tuple[Array, Array],
    ) -> Iterator[Finding]:
        """A catchment that matches its known area is beyond doubt."""
        known = snap.gauge.known_area
        if known and abs(area - known) <= _KNOWN_TO * known:
            return
        yield from self._river_that_leaves(outer, mouth, area)
        yield from self._dammed_river(outer, area)
        yield from self._larger_river(snap, area, *larger)
        yield from self._river_at_a_tip(snap, mouth, area)
        if known:
            figures = dict(area=area, known=known, ratio=area / known)
            yield Finding(Kind.NOT_THE_KNOWN_AREA, mouth, _SNAP_FURTHER, **figures)
        elif cells < FEW_CELLS and snap.gauge.place:
            yield Finding(Kind.SMALL_CATCHMENT, mouth, _SNAP_FURTHER, cells=cells)

    def _larger_river(
        self, snap: Snapped, area: float, cells: Array, gaps: Array
    ) -> Iterator[Finding]:
        rivers = self.rivers
        if cells.size:
            counts = (gaps <= self.snap_distance * (1 + 1e-9)) | (
                rivers.drained[cells] >= 100 * area
            )
            counts |= rivers.drained[cells] >= snap.river_missed
            cells, gaps = cells[counts], gaps[counts]
        if cells.size:
            is_lost = rivers.flow[cells] < 0
            is_lost[is_lost] = np.isin(cells[is_lost], rivers.exits) if is_lost.any() else False
            chosen = is_lost.argmax() if is_lost.any() else gaps.argmin()
            cell, gap = cells[chosen], gaps[chosen]
            size = rivers.drained[cell]
            if is_lost.any():
                cure = self._to_keep(cell)
                yield Finding(Kind.LARGER_RIVER_LEAVES, cell, cure, area=size, distance=gap)
            else:
                yield Finding(Kind.LARGER_RIVER, cell, _AIM, area=size, distance=gap)
        elif snap.water and (size := rivers.drained[snap.water.largest]) >= 10 * area:
            yield Finding(Kind.LARGER_RIVER_ON_WATER, snap.water.largest, _AIM, area=size)

    def _river_that_leaves(self, outer: Array, mouth: int, area: float) -> Iterator[Finding]:
        cells, areas = self.leaving.at(self.pieces, outer, area / 4)
        if not cells.size:
            return
        row, column = np.add(divmod(mouth, self.rivers.grid.columns), 0.5)
        areas = areas * (self.rivers.gap(row, column, cells) > self.snap_distance)
        if areas.any():
            cell = _largest(cells, areas)
            around = self.pieces.labels[self.rivers.land_around(np.array([cell]))[1]] - 1
            is_far = self._is_at_a_hole(cell) and not self.pieces.holds(outer, around).any()
            cure = self._to_keep(cell)
            yield Finding(Kind.RIVER_LEAVES, cell, cure, area=areas.max(), is_far=is_far)

    def _river_at_a_tip(self, snap: Snapped, mouth: int, area: float) -> Iterator[Finding]:
        """A mapped tributary ends on the river that it joins, and so gets all of that."""
        for tip in snap.gauge.tips:
            is_far = self.rivers.gap(*tip, snap.cells) > _TIP_CELLS * self.rivers.spacing.usual_side
            if (
                is_far.any()
                and 10 * (rest := self.rivers.drained[snap.cells[is_far]].max()) <= area
            ):
                yield Finding(Kind.RIVER_AT_A_TIP, mouth, area=area, rest=rest)
                return

    def _dammed_river(self, outer: Array, area: float) -> Iterator[Finding]:
        cells, areas = (
            self.dammed.at(self.pieces, outer, DAMMED_TIMES * area)
            if self.dammed
            else (outer[:0],) * 2
        )
        if cells.size:
            cure = Cure("max_length") if self.is_breached else Cure("breach", True)
            yield Finding(Kind.DAMMED_RIVER, _largest(cells, areas), cure, area=areas.max())

    def _is_at_a_hole(self, cell: int) -> bool:
        return bool(self.rivers.holes[np.searchsorted(self.rivers.edge, cell)] >= 0)

    def _to_keep(self, cell: int) -> Cure | None:
        """No option changes an input of directions."""
        if self.rivers.terrain is None:
            return None
        if self._is_at_a_hole(cell):
            return Cure("voids", Voids.FILL)
        return Cure("border", Border.LOWEST)


def _largest(cells: Array, areas: Array) -> int:
    """Of equal ones the first in row order wins, so that other gauges make no difference."""
    return int(cells[areas == areas.max()].min())
