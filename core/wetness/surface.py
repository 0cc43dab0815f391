"""The filled surface round each cell: its patches, and the steepest of its facets (doi:10.1029/96WR03137)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..grid.grid import NO_DATA, STEPS, Grid
from ..grid.spacing import Spacing, rows_of
from ..kernels.bundles import Curve, Facets, Patch
from ..kernels.spreading import CURVE_BITS

# The directions of each facet's sides, anticlockwise from east. With four neighbours, a facet is a quadrant.
_SIDES = {
    8: ((0, 7), (3, 7), (3, 6), (2, 6), (2, 5), (1, 5), (1, 4), (0, 4)),
    4: ((0, 3), (2, 3), (2, 1), (0, 1)),
}
_MAX_HEIGHT = 1e100  # The square of a slope must fit Float64.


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


@dataclass(frozen=True)
class Surface:
    grid: Grid
    spacing: Spacing
    filled: Array
    flow: Array  # by steepest descent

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
    def _lengths(self) -> Array:
        return np.sqrt((self.steps**2).sum(axis=-1))  # type: ignore[no-any-return]

    def steepest_facets(
        self, strip: slice, is_source: Array, run: Run
    ) -> tuple[Array, Array, Array]:
        """See `spreading.steepest_facets`."""
        facets = self.facets._replace(shapes=rows_of(self.facets.shapes, self.grid, strip))
        return run.kernels.steepest_facets(self.patch(strip, is_source, self._lengths), facets)
