"""Rivers that come to a catchment and do not enter it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, distinct, lower_to_minimum, runs_of
from ..engine.run import Run
from .nesting import Pieces
from .rivers import Rivers

_BLIND_STEPS = 3  # along the edge, where there are no heights to tell which way is down


class DivertedRivers(NamedTuple):
    """Rivers that come to a piece and do not enter it, in the order of the pieces."""

    pieces: Array
    cells: Array  # where each is diverted
    areas: Array
    homes: Array  # the piece that each comes to instead, or -1
    largest: float

    @classmethod
    def of(cls, pieces: Array, cells: Array, areas: Array, homes: Array) -> DivertedRivers:
        order = np.argsort(pieces, kind="stable")
        return cls(pieces[order], cells[order], areas[order], homes[order], areas.max(initial=0))

    def at(self, pieces: Pieces, outer: Array, least: float) -> tuple[Array, Array]:
        """Return the cells and the areas of those that a catchment misses, and that drain so much."""
        if least > self.largest:
            return outer[:0], outer[:0]
        first, last = np.searchsorted(self.pieces, [outer, pieces.stops[outer]])
        own = runs_of(first, last - first)
        if (own := own[self.areas[own] >= least]).size:
            own = own[~pieces.holds(outer, self.homes[own])]
        return self.cells[own], self.areas[own]


def rivers_that_leave(
    rivers: Rivers,
    pieces: Pieces,
    filled: Array | None,
    lost: tuple[Array, Array] | None,
    smallest: float,
    run: Run,
) -> DivertedRivers:
    """Add those that leave the data beside a piece to those `lost` in holes.

    Where a piece's own water leaves does not count, unless that is a hole that would spill back into it.
    """
    exits = rivers.exits[rivers.drained[rivers.exits] >= smallest]
    exits = exits[np.argsort(-rivers.drained[exits], kind="stable")]
    largest = _largest_draining_to(rivers, exits, filled, run)
    is_reached = largest < exits.size
    which, around = rivers.land_around(np.append(exits, rivers.edge[is_reached]))
    cells, piece = np.append(exits, exits[largest[is_reached]])[which], pieces.labels[around] - 1
    cells, piece = cells[piece >= 0], piece[piece >= 0]
    roots = np.flatnonzero(pieces.parent < 0)
    touched, root = np.unique(np.searchsorted(roots, piece, "right") - 1, return_inverse=True)
    is_other = cells != rivers.ends_of(pieces.mouths[roots[touched]], run)[root]
    cells, piece = cells[is_other], piece[is_other]
    if lost is not None:
        cells, piece = np.append(cells, lost[0]), np.append(piece, lost[1])
    return DivertedRivers.of(piece, cells, rivers.drained[cells], pieces.labels[cells] - 1)


def _largest_draining_to(rivers: Rivers, exits: Array, filled: Array | None, run: Run) -> Array:
    """Give each cell of the edge the first of the exits whose river would come to it, if it stayed.

    It would cross a hole, and run on down the edge, where every cell may lose what comes to it.
    """
    edge, front = rivers.edge, np.searchsorted(rivers.edge, exits)
    levels = np.zeros(edge.size) if filled is None else filled[edge]
    first = np.full(edge.size, exits.size)
    first[front] = np.arange(exits.size)
    shore = np.flatnonzero(rivers.holes >= 0)
    of_hole = np.full(rivers.holes.max(initial=0) + 1, exits.size)
    lower_to_minimum(of_hole, rivers.holes[shore], first[shore])
    shore = shore[of_hole[rivers.holes[shore]] < exits.size]
    shore = shore[levels[shore] <= levels[front[of_hole[rivers.holes[shore]]]]]
    first[shore] = of_hole[rivers.holes[shore]]
    front = np.append(front, shore)
    for _ in range(_BLIND_STEPS if filled is None else edge.size):
        run.report()
        directions, which = np.nonzero(~rivers.grid.steps_off(edge[front]))
        around = edge[front[which]] + rivers.grid.offsets[directions]
        sources, ahead = front[which], np.minimum(np.searchsorted(edge, around), edge.size - 1)
        gains = (
            (edge[ahead] == around)
            & (levels[ahead] <= levels[sources])
            & (first[sources] < first[ahead])
        )
        if not gains.any():
            break
        lower_to_minimum(first, ahead[gains], first[sources[gains]])
        front = distinct(ahead[gains])
    return first
