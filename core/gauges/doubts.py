"""Why a catchment may be wrong: the figure, the place and the cure."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, runs_of
from ..basics.wording import Wording
from ..engine.run import Run
from ..terrain.paths import last_of_each, walk_flow
from .nesting import Pieces
from .rivers import Rivers
from .snapping import Snapped

_KNOWN_TO = 0.1
_FEW_CELLS = 25
_IF_MEANT = "If you meant it, move the point onto it, or give the known area (AREA_FIELD)."


class Strays(NamedTuple):
    """Rivers that come to a piece and do not enter it, in the order of the pieces."""

    pieces: Array
    cells: Array  # where each goes astray
    areas: Array

    @classmethod
    def of(cls, pieces: Array, cells: Array, areas: Array) -> Strays:
        order = np.argsort(pieces, kind="stable")
        return cls(pieces[order], cells[order], areas[order])

    def at(self, pieces: Pieces, outer: Array, least: float) -> tuple[Array, Array]:
        """Return the cells and the areas of those at a catchment that drain at least so much."""
        first, last = np.searchsorted(self.pieces, [outer, pieces.stops[outer]])
        own = runs_of(first, last - first)
        own = own[self.areas[own] >= least]
        return self.cells[own], self.areas[own]


def rivers_that_leave(rivers: Rivers, pieces: Pieces, smallest: float, run: Run) -> Strays:
    """Find those that leave the data beside a piece. Where its own water leaves does not count."""
    cells = rivers.edge[(rivers.flow[rivers.edge] < 0) & (rivers.drained[rivers.edge] >= smallest)]
    if rivers.terrain is not None and rivers.terrain.border:
        cells = np.setdiff1d(cells, rivers.terrain.border.mouths)
    which, around = rivers.land_around(cells)
    cells, piece = cells[which], pieces.labels[around] - 1
    cells, piece = cells[piece >= 0], piece[piece >= 0]
    roots = np.flatnonzero(pieces.parent < 0)
    touched, root = np.unique(np.searchsorted(roots, piece, "right") - 1, return_inverse=True)
    ends = last_of_each(
        *walk_flow(rivers.grid, rivers.flow, pieces.mouths[roots[touched]], run), touched.size
    )
    is_other = cells != ends[root]
    return Strays.of(piece[is_other], cells[is_other], rivers.drained[cells[is_other]])


@dataclass(frozen=True)
class Doubter:
    rivers: Rivers
    pieces: Pieces
    snap_distance: float
    leaving: Strays
    words: Wording

    def doubts(
        self, snap: Snapped, outer: Array, mouth: int, cells: int, area: float
    ) -> Iterator[str]:
        """A catchment that matches its known area is beyond doubt."""
        words, known = self.words, snap.gauge.known_area
        if known and abs(area - known) <= _KNOWN_TO * known:
            return
        yield from self._river_that_leaves(outer, mouth, area)
        yield from self._larger_river(snap, area)
        if known:
            yield (
                f"Its {words.area(area)} at {words.place(mouth)} are {abs(area / known - 1):.0%} "
                f"{'more' if area > known else 'less'} than the known {words.area(known)}. Check the "
                "point and that area, or raise the snap distance."
            )
        elif cells < _FEW_CELLS and snap.gauge.place:
            yield (
                f"It has a small catchment, of {cells} cells, at {words.place(mouth)}. If it should "
                "be on a river, raise the snap distance."
            )

    def _larger_river(self, snap: Snapped, area: float) -> Iterator[str]:
        if snap.gauge.place is None:
            return
        words, drained = self.words, self.rivers.drained
        cells, gaps = self.rivers.within(*snap.gauge.place, 3 * self.snap_distance)
        is_near = gaps <= self.snap_distance * (1 + 1e-9)
        is_larger = drained[cells] >= np.where(is_near, 10, 100) * area
        if is_larger.any():
            nearest = np.where(is_larger, gaps, np.inf).argmin()
            cell, where = cells[nearest], f"{words.length(gaps[nearest])} away"
        elif snap.water and drained[snap.water.largest] >= 10 * area:
            cell, where = snap.water.largest, "on the same level water"
        else:
            return
        yield f"A river of {words.area(drained[cell])} passes {where}, at {words.place(cell)}. {_IF_MEANT}"

    def _river_that_leaves(self, outer: Array, mouth: int, area: float) -> Iterator[str]:
        rivers, words = self.rivers, self.words
        cells, areas = self.leaving.at(self.pieces, outer, area / 4)
        if not cells.size:
            return
        row, column = np.add(divmod(mouth, rivers.grid.columns), 0.5)
        areas = areas * (rivers.gap(row, column, cells) > self.snap_distance)
        if areas.any():
            cure = (
                "If the DEM is clipped to its basin, set Border (BORDER) to the lowest edge cell."
            )
            cell = int(cells[areas.argmax()])
            if rivers.terrain is None:
                cure = "If it belongs here, make the directions with BORDER 1, or VOIDS 1."
            elif rivers.is_beside_a_hole(cell):
                cure = "If the NoData there is only missing data, set Voids (VOIDS) to fill it."
            yield f"A river of {words.area(areas.max())} leaves the data beside it, at {words.place(cell)}. {cure}"
