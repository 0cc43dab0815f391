"""Moving a gauge onto the channel that it stands beside."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from ..basics.spacing import Spacing
from ..terrain.outlets import Terrain

_USUAL_CELLS, _USUAL_METRES = 5, 25.0


@dataclass(frozen=True)
class Snapped:
    cell: int
    moved: float  # to the cell's centre
    drains_enough: bool
    was_on_land: bool


def usual_distance(spacing: Spacing) -> float:
    """Far enough for the error in a click or a gauge's position, and in the DEM's channel."""
    middle = spacing.distances[len(spacing.distances) // 2]
    return max(_USUAL_CELLS * float(middle[:2].max()), _USUAL_METRES)


@dataclass(frozen=True)
class Snapper:
    terrain: Terrain
    drained: Array  # the area that drains through each cell; 0 where there is no land

    def snap(
        self, row: float, column: float, distance: float, min_area: float | None
    ) -> Snapped | None:
        """Choose the nearest cell that drains `min_area`, or else the one that drains most.

        The centre of the first cell is at row 0.5, column 0.5. Returns None if no land is in reach.
        """
        if not math.isfinite(row + column):
            return None
        grid, distances = self.terrain.grid, self.terrain.spacing.distances
        width, height = distances[min(max(int(row), 0), len(distances) - 1), :2]
        rows = _within(row, distance / height, grid.rows)[:, np.newaxis]
        columns = _within(column, distance / width, grid.columns)
        gaps = np.hypot((rows + 0.5 - row) * height, (columns + 0.5 - column) * width)
        is_under = (rows == math.floor(row)) & (columns == math.floor(column))
        cells = rows * grid.columns + columns
        in_reach = ((gaps <= distance * (1 + 1e-9)) | is_under) & (self.drained[cells] > 0)
        if not in_reach.any():
            return None
        cells, gaps = cells[in_reach], gaps[in_reach]
        drained = self.drained[cells]
        wanted = drained.max() if min_area is None else min_area * (1 - 1e-12)
        best = np.where(drained >= min(wanted, drained.max()), gaps, np.inf).argmin()
        drains_enough, was_on_land = bool(drained[best] >= wanted), bool(is_under[in_reach].any())
        return Snapped(int(cells[best]), float(gaps[best]), drains_enough, was_on_land)


def _within(place: float, reach: float, length: int) -> Array:
    first, last = np.clip(np.floor([place - reach, place + reach + 1]), 0, length).astype(np.int64)
    return np.arange(first, last)
