"""A raster on disk, read as the flat array that the steps in memory take.

Whatever only looks at strips, windows or scattered cells then serves both kinds of run.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from ..basics.arrays import Array, DType
from ..grid.raster import Rows
from .scratch import ScratchRaster
from .tiling import Box

_CELLS_IN_A_BATCH = 1 << 17


@dataclass(frozen=True)
class FlatRaster:
    """Reads a scratch raster by cell numbers. It cannot be written to, nor turned into an array by accident."""

    raster: ScratchRaster

    @property
    def dtype(self) -> DType:
        return self.raster.dtype

    @property
    def size(self) -> int:
        return self.raster.tiling.whole.size

    def __getitem__(self, cells: slice | Array | int) -> Array:
        if not isinstance(cells, slice):
            return self.take(cells)
        (start, stop, _) = cells.indices(self.size)
        width = self.raster.tiling.whole.right
        if start >= stop:
            return np.empty(0, self.dtype)
        rows = self.raster[start // width : -(-stop // width)]
        return rows.ravel()[start % width :][: stop - start]

    def take(self, cells: Array | int, mode: str = "raise") -> Array:
        """As NumPy's. Cells are read in batches, so it is quickest if they lie near one another."""
        places = np.asarray(cells)
        if places.dtype.kind not in "iu" and places.size:
            raise TypeError("The cells of a raster on disk are taken by their numbers.")
        values = np.empty(places.size, self.dtype)
        for at in range(0, places.size, _CELLS_IN_A_BATCH):
            batch = places.flat[at : at + _CELLS_IN_A_BATCH].astype(np.int64)
            if mode == "raise" and not -self.size <= batch.min() <= batch.max() < self.size:
                raise IndexError("A cell lies outside the raster.")
            batch = batch.clip(0, self.size - 1) if mode == "clip" else batch % self.size
            for tile, (positions, own) in self.raster.tiling.group_by_tile(batch).items():
                values[at + positions] = self.raster.take(tile, own)
        return cast(Array, values.reshape(places.shape)[()])

    def reshape(self, *_shape: object) -> _Windows:
        return _Windows(self.raster)

    def __array__(self, *_: object, **__: object) -> Array:
        raise TypeError("A raster on disk is read in parts.")

    def __eq__(self, other: object) -> bool:
        raise TypeError("A raster on disk is compared in parts.")


@dataclass(frozen=True)
class _Windows:
    """Takes a slice of rows, or one each of rows and of columns."""

    raster: ScratchRaster

    @property
    def dtype(self) -> DType:
        return self.raster.dtype

    @property
    def shape(self) -> tuple[int, int]:
        return self.raster.tiling.whole.shape

    def __getitem__(self, window: slice | tuple[slice, slice]) -> Array:
        sides = window if isinstance(window, tuple) else (window, slice(None))
        (top, bottom, _), (left, right, _) = map(slice.indices, sides, self.shape)
        box = Box(top, left, max(bottom, top), max(right, left))
        return self.raster.read(box) if box.size else np.empty(box.shape, self.dtype)


def as_flat(cells: Rows | Array) -> Array:
    """Present a raster on disk as a flat array, to code that needs no more than `FlatRaster` has."""
    return cast(Array, FlatRaster(cells) if isinstance(cells, ScratchRaster) else cells)
