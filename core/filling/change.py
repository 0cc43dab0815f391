"""How much a DEM was changed. Tiles are measured in the same strips as memory, to get the same sums."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, DType
from ..engine.run import Run
from ..grid.grid import NO_DATA
from ..grid.raster import Raster, Rows
from ..grid.spacing import area_weighted_row_sums
from ..terrain.outlets import Terrain
from ..terrain.tiled import TiledTerrain
from ..tiles.tasks import Tiles
from ..tiles.tiling import Tiling


@dataclass(frozen=True)
class Change:
    cells: int
    deepest: float
    row_volumes: Array
    depth: Rows | None  # NaN where there is no land, and in voids
    removed_in_strips: tuple[float, ...]  # 0 unless the depth is signed

    @property
    def volume(self) -> float:
        return math.fsum(self.row_volumes)

    @property
    def removed(self) -> float:
        """The part of the volume that lies under the DEM."""
        return math.fsum(self.removed_in_strips)


def depth_type(dtype: DType) -> DType:
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def height_above_dem(surface: Array, terrain: Terrain, strip: slice) -> tuple[Array, Array]:
    """Return how far a surface lies above the DEM, and a mask of NoData and voids, which get 0."""
    before = terrain.elevation[strip].astype(surface.dtype, copy=False)
    with np.errstate(invalid="ignore"):  # NoData may be infinite.
        rise = np.subtract(surface[strip], before, dtype=np.float64)
    left_out = terrain.status[strip] == NO_DATA
    if terrain.voids is not None:
        left_out |= terrain.voids[strip]
    rise[left_out] = 0
    return rise, left_out


def measure_change(
    terrain: Terrain, raster: Raster, keep_depth: bool, run: Run, is_signed: bool = False
) -> Change:
    """Compare a surface with the DEM, as the surface's type holds it. Voids are left out."""
    grid, surface = terrain.grid, raster.values[:].ravel()
    depth = np.empty(grid.size, depth_type(surface.dtype)) if keep_depth else None

    def measure(strip: slice) -> tuple[int, float, Array, float]:
        rise, left_out = height_above_dem(surface, terrain, strip)
        removed = 0.0
        if is_signed:
            removed = -math.fsum(
                area_weighted_row_sums(np.minimum(rise, 0), terrain.spacing, grid, strip)
            )
        size = np.abs(rise, out=None if is_signed else rise)
        row_volumes = area_weighted_row_sums(size, terrain.spacing, grid, strip)
        result = int(np.count_nonzero(size != 0)), float(size.max()), row_volumes, removed
        if depth is not None:
            rise[left_out] = np.nan
            depth[strip] = rise
        return result

    cells, deepest, row_volumes, removed = zip(*run.each_strip(grid, measure))
    rows = None if depth is None else depth.reshape(grid.shape)
    return Change(sum(cells), max(deepest), np.concatenate(row_volumes), rows, removed)


def measure_tiles(
    terrain: TiledTerrain, surface: Raster, keep_depth: bool, tiles: Tiles, is_signed: bool = False
) -> Change:
    grid = terrain.grid(tiles.tiling.whole)
    bands = Tiling.of_rows(grid.shape, tiles.run.strips(grid)[0].stop // grid.columns)
    depth = tiles.scratch(depth_type(surface.values.dtype), bands) if keep_depth else None
    cells, deepest, volumes = 0, 0.0, []
    removed: list[float] = []
    for band in range(bands.count):
        box = bands.box(band)
        rows = Raster(surface.values[box.rows])
        part = measure_change(terrain.part(box), rows, keep_depth, tiles.run, is_signed)
        cells, deepest = cells + part.cells, max(deepest, part.deepest)
        volumes.append(part.row_volumes)
        removed += part.removed_in_strips
        if depth is not None and part.depth is not None:
            depth.write(band, part.depth[:])
    return Change(cells, deepest, np.concatenate(volumes), depth, tuple(removed))
