"""A closed border: water leaves each island, or connected part of the land, at its lowest edge cell, if at any.

The DEM gets a frame of NoData, and that, with all NoData joined to it, becomes a *wall* that is
higher than any ground. So every inner cell still has all its neighbours, and no kernel knows of borders.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, DType, lower_to_minimum, sort_keys, top_of
from ..basics.errors import PriorityFloodError
from ..engine.run import Run
from ..grid.grid import STEPS
from ..grid.raster import Raster, row_batches
from ..grid.regions import Regions

# Whether an island needs a mouth. Where its parts in several tiles differ, the lowest value holds.
_DRAINED, _MOUTH, _NO_EDGE = range(3)


class ClosedBorder(NamedTuple):
    mouths: Array  # the edge cells at which water leaves, in row order
    has_holes: bool  # whether there is enclosed NoData, at which water also leaves


def type_with_room(dem: Raster, shape: tuple[int, int]) -> DType:
    """Return a type whose highest value, which walls take, is above all the ground."""
    dtype = dem.values.dtype
    for rows in () if dtype.kind == "f" else row_batches(shape):
        values, valid = dem.read(rows)
        if ((values == top_of(dtype)) & (True if valid is None else valid)).any():
            if dtype.itemsize == 8:
                raise PriorityFloodError(f"The DEM holds {top_of(dtype)}. Set it as NoData.")
            return np.dtype(f"i{2 * dtype.itemsize}")
    return dtype


def with_frame(dem: Raster, dtype: DType, _run: Run) -> Raster:
    values, valid = dem.read()
    has_data = np.ones(values.shape, bool) if valid is None else valid
    return Raster(np.pad(values.astype(dtype, copy=False), 1), np.pad(has_data, 1))


def beside(mask: Array, connectivity: int) -> Array:
    """Mask the cells that have a neighbour in the mask."""
    padded, found = np.pad(mask, 1), np.zeros_like(mask)
    for down, right in STEPS[:connectivity]:
        found |= padded[1 + down :, 1 + right :][: mask.shape[0], : mask.shape[1]]
    return found


def island_needs(
    islands: Regions, drained: Array, edge: Array, heights: Array, numbers: Array
) -> Array:
    """Give each island a row: what it needs, and the height and number of its lowest edge cell.

    An island with a `drained` cell needs no mouth. `heights` and `numbers` belong to the `edge` cells.
    """
    needs = np.full((3, islands.count), np.iinfo(np.int64).max)
    needs[0] = _NO_EDGE
    owners = islands.at(edge)
    keys = sort_keys(heights)
    needs[0, owners] = _MOUTH
    needs[0, islands.holding(drained)] = _DRAINED
    lower_to_minimum(needs[1], owners, keys)
    is_lowest = keys == needs[1, owners]
    lower_to_minimum(needs[2], owners[is_lowest], numbers[is_lowest])
    return needs.T


def mouths_of(needs: Array) -> Array:
    return np.sort(needs[needs[:, 0] == _MOUTH, 2])
