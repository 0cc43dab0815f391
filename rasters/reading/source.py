"""Opening one band of a raster, and reading windows of it with their NoData."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from osgeo import gdal

from ...core.basics.arrays import Array, DType, equals_marker
from ...core.basics.errors import PriorityFloodError
from ..basics.gdal_calls import (
    GdalMessages,
    as_text,
    band_type,
    gdal_task,
    read_block,
    thread_options,
    without_secrets,
)
from ..basics.layout import Layout

_BLOCK_CELLS = 1 << 21
_SHORTEST_SECRET = 6
_TEXT_DRIVERS = ("AAIGrid", "GRASSASCIIGrid")

Opener = Callable[[], "closing[Band]"]


@dataclass(frozen=True)
class NoDataRange:
    """Values in physical units, as QGIS shows them."""

    low: float
    high: float
    includes_low: bool = True
    includes_high: bool = True


@dataclass(frozen=True)
class Source:
    """What to read, with what the user has said about it."""

    path: str
    band: int = 1
    open_options: tuple[str, ...] = field(default=(), repr=False)
    credentials: tuple[str, ...] = field(default=(), repr=False)
    crs: str | None = None  # WKT that overrides the file's
    nodata: tuple[NoDataRange, ...] = ()
    use_tag: bool = True
    title: str = ""  # for messages, if the path would mean nothing to the user

    @classmethod
    def parse(cls, text: str, band: int = 1) -> Source:
        """Read a source as QGIS writes it. Scripts have no QGIS, and 3.22 knows no credentials."""
        path, *parts = re.split(r"\|(?=option:|credential:)", text)
        options, credentials = (
            tuple(each.removeprefix(kind) for each in parts if each.startswith(kind))
            for kind in ("option:", "credential:")
        )
        return cls(path, band, options, credentials)

    @classmethod
    def blank(cls, shape: tuple[int, int]) -> Source:
        """A Float32 raster of this shape that takes no room."""
        size = f'rasterYSize="{shape[0]}" rasterXSize="{shape[1]}"'
        return cls(f'<VRTDataset {size}><VRTRasterBand dataType="Float32"/></VRTDataset>')

    @property
    def name(self) -> str:
        path = without_secrets(self.path)
        return self.title or os.path.basename(path).replace('":', ":") or path

    def with_nodata(self, value: float | None) -> Source:
        extra = () if value is None else (NoDataRange(value, value),)
        return replace(self, nodata=(*self.nodata, *extra))

    def absolute(self) -> Source:
        """A worker has another working directory."""
        return replace(self, path=os.path.abspath(self.path)) if os.path.exists(self.path) else self

    @contextmanager
    def reading(self, failure: str) -> Iterator[GdalMessages]:
        """Start a `gdal_task` that has the source's credentials, and hides them in its errors."""
        pairs = [each.partition("=")[::2] for each in (*self.open_options, *self.credentials)]
        try:
            settings = dict(pairs[len(self.open_options) :])
            with thread_options(settings), gdal_task(failure, is_reading=True) as messages:
                yield messages
        except PriorityFloodError as error:
            text = without_secrets(str(error))
            for _, value in pairs:
                text = text.replace(value, "…") if len(value) >= _SHORTEST_SECRET else text
            error.args = (text,) if text != str(error) else error.args
            raise

    def open(self) -> closing[Band]:
        return closing(Band(self))

    def open_dataset(self) -> gdal.Dataset:
        path = self.path
        flags = gdal.OF_RASTER | gdal.OF_VERBOSE_ERROR
        failure = f"Cannot read {self.title or without_secrets(path)}"
        try:
            with self.reading(failure) as messages:
                dataset = messages.need(gdal.OpenEx(path, flags, open_options=[*self.open_options]))
                if dataset.GetDriver().ShortName in _TEXT_DRIVERS:
                    # Else the type is a guess from the first rows, or hangs on what QGIS opened before.
                    wide = ["DATATYPE=Float64"]
                    dataset = messages.need(gdal.OpenEx(path, flags, open_options=wide))
                messages.ignore_failures()
        except PriorityFloodError:
            if not os.path.exists(path) and not path.startswith("/vsi") and ":" not in path[2:]:
                raise PriorityFloodError(f"The file {path} does not exist.") from None
            if os.path.isfile(path) and not os.path.getsize(path):
                raise PriorityFloodError(f"{failure}: the file is empty.") from None
            raise
        return dataset


class Band:
    """An open band. Blocks come out with north at the top, as stored values and a valid mask."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.name = source.name
        self._dataset = source.open_dataset()
        try:
            self._read_header()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._band: gdal.Band = None
        self._dataset = None
        self._masks: list[gdal.Band] = []

    def opener(self) -> Opener:
        """Return what opens this band again, on another thread or on a worker."""
        return self.source.absolute().open

    def _read_header(self) -> None:
        self._check_band_exists()
        with self.source.reading(f"Cannot read {self.name}") as messages:
            self._band = self._dataset.GetRasterBand(self.source.band)
            stored_type = band_type(self._band)
            self.layout = Layout.of(self._dataset, self.source.crs)
            self.driver: str = self._dataset.GetDriver().ShortName
            self.files: list[str] = [*map(as_text, self._dataset.GetFileList() or [])]
            metadata = self._band.GetMetadata() | self._dataset.GetMetadata()
            self.metadata = {as_text(key): as_text(value) for key, value in metadata.items()}
            self.unit = as_text(self._band.GetUnitType())
            self.scale: float = 1.0 if self._band.GetScale() is None else self._band.GetScale()
            self.offset: float = self._band.GetOffset() or 0.0
            self.tag: float | None = self._band.GetNoDataValue() if self.source.use_tag else None
            self.block_shape: tuple[int, int] = tuple(self._band.GetBlockSize()[::-1])
            if self.driver == "VRT" and len(self.files) > 1:
                self.block_shape = _block_shape_in(self.files[1]) or self.block_shape
            self.is_picture = self._band.GetColorTable() is not None or (
                gdal.GCI_RedBand <= self._band.GetColorInterpretation() <= gdal.GCI_AlphaBand
            )
            self._masks = self._mask_bands()
            messages.ignore_failures()  # GDAL may complain of a usable header.
        if stored_type is None:
            raise PriorityFloodError(
                f"{self.name} holds complex numbers, which are not elevations."
            )
        self.stored_type = stored_type
        if not (self.scale and math.isfinite(self.scale + self.offset)):
            raise PriorityFloodError(
                f"{self.name} has an unusable scale or offset: {self.scale}, {self.offset}."
            )
        _, width, skew_x, _, skew_y, height = transform = self.layout.transform
        if not (all(map(math.isfinite, transform)) and width * height - skew_x * skew_y):
            raise PriorityFloodError(
                f"The cells of {self.name} have no size: see its geotransform."
            )

    def _check_band_exists(self) -> None:
        self.count = count = self._dataset.RasterCount
        if not count and (parts := self._dataset.GetSubDatasets()):
            names = ", ".join(as_text(path) for path, _ in parts[:10])
            raise PriorityFloodError(f"{self.name} holds several rasters. Choose one of: {names}")
        if not 1 <= self.source.band <= count:
            raise PriorityFloodError(
                f"Band {self.source.band} does not exist: {self.name} has {count} "
                f"band{'' if count == 1 else 's'}."
            )

    def _mask_bands(self) -> list[gdal.Band]:
        # GDAL itself heeds an alpha band only beside Byte and UInt16 data that has no NoData tag.
        others = set(range(1, self._dataset.RasterCount + 1)) - {self.source.band}
        bands = map(self._dataset.GetRasterBand, others)
        masks = [band for band in bands if band.GetColorInterpretation() == gdal.GCI_AlphaBand]
        flags = self._band.GetMaskFlags()
        if flags != gdal.GMF_NODATA and not flags & (gdal.GMF_ALL_VALID | gdal.GMF_ALPHA):
            masks.append(self._band.GetMaskBand())
        return masks

    @property
    def is_packed(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    @property
    def is_sequential(self) -> bool:
        """Tell whether reaching a row means decoding all before it."""
        zipped = self.source.path.startswith(("/vsizip", "/vsigzip", "/vsitar"))
        return zipped or self.driver in (*_TEXT_DRIVERS, "XYZ", "GSAG", "PNG", "USGSDEM")

    @property
    def allows_parallel_reads(self) -> bool:
        """Tell whether several threads can each decode a part, and none what another does.

        A VRT cannot: its handles share the open files of its sources.
        """
        if self.driver != "GTiff" or self.source.path.startswith("/vsi"):
            return False
        return self.block_shape[0] * self.block_shape[1] <= _BLOCK_CELLS

    @property
    def dtype(self) -> DType:
        """The type of the values in physical units."""
        return np.dtype(np.float64) if self.is_packed else self.stored_type

    def physical(self, stored: Array) -> Array:
        if not self.is_packed:
            return stored
        with np.errstate(over="ignore", invalid="ignore"):
            return stored.astype(np.float64) * self.scale + self.offset

    def windows(self, cells: int = _BLOCK_CELLS) -> list[tuple[slice, slice]]:
        """Cut the raster along the file's own blocks, in its order, so none is decoded twice."""
        rows, columns = self.layout.shape
        block_rows, block_columns = self.block_shape
        if block_rows * block_columns > 4 * cells:
            block_rows, block_columns = 1, columns
        height = max(cells // columns // block_rows, 1) * block_rows
        width = max(cells // height // block_columns, 1) * block_columns
        width = columns if height * columns <= cells else width
        down = [slice(row, min(row + height, rows)) for row in range(0, rows, height)]
        across = [slice(left, min(left + width, columns)) for left in range(0, columns, width)]
        return [self.layout.in_file(*window) for window in product(down, across)]

    def read(self, rows: slice, columns: slice) -> tuple[Array, Array]:
        window = self.layout.in_file(rows, columns)
        with self.source.reading(f"Cannot read {self.name}"):
            stored = read_block(self._band, self.stored_type, *window)
            valid = self._has_data(stored)
            for mask in self._masks:
                valid &= read_block(mask, band_type(mask) or self.stored_type, *window) > 0
            if self.block_shape[0] * self.block_shape[1] <= 4 * stored.size:
                # Frees GDAL's cache, which would otherwise hold a second copy of the DEM.
                for band in (self._band, *self._masks):
                    band.FlushCache()
        return self.layout.flip(stored), self.layout.flip(valid)

    def bands_side_by_side(self) -> int:
        """Count the bands of a virtual raster, if each has a file of its own in another place."""
        numbers = range(1, self._dataset.RasterCount + 1) if self.driver == "VRT" else ()
        sources = (self._dataset.GetRasterBand(n).GetMetadata_List("vrt_sources") for n in numbers)
        places = {tuple(re.findall("<DstRect[^>]*>", as_text("".join(s or ())))) for s in sources}
        is_tiled = len(places) == len(numbers) > 1 and all(len(each) == 1 for each in places)
        return len(places) if is_tiled else 0

    def legend(self, value: int) -> tuple[str, str]:
        """Return the name and the colour ("#rrggbb") that the file gives a class. Either may be empty."""
        with self.source.reading(f"Cannot read {self.name}"):
            names, table = self._band.GetCategoryNames() or (), self._band.GetColorTable()
            has_colour = table is not None and 0 <= value < table.GetCount()
            colour = "#" + bytes(table.GetColorEntry(value)[:3]).hex() if has_colour else ""
        return as_text(names[value]) if 0 <= value < len(names) else "", colour

    def colours(self, side: int) -> Array | None:
        """Read the red, green and blue in the middle of a picture that has them as bytes."""
        may_be_red = self.is_picture or self.source.band == 1
        if not may_be_red or self._dataset.RasterCount not in (3, 4) or self.stored_type != "u1":
            return None
        window = [slice(max(n - side, 0) // 2, min((n + side) // 2, n)) for n in self.layout.shape]
        with self.source.reading(f"Cannot read {self.name}"):
            bands = map(self._dataset.GetRasterBand, (1, 2, 3))
            colours = np.stack([read_block(each, self.stored_type, *window) for each in bands])
        return colours[:, self.layout.flip(self.read(*self.layout.in_file(*window))[1])]

    def _has_data(self, stored: Array) -> Array:
        valid = np.isfinite(stored)
        for marker in () if self.tag is None else _as_written(self.tag, stored.dtype):
            valid &= ~equals_marker(stored, marker)
        for extra in self.source.nodata:
            valid &= ~self._within(stored, extra)
        return valid

    def _within(self, stored: Array, extra: NoDataRange) -> Array:
        if extra.low == extra.high:
            marker = (extra.low - self.offset) / self.scale
            if self.is_packed and stored.dtype.kind != "f" and math.isfinite(marker):
                marker = round(marker) if abs(marker - round(marker)) < 0.01 else marker
            return np.any([equals_marker(stored, m) for m in _as_written(marker, stored.dtype)], 0)
        values = self.physical(stored)
        with np.errstate(over="ignore", invalid="ignore"):
            dtype = values.dtype if values.dtype.kind == "f" else np.dtype(float)
            low, high = np.array([[extra.low], [extra.high]], dtype)
            above = values >= low if extra.includes_low else values > low
            return above & (values <= high if extra.includes_high else values < high)


def _block_shape_in(path: str) -> tuple[int, int] | None:
    """Return the block shape of a mosaic's file, which counts for more than the VRT's own."""
    try:
        dataset = Source(path).open_dataset()
    except PriorityFloodError:
        return None
    return tuple(dataset.GetRasterBand(1).GetBlockSize()[::-1]) if dataset.RasterCount else None


def _as_written(marker: float, dtype: DType) -> set[float]:
    """Return the forms of a marker. A Float64 file may hold it rounded to Float32."""
    if dtype != np.float64:
        return {marker}
    with np.errstate(over="ignore"):
        return {marker, float(np.float32(marker))}
