"""A raster to be written, and the ways in which a file might store it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any

import numpy as np

from ...core.basics.arrays import Array, DType, equals_marker
from ...core.engine.run import Run
from ..basics.gdal_calls import gdal_type
from ..basics.layout import Layout

# Gives whole rows, with north at the top, and where they have data (None if everywhere).
RowReader = Callable[[slice], "tuple[Array, Array | None]"]

BATCH_CELLS = 1 << 20


class Kind(Enum):
    EXACT = auto()  # every value must survive
    STEPS = auto()  # and so must the smallest differences, whoever reads the file
    MEASURE = auto()  # may be rounded to Float32
    LDD = auto()  # PCRaster's directions


def _no_rows(_rows: slice) -> tuple[Array, None]:
    raise LookupError("This product describes a file, and has no values yet.")


@dataclass(frozen=True)
class Product:
    dtype: DType
    kind: Kind = Kind.EXACT
    nodata: float | None = None  # preferred; another is chosen if a valid cell has this value
    unit: str = ""
    packing: tuple[DType, float, float] | None = None  # preferred type, scale and offset
    metadata: dict[str, str] = field(default_factory=dict)
    read: RowReader = _no_rows

    def holding(self, values: Array, valid: Array | None, layout: Layout) -> Product:
        values = values.reshape(layout.shape)
        mask = None if valid is None else valid.reshape(layout.shape)

        def read(rows: slice) -> tuple[Array, Array | None]:
            return values[rows], None if mask is None else mask[rows]

        return replace(self, dtype=values.dtype, read=read)

    def marked(self, values: Array, layout: Layout) -> Product:
        """Hold values in which NoData is already marked: by NaN, or in integers by `nodata`."""
        return self.reading_marked(values.reshape(layout.shape).__getitem__, values.dtype)

    def reading_marked(self, values_in: Callable[[slice], Array], dtype: DType) -> Product:
        def read(rows: slice) -> tuple[Array, Array]:
            block = values_in(rows)
            return block, np.isfinite(block) if block.dtype.kind == "f" else block != self.nodata

        return replace(self, dtype=dtype, read=read)

    def batches(
        self, layout: Layout, run: Run, block_rows: int = 1
    ) -> Iterator[tuple[slice, Array, Array | None]]:
        """Read all rows, in the file's order."""
        height = max(BATCH_CELLS // layout.columns // block_rows, 1) * block_rows
        for start in range(0, layout.rows, height):
            run.report(start / layout.rows)
            rows, _ = layout.in_file(slice(start, min(start + height, layout.rows)), slice(0, 0))
            yield rows, *self.read(rows)


@dataclass(frozen=True)
class Storage:
    dtype: DType
    nodata: float | None
    scale: float = 1.0
    offset: float = 0.0

    def pack(self, values: Array, valid: Array | None) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            if (self.scale, self.offset) != (1, 0):
                values = np.rint((values - self.offset) / self.scale)
            stored = values.astype(self.dtype, copy=False)
        if valid is None or valid.all():
            return stored
        return np.where(valid, stored, self.dtype.type(self.nodata))


@dataclass(frozen=True)
class Survey:
    """What a product holds, as far as that decides how it can be stored."""

    low: float = 1
    high: float = 2
    has_gaps: bool = False
    uses_nodata: bool = False
    fits_float32: bool = True

    @classmethod
    def of(cls, product: Product, layout: Layout, run: Run) -> Survey:
        low, high, has_gaps, uses_nodata, fits = math.inf, -math.inf, False, False, True
        marker = product.nodata
        if marker is not None and product.packing:
            marker = marker * product.packing[1] + product.packing[2]
        for _, values, valid in product.batches(layout, run):
            if valid is not None and not valid.all():
                values, has_gaps = values[valid], True
            if not values.size:
                continue
            low, high = min(low, values.min().item()), max(high, values.max().item())
            if marker is not None and not uses_nodata:
                uses_nodata = _comes_near(values, marker)
            if fits and not np.can_cast(values.dtype, np.float32):
                with np.errstate(over="ignore"):
                    fits = bool((values.astype(np.float32).astype(np.float64) == values).all())
        return cls(*((low, high) if low <= high else (1, 2)), has_gaps, uses_nodata, fits)


def _comes_near(values: Array, marker: float) -> bool:
    """GDAL and QGIS both take a float that is a few values away from the marker for NoData."""
    if values.dtype.kind != "f":
        return bool(equals_marker(values, marker).any())
    slack = max(abs(marker) * 1e-6, 1e-14)
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(((values >= marker - slack) & (values <= marker + slack)).any())


def storages(product: Product, survey: Survey) -> Iterator[Storage]:
    """List, best first, the ways to store the product in which no value is lost."""
    if product.packing:
        dtype, scale, offset = product.packing
        low, high = sorted(round((value - offset) / scale) for value in (survey.low, survey.high))
        if gdal_type(dtype) and np.iinfo(dtype).min <= low <= high <= np.iinfo(dtype).max:
            for nodata in _markers(dtype, low, high, product, survey):
                yield Storage(dtype, nodata, scale, offset)
    fallbacks = ["i2", "i4", "f4", "f8", "u2", "u1"] if product.dtype.kind != "f" else ["f8", "f4"]
    for dtype in dict.fromkeys([product.dtype, *map(np.dtype, fallbacks)]):
        if gdal_type(dtype) and _holds(dtype, product, survey):
            for nodata in _markers(dtype, survey.low, survey.high, product, survey):
                yield Storage(dtype, nodata)


def _holds(dtype: DType, product: Product, survey: Survey) -> bool:
    if dtype == product.dtype:
        return True
    if dtype == np.float32:
        return survey.fits_float32 or product.kind is Kind.MEASURE
    limit = (-(2**53), 2**53) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return product.dtype.kind == "f" or limit[0] <= survey.low <= survey.high <= limit[1]


def _markers(
    dtype: DType, low: float, high: float, product: Product, survey: Survey
) -> list[float | None]:
    """List NoData values that the type can hold and that no valid cell has."""
    limits: Any = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    lowest, highest = dtype.type(limits.min).item(), dtype.type(limits.max).item()
    free = [
        marker
        for marker in dict.fromkeys([-9999, lowest, highest])
        if lowest <= marker <= highest
        and not low - abs(low) * 1e-5 * (dtype.kind == "f") <= marker <= high
    ]
    if dtype.kind == "f":
        free.append(math.nan)
    preferred = product.nodata
    if preferred is not None and not survey.uses_nodata:
        fits = lowest <= preferred <= highest
        if (fits and (dtype.kind == "f" or preferred == int(preferred))) or (
            dtype.kind == "f" and math.isnan(preferred)
        ):
            free.insert(0, dtype.type(preferred).item())
            return free if survey.has_gaps else [*free[:1], None]
    return free if survey.has_gaps else [None]
