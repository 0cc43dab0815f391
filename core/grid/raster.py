"""A raster whose rows can be read, whether they lie in memory or on disk, or are made on demand."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..basics.arrays import Array, DType

_BATCH_CELLS = 1 << 20


class Rows(Protocol):
    """Anything that is sliced like a two-dimensional array: `rows[2:5]` gives those rows, north first."""

    @property
    def dtype(self) -> DType: ...

    def __getitem__(self, rows: slice, /) -> Array: ...


@dataclass(frozen=True)
class Computed:
    read: Callable[[slice], Array]
    dtype: DType = np.dtype(bool)

    def __getitem__(self, rows: slice) -> Array:
        return self.read(rows)


@dataclass(frozen=True)
class Raster:
    """Values with NoData, which is where `valid` is false, or else where the value is `marker` (even NaN)."""

    values: Rows
    valid: Rows | None = None
    marker: float | None = None

    def read(self, rows: slice = slice(None)) -> tuple[Array, Array | None]:
        """Return the values, and where they have data (None if everywhere)."""
        values = self.values[rows]
        if self.marker is not None:
            return values, np.isfinite(values) if math.isnan(self.marker) else values != self.marker
        return values, None if self.valid is None else self.valid[rows]

    def as_type(self, dtype: DType) -> Raster:
        values = self.values
        return replace(self, values=Computed(lambda r: values[r].astype(dtype, copy=False), dtype))

    def without(self, cells: Rows | None) -> Raster:
        """Make NoData of the cells of a mask."""
        if cells is None:
            return self
        values, valid, marker = self.values, self.valid, self.marker
        if marker is None:
            return replace(self, valid=Computed(lambda r: ~cells[r] & (valid is None or valid[r])))
        blank = values.dtype.type(marker)
        return replace(
            self, values=Computed(lambda r: np.where(cells[r], blank, values[r]), values.dtype)
        )

    def cropped(self, height: int) -> Raster:
        """Leave out the first and the last of its `height` rows, and of its columns."""

        def inner(cells: Rows) -> Rows:
            def read(rows: slice) -> Array:
                top, bottom, _ = rows.indices(height - 2)
                return np.ascontiguousarray(cells[top + 1 : bottom + 1][:, 1:-1])

            return Computed(read, cells.dtype)

        valid = None if self.valid is None else inner(self.valid)
        return Raster(inner(self.values), valid, self.marker)


def as_rows(cells: Rows, shape: tuple[int, int]) -> Rows:
    """Give a flat array its rows. Anything else has them already."""
    return cells.reshape(shape) if isinstance(cells, np.ndarray) else cells


def row_batches(shape: tuple[int, int], multiple: int = 1) -> Iterator[slice]:
    height = max(_BATCH_CELLS // shape[1] // multiple, 1) * multiple
    return (slice(top, min(top + height, shape[0])) for top in range(0, shape[0], height))
