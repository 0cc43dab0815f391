"""The ground of the trials: the DEM as it might as well have been."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Union

import numpy as np

from ..basics.arrays import Array, DType, float_type, top_of
from ..engine.run import Run
from ..grid.grid import NO_DATA
from ..terrain.outlets import Terrain
from ..terrain.tiled import TiledTerrain
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box

_NOISE = 0.5  # Its deviation is this share of the mean step between cells.
_STEPS_IN_A_BEND = 5  # at most. A grid holds a plane exactly, however steep, so that gets no noise.
_WINDOW = 5  # cells, over which that mean is taken
_EMBANKMENT_METRES, _MOST_CELLS = 100, 401  # A narrower bank was built, so a culvert is likely.
_BLOCKING_METRES = 1.0


def _window(cells: Array, terrain: Terrain, box: Box) -> Array:
    return cells.reshape(terrain.grid.shape)[box.rows, box.columns]


def _land(terrain: Terrain, box: Box, dtype: DType, beyond: float) -> Array:
    """Read the heights of a box, which may run off the grid."""
    known = box.shared(Box(0, 0, *terrain.grid.shape))
    heights = np.full(box.shape, beyond, dtype)
    is_land = _window(terrain.status, terrain, known) != NO_DATA
    np.copyto(heights[known.within(box)], _window(terrain.elevation, terrain, known), where=is_land)
    return heights


@dataclass(frozen=True)
class Noise:
    """Random errors of height, which are larger where the ground is rougher. The arrays may be on disk."""

    terrain: Terrain
    with_channels: Terrain  # to which the errors are added
    water: Array | None  # which stays level
    seed: int

    margin = _WINDOW // 2 + 1

    @property
    def dtype(self) -> DType:
        return float_type(self.with_channels.elevation.dtype)

    def heights(self, box: Box) -> Array:
        ground = _land(self.terrain, box.padded(self.margin), self.dtype, np.nan)
        across, down = np.diff(ground[1:-1], axis=1), np.diff(ground[:, 1:-1], axis=0)
        steps = _sum_of_sizes(across[:, 1:], down[1:])
        bends = _sum_of_sizes(np.diff(across, axis=1), np.diff(down, axis=0))
        np.minimum(steps, _STEPS_IN_A_BEND * bends, out=steps)
        for _ in range(2):
            shifted = (steps[at : len(steps) - _WINDOW + 1 + at] for at in range(_WINDOW))
            steps = reduce(np.add, shifted).T
        errors = steps * _random(box, self.seed) * np.float32(_NOISE / (2 * _WINDOW**2))
        if self.water is not None:
            errors[_window(self.water, self.terrain, box)] = 0
        return _land(self.with_channels, box, self.dtype, top_of(self.dtype)) + errors


def _sum_of_sizes(first: Array, second: Array) -> Array:
    """A difference from NoData counts as 0."""
    return np.add(np.fmax(abs(first), 0), np.fmax(abs(second), 0))


def _random(box: Box, seed: int) -> Array:
    """Return a number of mean 0 and deviation 1 for each cell. It hangs only on the cell's place, so tiles agree."""
    rows, columns = (
        np.arange(each.start, each.stop, dtype=np.uint32) for each in (box.rows, box.columns)
    )
    bits = _mixed(_mixed(rows + np.uint32((seed << 24) % 2**32))[:, np.newaxis] + columns)
    halves = (bits >> np.uint32(16)).astype(np.float32) - (bits & np.uint32(0xFFFF)).astype(
        np.float32
    )
    return halves * np.float32(6**0.5 / 2**16)


def _mixed(bits: Array) -> Array:
    for factor in (2654435761, 2246822519):
        bits = bits * np.uint32(factor)
        bits ^= bits >> np.uint32(15)
    return bits


@dataclass(frozen=True)
class WithoutDoubtfulCuts:
    """The ground with only those automatic cuts that go through embankments. The arrays may be on disk."""

    terrain: Terrain  # with the user's own cuts
    cut: Terrain
    metres_per_height: float

    @property
    def margin(self) -> int:
        """The width of the widest embankment, in an even number of cells."""
        cells = min(_EMBANKMENT_METRES / self.terrain.spacing.usual_side, _MOST_CELLS)
        return max(int(cells) - 1, 0) // 2 * 2

    @property
    def dtype(self) -> DType:
        return float_type(self.terrain.elevation.dtype)

    def heights(self, box: Box) -> Array:
        """A cut stays unless the ground without its narrow banks, a grey opening, would still block it."""
        top, length, half = top_of(self.dtype), self.margin + 1, self.margin // 2
        ground = _land(self.terrain, box.padded(self.margin), self.dtype, top)
        lowest = _over_squares(np.minimum, ground, length)
        lowest[ground[half:-half, half:-half] == top] = -top
        opened = _over_squares(np.maximum, lowest, length)
        cut = _land(self.cut, box, self.dtype, top)
        return np.where(opened > cut + _BLOCKING_METRES / self.metres_per_height, opened, cut)


def _over_squares(extreme: np.ufunc, values: Array, side: int) -> Array:
    return _running(extreme, _running(extreme, values, side).T, side).T


def _running(extreme: np.ufunc, values: Array, length: int) -> Array:
    """Take the extreme of each `length` rows, by doubling."""
    covered = 1
    while step := min(covered, length - covered):
        values = extreme(values[:-step], values[step:])
        covered += step
    return values


Change = Union[Noise, WithoutDoubtfulCuts]


def changed(terrain: Terrain, change: Change, run: Run) -> Terrain:
    rows, columns = terrain.grid.shape
    heights = np.empty((rows, columns), change.dtype)
    band = max(run.strip_rows(columns), 4 * change.margin)

    def write(top: int) -> None:
        heights[top : top + band] = change.heights(Box(top, 0, min(top + band, rows), columns))

    run.map(write, range(0, rows, band))
    return replace(terrain, elevation=heights.ravel(), voids=None)


def changed_tiles(terrain: TiledTerrain, change: Change, tiles: Tiles) -> TiledTerrain:
    heights = tiles.scratch(change.dtype)
    tiles.each(partial(_write, change, heights))
    return replace(terrain, elevation=heights, voids=None, counts=terrain.counts._replace(voids=0))


def _write(change: Change, heights: ScratchRaster, tile: int, _run: Run) -> None:
    heights.write(tile, change.heights(heights.tiling.box(tile)))
