"""How much a fill changed the DEM."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, DType
from ..basics.grid import NO_DATA
from ..basics.raster import Raster, Rows
from ..basics.spacing import rows_of
from ..engine.run import Run
from ..terrain.outlets import Terrain


@dataclass(frozen=True)
class Change:
    cells: int
    deepest: float
    row_volumes: Array
    depth: Rows | None  # NaN where there is no land, and in voids

    @property
    def volume(self) -> float:
        return math.fsum(self.row_volumes)


def depth_type(dtype: DType) -> DType:
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def measure_change(terrain: Terrain, raster: Raster, keep_depth: bool, run: Run) -> Change:
    """Compare a surface with the DEM, as the surface's type holds it. Voids are left out."""
    grid, surface = terrain.grid, raster.values[:].ravel()
    depth = np.empty(grid.size, depth_type(surface.dtype)) if keep_depth else None

    def measure(strip: slice) -> tuple[int, float, Array]:
        before = terrain.elevation[strip].astype(surface.dtype, copy=False)
        gap = np.abs(np.subtract(surface[strip], before, dtype=np.float64))
        left_out = terrain.status[strip] == NO_DATA
        if terrain.voids is not None:
            left_out |= terrain.voids[strip]
        gap[left_out] = 0
        row_volumes = gap.reshape(-1, grid.columns).sum(axis=1)
        row_volumes *= rows_of(terrain.spacing.areas, grid, strip)
        result = int(np.count_nonzero(gap != 0)), float(gap.max()), row_volumes
        if depth is not None:
            gap[left_out] = np.nan
            depth[strip] = gap
        return result

    cells, deepest, row_volumes = zip(*run.each_strip(grid, measure, 1.0))
    rows = None if depth is None else depth.reshape(grid.shape)
    return Change(sum(cells), max(deepest), np.concatenate(row_volumes), rows)
