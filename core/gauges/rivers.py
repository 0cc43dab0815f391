"""The flow, with how much drains through each cell and where it ends."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import NO_DATA, SINK, Grid
from ..basics.regions import Regions
from ..basics.spacing import Spacing
from ..drainage.accumulation import accumulate
from ..drainage.watersheds import sum_by_label
from ..engine.run import Run
from ..terrain.basins import kept_sinks, renumber, trace_to_cells
from ..terrain.outlets import Terrain
from ..terrain.paths import last_of_each, walk_flow


@dataclass(frozen=True)
class Rivers:
    """Its rasters may be on disk, so whatever touches all their cells is a method."""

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
        drained = accumulate(grid, flow, spacing.areas, None, run)
        edge = edge_cells(grid, flow, None if terrain is None else terrain.is_sea(slice(None)), run)
        sinks, sink_of = kept_sinks(grid, flow, terrain is None)
        drained[sinks] = np.bincount(sink_of, drained[sinks])[sink_of]
        return cls(grid, spacing, flow, terrain, drained, edge, sinks, sink_of)

    def traced(self, cells: Array, run: Run) -> Array:
        """Label each cell by the first of these, from 1 in row order, that its flow comes to."""
        return trace_to_cells(self.grid, self.flow, cells, run)

    def renumbered(self, labels: Array, numbers: Array, run: Run, keep: bool = False) -> Array:
        """The old labels are spent, unless they are to be kept."""
        renumber(self.grid, labels := labels.copy() if keep else labels, numbers, run)
        return labels

    def summed(self, labels: Array, count: int, run: Run, by_row: Array | None = None) -> Array:
        return sum_by_label(self.grid, labels, count, run, by_row)

    def ends_of(self, cells: Array, run: Run) -> Array:
        return last_of_each(*walk_flow(self.grid, self.flow, cells, run), cells.size)

    def whole_of(self, cell: int) -> Array:
        """Return the cell, or all the cells of its sink."""
        if self.flow[cell] != SINK or not (is_own := self.sinks == cell).any():
            return np.array([cell])
        return self.sinks[self.sink_of == self.sink_of[is_own]]

    @cached_property
    def exits(self) -> Array:
        """The cells where water leaves the data, but for those at which a closed border lets it out."""
        cells = self.edge[self.flow[self.edge] < 0]
        border = self.terrain and self.terrain.border
        return np.setdiff1d(cells, border.mouths) if border else cells

    @cached_property
    def holes(self) -> Array:
        """The enclosed NoData beside each cell of the edge, by number, or -1."""
        gaps = Regions.of((self.flow == NO_DATA).reshape(self.grid.shape), self.grid.connectivity)
        is_hole, holes = np.append(~gaps.on_edge(), False), np.full(self.edge.size, -1)
        inner = np.flatnonzero(~self.grid.steps_off(self.edge).any(axis=0))
        for offset in self.grid.offsets.tolist() if is_hole.any() else ():
            beside = gaps.at(self.edge[inner] + offset)
            holes[inner[is_hole[beside]]] = beside[is_hole[beside]]
        return holes

    def is_land(self, places: Array) -> Array:
        cells = self.grid.cells_under(places)
        return (cells >= 0) & (self.flow.take(cells) != NO_DATA)

    def next_of(self, cells: Array) -> Array:
        """A cell where the flow ends is its own."""
        return cells + self.grid.flow_offsets.take(self.flow.take(cells).view(np.uint8))

    def exits_from(self, cells: Array) -> Array:
        """Of some cells in row order, return those that do not drain to another of them."""
        ahead = self.next_of(cells)
        is_inside = cells.take(np.searchsorted(cells, ahead), mode="clip") == ahead
        return cells[(ahead == cells) | ~is_inside]

    def land_around(self, cells: Array) -> tuple[Array, Array]:
        """Pair the positions of these cells with themselves, and with their neighbours on land."""
        around = np.vstack([cells, cells + self.grid.offsets[:, np.newaxis]])
        is_land = self.flow.take(around, mode="clip") != NO_DATA
        is_land[1:] &= ~self.grid.steps_off(cells)
        return np.nonzero(is_land)[1], around[is_land]

    def gap(self, row: float, column: float, cells: Array | int) -> Array:
        (height, width), places = self.spacing.sides_at(row), divmod(cells, self.grid.columns)
        return np.hypot((places[0] + 0.5 - row) * height, (places[1] + 0.5 - column) * width)


def edge_cells(grid: Grid, flow: Array, is_sea: Array | None, run: Run) -> Array:
    """`is_sea` is None without a DEM. With one, a sink is no edge either."""
    is_known = flow != NO_DATA
    if is_sea is not None:
        is_known |= is_sea

    def is_on_edge(strip: slice) -> Array:
        window = grid.window(is_known, strip)
        is_inside = window.centre.copy()
        for neighbour in window.neighbours():
            is_inside &= neighbour
        is_inside.reshape(-1, grid.columns)[:, [0, -1]] = False
        return ~is_inside & (flow[strip] != NO_DATA)

    edge = run.cells_where(grid, is_on_edge)
    return edge if is_sea is None else edge[flow[edge] != SINK]
