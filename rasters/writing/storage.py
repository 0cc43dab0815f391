"""A raster to be written, and the ways in which a file might store it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from ...core.basics.arrays import Array, DType, bottom_of, equals_marker, exact_in_float32, top_of
from ...core.engine.run import Run
from ...core.grid.raster import Raster, row_batches
from ..basics.gdal_calls import gdal_type
from ..basics.layout import Layout


class Fidelity(Enum):
    EXACT = auto()  # every value must survive
    STEPS = auto()  # and so must the smallest differences, whoever reads the file
    MEASURE = auto()  # may be rounded to Float32
    LDD = auto()  # PCRaster's directions


@dataclass(frozen=True)
class RasterToWrite:
    """How a result should be stored. Before the work it has no values yet."""

    dtype: DType
    fidelity: Fidelity = Fidelity.EXACT
    nodata: float | None = None  # preferred; another is chosen if a valid cell has this value
    unit: str = ""
    packing: tuple[DType, float, float] | None = None  # preferred type, scale and offset
    metadata: dict[str, str] = field(default_factory=dict)
    raster: Raster = field(default_factory=lambda: Raster(np.empty((0, 0))))

    def holding(self, raster: Raster) -> RasterToWrite:
        return replace(self, dtype=raster.values.dtype, raster=raster)

    def batches(
        self, layout: Layout, run: Run, block_rows: int = 1
    ) -> Iterator[tuple[slice, Array, Array | None]]:
        """Read all rows, in the file's order."""
        for in_file in row_batches(layout.shape, block_rows):
            run.report()
            rows, _ = layout.in_file(in_file, slice(0, 0))
            yield rows, *self.raster.read(rows)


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
class Contents:
    """What an output holds, as far as that decides how it can be stored."""

    low: float = 1
    high: float = 2
    has_gaps: bool = False
    uses_nodata: bool = False
    fits_float32: bool = True

    @classmethod
    def of(cls, output: RasterToWrite, layout: Layout, run: Run) -> Contents:
        low, high, has_gaps, uses_nodata, fits = math.inf, -math.inf, False, False, True
        marker = output.nodata
        if marker is not None and output.packing:
            marker = marker * output.packing[1] + output.packing[2]
        for _, values, valid in output.batches(layout, run):
            if valid is not None and not valid.all():
                values, has_gaps = values[valid], True
            if not values.size:
                continue
            ends = np.array([values.min(), values.max()])
            low, high = min(low, ends[0].item()), max(high, ends[1].item())
            if marker is not None and not uses_nodata:
                is_between = not (marker < ends[0].item() or marker > ends[1].item())
                uses_nodata = _comes_near(values if is_between else ends, marker)
            if fits and not np.can_cast(values.dtype, np.float32):
                fits = bool(exact_in_float32(values).all())
        return cls(*((low, high) if low <= high else (1, 2)), has_gaps, uses_nodata, fits)


def _comes_near(values: Array, marker: float) -> bool:
    """Tell whether any value would be read as NoData, as a float close to the marker is."""
    if values.dtype.kind != "f":
        return bool(equals_marker(values, marker).any())
    slack = max(abs(marker) * 1e-6, 1e-14)
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(((values >= marker - slack) & (values <= marker + slack)).any())


def storages(output: RasterToWrite, contents: Contents) -> Iterator[Storage]:
    """List, best first, the ways to store the output in which no value is lost."""
    if output.packing:
        dtype, scale, offset = output.packing
        ends = contents.low, contents.high
        low, high = sorted(round((value - offset) / scale) for value in ends)
        if gdal_type(dtype) and np.iinfo(dtype).min <= low <= high <= np.iinfo(dtype).max:
            for nodata in _markers(dtype, low, high, output, contents):
                yield Storage(dtype, nodata, scale, offset)
    fallbacks = ["i2", "i4", "f4", "f8", "u2", "u1"] if output.dtype.kind != "f" else ["f8", "f4"]
    for dtype in dict.fromkeys([output.dtype, *map(np.dtype, fallbacks)]):
        if gdal_type(dtype) and _holds(dtype, output, contents):
            for nodata in _markers(dtype, contents.low, contents.high, output, contents):
                yield Storage(dtype, nodata)


def _holds(dtype: DType, output: RasterToWrite, contents: Contents) -> bool:
    if dtype == output.dtype:
        return True
    if dtype == np.float32:
        return contents.fits_float32 or output.fidelity is Fidelity.MEASURE
    limit = (-(2**53), 2**53) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return output.dtype.kind == "f" or limit[0] <= contents.low <= contents.high <= limit[1]


def _markers(
    dtype: DType, low: float, high: float, output: RasterToWrite, contents: Contents
) -> list[float | None]:
    """List NoData values that the type can hold and that no valid cell has."""
    lowest, highest = (np.nan_to_num(end(dtype)).item() for end in (bottom_of, top_of))
    near = low - abs(low) * 1e-5 * (dtype.kind == "f")
    usual = dict.fromkeys([-9999, lowest, highest])
    free = [each for each in usual if lowest <= each <= highest and not near <= each <= high]
    if dtype.kind == "f":
        free.append(math.nan)
    preferred = output.nodata
    if preferred is not None and not contents.uses_nodata:
        fits = lowest <= preferred <= highest
        if fits or math.isnan(preferred) if dtype.kind == "f" else fits and preferred % 1 == 0:
            free.insert(0, dtype.type(preferred).item())
            return free if contents.has_gaps else [*free[:1], None]
    return free if contents.has_gaps else [None]
