"""The filled surface round each cell: its patches, and the steepest of its facets (doi:10.1029/96WR03137)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..filling.flood import Flood
from ..grid.grid import LEAVES, NO_DATA, OUTLET, STEPS, Grid
from ..grid.spacing import Spacing, rows_of
from ..kernels.bundles import Curve, Facets, Patch
from ..kernels.spreading import CURVE_BITS
from ..terrain.border import beside
from .edge import Edge, stacked

# The directions of each facet's sides, anticlockwise from east. With four neighbours, a facet is a quadrant.
_SIDES = {
    8: ((0, 7), (3, 7), (3, 6), (2, 6), (2, 5), (1, 5), (1, 4), (0, 4)),
    4: ((0, 3), (2, 3), (2, 1), (0, 1)),
}
_MAX_HEIGHT = 1e100  # The square of a slope must fit Float64.
_EDGE_BATCH = 512  # cells, each of which takes about 2 kB


def tabulate(function: Callable[[Array], Array]) -> Curve:
    """Tabulate a function that is 0 at 0, to seven digits.

    NumPy's versions and Numba differ in the last digit of a power or an arctangent. A table does not.
    """
    count = (np.float32(np.inf).view(np.int32) >> CURVE_BITS) + 1
    bits = np.arange(count, dtype=np.int32) << CURVE_BITS
    with np.errstate(under="ignore"):
        values = function(bits.view(np.float32).astype(float)).astype(np.float32)
        values[0] = 0
        return Curve(values, np.diff(values, append=values[-1:]) / np.float32(1 << CURVE_BITS))


@lru_cache(1)
def arctangents() -> Curve:
    return tabulate(np.arctan)


def edge_strips(grid: Grid, run: Run) -> list[slice]:
    """Cut a grid for work on its edge alone, of which a usual strip has too little to repay the calls."""
    return run.strips(grid, times_taller=8)


@dataclass(frozen=True)
class Surface:
    grid: Grid
    spacing: Spacing
    filled: Array
    flow: Array  # by steepest descent, which at an outlet may be over the continued ground
    status: Array

    @classmethod
    def of(cls, flood: Flood, steepest_flow: Array, run: Run) -> Surface:
        """Let water leave at each outlet whose steepest way down leads off the land."""
        terrain = flood.terrain
        surface = cls(terrain.grid, terrain.spacing, flood.filled, steepest_flow, terrain.status)
        flow = steepest_flow.copy()

        def leave(strip: slice) -> None:
            for edge in surface.outlets(strip, terrain.spacing.distances):
                beyond, inland = edge.slopes * edge.is_off, edge.slopes * ~edge.is_off
                leaves = beyond.max(axis=0) > inland.max(axis=0)
                flow[edge.cells[leaves]] = LEAVES + beyond.argmax(axis=0)[leaves]

        run.map(leave, edge_strips(terrain.grid, run))
        return replace(surface, flow=flow)

    def outlets(self, strip: slice, lengths: Array) -> Iterator[Edge]:
        cells = np.flatnonzero(self.status[strip] == OUTLET) + strip.start
        return self._edges(cells, lengths)

    def _edges(self, cells: Array, lengths: Array) -> Iterator[Edge]:
        grid = self.grid
        for start in range(0, cells.size, _EDGE_BATCH):
            own = cells[start : start + _EDGE_BATCH]
            around = own + grid.offsets[:, np.newaxis]
            is_off = (self.status.take(around, mode="clip") == NO_DATA) | grid.steps_off(own)
            centre, heights = (
                self.filled.take(each).astype(float).clip(-_MAX_HEIGHT, _MAX_HEIGHT)
                for each in (own, np.where(is_off, own, around))
            )
            steps = self.rows_at(own, lengths).T[: grid.connectivity]
            yield Edge.of(own, centre - heights, steps, is_off)

    def rows_at(self, cells: Array, table: Array) -> Array:
        """Return each cell's row of a by-row table."""
        return table[cells // self.grid.columns % len(table)]  # type: ignore[no-any-return]

    def patch(self, strip: slice, is_source: Array, lengths: Array) -> Patch:
        """Return a strip's heights and those round it. `is_source` masks the cells whose slopes are wanted."""
        grid, columns = self.grid, self.grid.columns
        start, stop = max(strip.start - columns, 0), min(strip.stop + columns, grid.size)
        around = np.empty((is_source.size // columns + 2, columns + 2))
        around[[0, -1]] = around[:, [0, -1]] = np.inf
        known = around[int(not strip.start) :, 1:-1][: (stop - start) // columns]
        known[:] = self.filled[start:stop].reshape(known.shape)
        if self.filled.itemsize == 8:
            np.clip(known, -_MAX_HEIGHT, _MAX_HEIGHT, out=known)
        np.copyto(known, np.inf, where=(self.flow[start:stop] == NO_DATA).reshape(known.shape))
        centre = around[1:-1, 1:-1].copy()
        np.copyto(centre, -np.inf, where=~is_source.reshape(centre.shape))
        own_lengths = rows_of(lengths, grid, strip)[:, : grid.connectivity]
        return Patch(centre, around, np.ascontiguousarray(own_lengths))

    @cached_property
    def steps(self) -> Array:
        """The ground vector, east and north, to each neighbour: in one row, or in one for each row."""
        distances = self.spacing.distances
        width, height = distances[:, 0], (distances[:, 1] + distances[:, 3]) / 2
        skew = (distances[:, 4] ** 2 - distances[:, 5] ** 2) / (4 * width)
        skew[abs(skew) < 1e-9 * height] = 0
        down = np.column_stack([skew, -np.sqrt(height**2 - skew**2)])
        right = np.column_stack([width, 0 * width])
        return np.stack([down * rows + right * columns for rows, columns in STEPS], axis=1)

    @cached_property
    def bearings(self) -> Array:
        """The directions of `steps`, in radians anticlockwise from east."""
        return np.arctan2(self.steps[..., 1], self.steps[..., 0]) % (2 * np.pi)  # type: ignore[no-any-return]

    @cached_property
    def facets(self) -> Facets:
        sides = np.array(_SIDES[self.grid.connectivity])
        first, second = (self.steps[:, each] for each in sides.T)
        squares = (first**2).sum(axis=-1), (second**2).sum(axis=-1)
        product = np.maximum((first * second).sum(axis=-1), 0)  # Both sides of a facet must fall.
        cross = first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
        height = abs(cross) / np.sqrt(squares[0])
        shapes = np.stack([product / squares[0], product / squares[1], height], axis=-1)
        return Facets(sides, shapes)

    @cached_property
    def turns(self) -> Array:
        """The angle from each facet's first side to its second, negative if that is clockwise."""
        first, second = (self.bearings[:, each] for each in self.facets.sides.T)
        return ((second - first + np.pi) % (2 * np.pi) - np.pi).astype(np.float32)  # type: ignore[no-any-return]

    @cached_property
    def lengths(self) -> Array:
        """Those of `steps`."""
        return np.sqrt((self.steps**2).sum(axis=-1))  # type: ignore[no-any-return]

    def steepest_facets(
        self, strip: slice, is_source: Array, run: Run
    ) -> tuple[Array, Array, Array]:
        """See `spreading.steepest_facets`.

        On the edge, the slope is that of the continued ground. So is the facet, unless the border is closed.
        """
        patch = self.patch(strip, is_source, self.lengths)
        squares, facets, tangents = self._facets_of(patch, strip, run)
        on_edge = beside(np.isinf(patch.around), self.grid.connectivity)[1:-1, 1:-1].ravel()
        for edge in self._edges(np.flatnonzero(on_edge & is_source) + strip.start, self.lengths):
            found = self.edge_facets(edge, run)
            own, is_open = edge.cells - strip.start, self.status[edge.cells] == OUTLET
            squares[own] = found[0]
            facets[own[is_open]], tangents[own[is_open]] = (each[is_open] for each in found[1:])
        return squares, facets, tangents

    def inland_facets(self, strip: slice, is_source: Array, run: Run) -> tuple[Array, Array, Array]:
        """As `steepest_facets`, with no ground beyond the edge."""
        return self._facets_of(self.patch(strip, is_source, self.lengths), strip, run)

    def _facets_of(self, patch: Patch, strip: slice, run: Run) -> tuple[Array, Array, Array]:
        shapes = rows_of(self.facets.shapes, self.grid, strip)
        return run.kernels.steepest_facets(patch, self.facets._replace(shapes=shapes))

    def edge_facets(self, edge: Edge, run: Run) -> list[Array]:
        """As `steepest_facets`, on the continued ground."""
        shapes = stacked(self.rows_at(edge.cells, self.facets.shapes))
        found = run.kernels.steepest_facets(edge.patch(), self.facets._replace(shapes=shapes))
        return [each[::3].copy() for each in found]
