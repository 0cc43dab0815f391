"""Why a catchment may be wrong: the figure, the place and the cure."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..grid.wording import Wording, rounded
from ..rivers.rivers import Rivers, land_within
from .diverted import DivertedRivers
from .nesting import Pieces
from .snapping import Snapped

_KNOWN_TO = 0.1
FEW_CELLS = 25
DAMMED_TIMES = 10  # as large as a catchment, must a dammed river be to put it in doubt
_TIP_CELLS = 3
_AIM = "move the point onto it, or give the known area (AREA_FIELD)"


@dataclass(frozen=True)
class CatchmentChecks:
    rivers: Rivers
    pieces: Pieces
    snap_distance: float
    leaving: DivertedRivers
    dammed: DivertedRivers | None
    is_breached: bool
    words: Wording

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
    ) -> Iterator[str]:
        """A catchment that matches its known area is beyond doubt."""
        words, known = self.words, snap.gauge.known_area
        if known and abs(area - known) <= _KNOWN_TO * known:
            return
        yield from self._river_that_leaves(outer, mouth, area)
        yield from self._dammed_river(outer, area)
        yield from self._larger_river(snap, area, *larger)
        yield from self._river_at_a_tip(snap, mouth, area)
        if known:
            yield (
                f"Its {words.area(area)} at {words.place(mouth)} are {_compared(area / known)} "
                f"than the known {words.area(known)}. Check the "
                "point, and that area and its unit, or raise the snap distance."
            )
        elif cells < FEW_CELLS and snap.gauge.place:
            yield (
                f"It has a small catchment, of {cells} cell{'s' * (cells > 1)}, at {words.place(mouth)}. If it should "
                "be on a river, raise the snap distance."
            )

    def _larger_river(self, snap: Snapped, area: float, cells: Array, gaps: Array) -> Iterator[str]:
        rivers, words = self.rivers, self.words
        if cells.size:
            counts = (gaps <= self.snap_distance * (1 + 1e-9)) | (
                rivers.drained[cells] >= 100 * area
            )
            counts |= rivers.drained[cells] >= snap.river_missed
            cells, gaps = cells[counts], gaps[counts]
        cure, verb = f"If you meant it, {_AIM}.", "passes"
        if cells.size:
            is_lost = rivers.flow[cells] < 0
            is_lost[is_lost] = np.isin(cells[is_lost], rivers.exits) if is_lost.any() else False
            chosen = is_lost.argmax() if is_lost.any() else gaps.argmin()
            cell, where = cells[chosen], f"{words.length(gaps[chosen])} away"
            if is_lost.any():
                cure, verb = f"{self._to_keep(cell)} Otherwise {_AIM}.", "leaves the data"
        elif snap.water and rivers.drained[snap.water.largest] >= 10 * area:
            cell, where = snap.water.largest, "on the same level water"
        else:
            return
        yield f"A river of {words.area(rivers.drained[cell])} {verb} {where}, at {words.place(cell)}. {cure}"

    def _river_that_leaves(self, outer: Array, mouth: int, area: float) -> Iterator[str]:
        cells, areas = self.leaving.at(self.pieces, outer, area / 4)
        if not cells.size:
            return
        row, column = np.add(divmod(mouth, self.rivers.grid.columns), 0.5)
        areas = areas * (self.rivers.gap(row, column, cells) > self.snap_distance)
        if areas.any():
            size, cell = self.words.area(areas.max()), _largest(cells, areas)
            around = self.pieces.labels[self.rivers.land_around(np.array([cell]))[1]] - 1
            is_far = self._is_at_a_hole(cell) and not self.pieces.holds(outer, around).any()
            where = "on its way to it" if is_far else "beside it"
            yield f"A river of {size} leaves the data {where}, at {self.words.place(cell)}. {self._to_keep(cell)}"

    def _river_at_a_tip(self, snap: Snapped, mouth: int, area: float) -> Iterator[str]:
        """A mapped tributary ends on the river that it joins, and so gets all of that."""
        for tip in snap.gauge.tips:
            is_far = self.rivers.gap(*tip, snap.cells) > _TIP_CELLS * self.rivers.spacing.usual_side
            if (
                is_far.any()
                and 10 * (rest := self.rivers.drained[snap.cells[is_far]].max()) <= area
            ):
                yield (
                    f"It ends on a river of {self.words.area(area)}, at {self.words.place(mouth)}, and the "
                    f"rest of it drains at most {self.words.area(rest)}. For that alone, shorten it, or use a point."
                )
                return

    def _dammed_river(self, outer: Array, area: float) -> Iterator[str]:
        cells, areas = (
            self.dammed.at(self.pieces, outer, DAMMED_TIMES * area)
            if self.dammed
            else (outer[:0],) * 2
        )
        if cells.size:
            cure = "tick Breach (BREACH)"
            if self.is_breached:
                cure = "raise the longest cut (MAX_LENGTH)"
            yield (
                f"A river of {self.words.area(areas.max())} is dammed just upstream, at "
                f"{self.words.place(_largest(cells, areas))}, and spills elsewhere. "
                f"If a culvert takes it, {cure}, or draw the culvert (CULVERTS)."
            )

    def _is_at_a_hole(self, cell: int) -> bool:
        return bool(self.rivers.holes[np.searchsorted(self.rivers.edge, cell)] >= 0)

    def _to_keep(self, cell: int) -> str:
        if self.rivers.terrain is None:
            return "If it should go on, make the directions with BORDER 1, or VOIDS 1."
        if self._is_at_a_hole(cell):
            return "If the NoData there is only missing data, set Voids (VOIDS) to fill it."
        return "If the DEM is clipped to its basin, set Border (BORDER) to the lowest edge cell."


def _largest(cells: Array, areas: Array) -> int:
    """Of equal ones the first in row order wins, so that other gauges make no difference."""
    return int(cells[areas == areas.max()].min())


def _compared(ratio: float) -> str:
    side = "more" if ratio > 1 else "less"
    if 0.1 < ratio < 10:
        return f"{abs(ratio - 1):.0%} {side}"
    return f"{rounded(max(ratio, 1 / ratio))} times {side}"
