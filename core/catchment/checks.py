"""Checks that find why a catchment may be wrong. Each finding has a size, a place and a cure."""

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

_AREA_TOLERANCE = 0.1
FEW_CELLS = 25
DAMMED_TIMES = 10  # A dammed river matters if it drains this many times the catchment's area.
_TIP_CELLS = 3
_GIVE_KNOWN_AREA = Cure("area_field")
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

        A gauge that is a lake or a line gets no cells.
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
        """Yield the findings about one catchment. One that matches its known area has none."""
        known = snap.gauge.known_area
        if known and abs(area - known) <= _AREA_TOLERANCE * known:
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
        self, snap: Snapped, area: float, cells: Array, distances: Array
    ) -> Iterator[Finding]:
        rivers = self.rivers
        if cells.size:
            is_relevant = distances <= self.snap_distance * (1 + 1e-9)
            is_relevant |= rivers.drained[cells] >= min(100 * area, snap.river_missed)
            cells, distances = cells[is_relevant], distances[is_relevant]
        if cells.size:
            is_lost = rivers.flow[cells] < 0
            is_lost[is_lost] = np.isin(cells[is_lost], rivers.exits) if is_lost.any() else False
            chosen = is_lost.argmax() if is_lost.any() else distances.argmin()
            cell, distance = cells[chosen], distances[chosen]
            size = rivers.drained[cell]
            if is_lost.any():
                cure = self._cure_for_exit(cell)
                yield Finding(Kind.LARGER_RIVER_LEAVES, cell, cure, area=size, distance=distance)
            else:
                yield Finding(
                    Kind.LARGER_RIVER, cell, _GIVE_KNOWN_AREA, area=size, distance=distance
                )
        elif snap.water and (size := rivers.drained[snap.water.largest]) >= 10 * area:
            yield Finding(
                Kind.LARGER_RIVER_ON_WATER, snap.water.largest, _GIVE_KNOWN_AREA, area=size
            )

    def _river_that_leaves(self, outer: Array, mouth: int, area: float) -> Iterator[Finding]:
        cells, areas = self.leaving.at(self.pieces, outer, area / 4)
        if not cells.size:
            return
        row, column = np.add(divmod(mouth, self.rivers.grid.columns), 0.5)
        areas = areas * (self.rivers.distances_to(row, column, cells) > self.snap_distance)
        if areas.any():
            cell = _largest(cells, areas)
            around = self.pieces.labels[self.rivers.land_around(np.array([cell]))[1]] - 1
            is_far = self._is_at_a_hole(cell) and not self.pieces.holds(outer, around).any()
            cure = self._cure_for_exit(cell)
            yield Finding(Kind.RIVER_LEAVES, cell, cure, area=areas.max(), is_far=is_far)

    def _river_at_a_tip(self, snap: Snapped, mouth: int, area: float) -> Iterator[Finding]:
        """Find a line whose end touches a much larger river, and so takes in that river's catchment."""
        for tip in snap.gauge.tips:
            distances = self.rivers.distances_to(*tip, snap.cells)
            far_cells = snap.cells[distances > _TIP_CELLS * self.rivers.spacing.usual_side]
            if far_cells.size and 10 * (rest := self.rivers.drained[far_cells].max()) <= area:
                yield Finding(Kind.RIVER_AT_A_TIP, mouth, area=area, rest=rest)
                return

    def _dammed_river(self, outer: Array, area: float) -> Iterator[Finding]:
        if self.dammed is None:
            return
        cells, areas = self.dammed.at(self.pieces, outer, DAMMED_TIMES * area)
        if cells.size:
            cure = Cure("max_length") if self.is_breached else Cure("breach", True)
            yield Finding(Kind.DAMMED_RIVER, _largest(cells, areas), cure, area=areas.max())

    def _is_at_a_hole(self, cell: int) -> bool:
        return bool(self.rivers.holes[np.searchsorted(self.rivers.edge, cell)] >= 0)

    def _cure_for_exit(self, cell: int) -> Cure | None:
        """Return the option that would keep a river from leaving the data here. It needs a DEM."""
        if self.rivers.terrain is None:
            return None
        if self._is_at_a_hole(cell):
            return Cure("voids", Voids.FILL)
        return Cure("border", Border.LOWEST)


def _largest(cells: Array, areas: Array) -> int:
    """Return the cell with the largest area. Ties go by row order, so other gauges change nothing."""
    return int(cells[areas == areas.max()].min())
