"""The flow, with how much drains through each cell and where it ends."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import NO_DATA, SINK, Grid
from ..basics.regions import Regions, touching_groups
from ..basics.spacing import Spacing
from ..drainage.accumulation import accumulate
from ..engine.run import Run
from ..terrain.outlets import Terrain


@dataclass(frozen=True)
class Rivers:
    grid: Grid
    spacing: Spacing
    flow: Array
    terrain: Terrain | None  # before any cut; None if only directions are known
    drained: Array  # an area; 0 where there is no land. Each cell of a sink has the whole sink's.
    edge: Array  # the cells beside the unknown. A coast is no such edge.
    sinks: Array
    sink_of: Array  # for each of those cells

    @classmethod
    def of(
        cls, grid: Grid, spacing: Spacing, flow: Array, terrain: Terrain | None, run: Run
    ) -> Rivers:
        with run.stage(0.9):
            drained = accumulate(grid, flow, spacing.areas, None, run)
        edge = _edge_cells(grid, flow, terrain, run)
        sinks = np.flatnonzero(flow == SINK)
        if terrain is None:  # Many schemes mark a way off the data as a sink.
            sinks = np.setdiff1d(sinks, edge, assume_unique=True)
        else:
            edge = edge[flow[edge] != SINK]
        sink_of = touching_groups(sinks, grid)
        drained[sinks] = np.bincount(sink_of, drained[sinks])[sink_of]
        return cls(grid, spacing, flow, terrain, drained, edge, sinks, sink_of)

    def whole_of(self, cell: int) -> Array:
        """Return the cell, or all the cells of its sink."""
        if self.flow[cell] != SINK or not (is_own := self.sinks == cell).any():
            return np.array([cell])
        return self.sinks[self.sink_of == self.sink_of[is_own]]

    def is_beside_a_hole(self, cell: int) -> bool:
        """Tell whether all the NoData beside a cell of the edge is enclosed by land."""
        cells = np.array([cell])
        if self.grid.steps_off(cells).any():
            return False
        gaps = self._gaps.at(cell + self.grid.offsets)
        return not self._gaps.on_edge()[gaps[gaps >= 0]].any()

    @cached_property
    def _gaps(self) -> Regions:
        return Regions.of((self.flow == NO_DATA).reshape(self.grid.shape), self.grid.connectivity)

    def next_of(self, cells: Array) -> Array:
        """A cell where the flow ends is its own."""
        return cells + self.grid.flow_offsets.take(self.flow.take(cells).view(np.uint8))

    def land_around(self, cells: Array) -> tuple[Array, Array]:
        """Pair the positions of these cells with themselves, and with their neighbours on land."""
        around = np.vstack([cells, cells + self.grid.offsets[:, np.newaxis]])
        is_land = self.flow.take(around, mode="clip") != NO_DATA
        is_land[1:] &= ~self.grid.steps_off(cells)
        return np.nonzero(is_land)[1], around[is_land]

    def within(self, row: float, column: float, distance: float) -> tuple[Array, Array]:
        """Return the land in reach of a place, in row order, and how far each cell's centre is."""
        height, width = self.spacing.sides_at(row)
        rows = _span(row, distance / height, self.grid.rows)[:, np.newaxis]
        columns = _span(column, distance / width, self.grid.columns)
        gaps = np.hypot((rows + 0.5 - row) * height, (columns + 0.5 - column) * width)
        is_under = (rows == row // 1) & (columns == column // 1)
        cells = rows * self.grid.columns + columns
        in_reach = ((gaps <= distance * (1 + 1e-9)) | is_under) & (self.drained[cells] > 0)
        return cells[in_reach], gaps[in_reach]

    def gap(self, row: float, column: float, cells: Array) -> Array:
        (height, width), places = self.spacing.sides_at(row), np.divmod(cells, self.grid.columns)
        return np.hypot((places[0] + 0.5 - row) * height, (places[1] + 0.5 - column) * width)


def _span(place: float, reach: float, length: int) -> Array:
    first, last = (int(min(max(end, 0), length)) for end in (place - reach, place + reach + 1))
    return np.arange(first, last)


def _edge_cells(grid: Grid, flow: Array, terrain: Terrain | None, run: Run) -> Array:
    is_known = flow != NO_DATA
    if terrain is not None:
        is_known |= terrain.is_sea(slice(None))

    def is_on_edge(strip: slice) -> Array:
        window = grid.window(is_known, strip)
        is_inside = window.centre.copy()
        for neighbour in window.neighbours():
            is_inside &= neighbour
        is_inside.reshape(-1, grid.columns)[:, [0, -1]] = False
        return ~is_inside & (flow[strip] != NO_DATA)

    return run.cells_where(grid, is_on_edge)
