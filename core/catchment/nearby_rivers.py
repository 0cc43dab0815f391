"""The contributing areas of one vicinity, by the cell numbers of the whole grid."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..rivers.rivers import Rivers
from ..terrain.outlets import Terrain
from ..terrain.vicinity import Vicinity


class Unsure(Exception):
    """The ground beyond the vicinity may change what drains to a cell that was asked for."""


class NearbyRivers(NamedTuple):
    rivers: Rivers  # on the vicinity's own grid
    near: Vicinity
    is_unsure: Array | None = None  # None if the vicinity is everywhere

    @classmethod
    def of(
        cls, part: Terrain, flow: Array, is_unsure: Array, near: Vicinity, run: Run
    ) -> NearbyRivers:
        rivers = Rivers.of(part.grid, part.spacing, flow, part, None, run)
        sinks, sink_of = rivers.sinks, rivers.sink_of
        is_unsure[sinks] = np.bincount(sink_of, is_unsure[sinks])[sink_of] > 0
        return cls(rivers, near, is_unsure)

    def own(self, cells: Array) -> Array:
        """Give cells the vicinity's own numbers, if it is sure of them all."""
        if self.is_unsure is None:
            return cells
        own = self.near.own(cells)
        if own.size < cells.size or self.is_unsure[own].any():
            raise Unsure
        return own

    def drained(self, cells: Array) -> Array:
        return self.rivers.drained[self.own(cells)]

    def next_of(self, cells: Array) -> Array:
        return self.near.cells(self.rivers.next_of(self.own(cells)))
