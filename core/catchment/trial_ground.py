"""The ground of the trials: the DEM as it might as well have been."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..basics.arrays import Array, DType, float_type, top_of
from ..terrain.changes import cells_in, land_in
from ..terrain.outlets import Terrain
from ..tiles.tiling import Box

_NOISE = 0.5  # Its deviation is this share of the mean step between cells.
_STEPS_IN_A_BEND = 5  # at most. A grid holds a plane exactly, however steep, so that gets no noise.
_WINDOW = 5  # cells, over which that mean is taken
HIGHEST = -1  # in the place of a seed: every error is as high as it can be


@dataclass(frozen=True)
class Noise:
    """Random errors of height, which are larger where the ground is rougher. The arrays may be on disk."""

    terrain: Terrain
    with_channels: Terrain  # to which the errors are added
    water: Array | None  # which stays level
    seed: int  # 0 gives no errors

    margin = _WINDOW // 2 + 1

    @property
    def dtype(self) -> DType:
        return float_type(self.with_channels.elevation.dtype)

    def heights(self, box: Box) -> Array:
        heights = land_in(box, self.with_channels, self.dtype, top_of(self.dtype))
        return heights + self._errors(box) if self.seed else heights

    def _errors(self, box: Box) -> Array:
        ground = land_in(box.padded(self.margin), self.terrain, self.dtype, np.nan)
        across, down = np.diff(ground[1:-1], axis=1), np.diff(ground[:, 1:-1], axis=0)
        steps = _sum_of_sizes(across[:, 1:], down[1:])
        bends = _sum_of_sizes(np.diff(across, axis=1), np.diff(down, axis=0))
        np.minimum(steps, _STEPS_IN_A_BEND * bends, out=steps)
        for _ in range(2):
            shifted = (steps[at : len(steps) - _WINDOW + 1 + at] for at in range(_WINDOW))
            steps = reduce(np.add, shifted).T
        errors: Array = steps * _random(box, self.seed) * np.float32(_NOISE / (2 * _WINDOW**2))
        if self.water is not None:
            errors[cells_in(box, self.water, self.terrain)] = 0
        return errors


def _sum_of_sizes(first: Array, second: Array) -> Array:
    """A difference from NoData counts as 0."""
    return np.add(np.fmax(abs(first), 0), np.fmax(abs(second), 0))


def _random(box: Box, seed: int) -> Array:
    """Return a number of mean 0 and deviation 1 for each cell. It hangs only on the cell's place, so tiles agree."""
    if seed == HIGHEST:
        return np.array([6**0.5], np.float32)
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
