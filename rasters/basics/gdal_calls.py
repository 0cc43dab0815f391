"""Calling GDAL in whichever exception mode other plugins have left it, without changing that."""

from __future__ import annotations

import re
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from osgeo import gdal, ogr, osr

from ...core.basics.arrays import Array, DType
from ...core.basics.errors import PriorityFloodError
from ...core.engine.run import Run

_SECRETS = re.compile(
    r"\|(?:credential|option):[^|\s]*"
    r"|(?<=://)[^/\s@]*@"
    r"""|\b(?:password|pwd|token|api_?key)=(?:'[^']*'|[^\s&'"]*)""",
    re.IGNORECASE,
)
_QUERY = re.compile(r"""((?:://|/vsi\w+)[^\s?]*)\?[^\s'"]*""")

Found = TypeVar("Found")

_TYPES = "Byte Int8 UInt16 Int16 UInt32 Int32 UInt64 Int64 Float32 Float64"
GDAL_NAMES = dict(zip("u1 i1 u2 i2 u4 i4 u8 i8 f4 f8".split(), _TYPES.split()))


def as_text(value: str | bytes | None) -> str:
    """Decode text from GDAL. What is not UTF-8 is read as Windows-1252, which most of it is."""
    data = value if isinstance(value, bytes) else (value or "").encode("utf-8", "surrogateescape")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def without_secrets(text: str) -> str:
    """Drop what may hold a password: a source's options, and the user and query of an address."""
    return _QUERY.sub(r"\1", _SECRETS.sub("", text))


@dataclass
class GdalMessages:
    """The failures and warnings that GDAL has reported during a `gdal_task`."""

    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def need(self, result: Found) -> Found:
        """Return the result of a call that gives None when it fails."""
        if result is None:
            raise RuntimeError("GDAL gave no reason")
        return result

    def ignore_failures(self) -> None:
        """Forget the failures so far, so that they do not fail the task."""
        self.failures.clear()
        gdal.ErrorReset()

    def _record(self, level: int, _number: int, message: str) -> None:
        if level >= gdal.CE_Failure:
            self.failures.append(as_text(message).strip())
        elif level == gdal.CE_Warning:
            self.warnings.append(as_text(message).strip())


@contextmanager
def without_exceptions() -> Iterator[None]:
    """Turn GDAL's exceptions off for this thread. GDAL warns a program that chooses no mode."""
    with ExitStack() as stack:
        for module in (gdal, ogr, osr):
            if hasattr(module, "ExceptionMgr"):  # From GDAL 3.7
                stack.enter_context(module.ExceptionMgr(useExceptions=False))
        yield


@contextmanager
def gdal_task(failure: str, is_reading: bool = False) -> Iterator[GdalMessages]:
    """Turn any failure of GDAL's on this thread into an error that starts with these words.

    A message that is not UTF-8 breaks the call that it comes from, if a Python function listens. So
    while the user's files are read none does, and the messages are fetched afterwards.
    """
    messages = GdalMessages()
    with ExitStack() as stack:
        stack.enter_context(without_exceptions())
        stack.enter_context(thread_options({"CPL_ACCUM_ERROR_MSG": "ON"} if is_reading else {}))
        gdal.PushErrorHandler("CPLQuietErrorHandler" if is_reading else messages._record)
        stack.callback(gdal.PopErrorHandler)
        gdal.ErrorReset()
        try:
            yield messages
        except (RuntimeError, SystemError, UnicodeDecodeError) as error:
            messages.failures.append(as_text(gdal.GetLastErrorMsg() or str(error)))
        else:
            if is_reading and gdal.GetLastErrorType() >= gdal.CE_Failure:
                messages.failures.append(as_text(gdal.GetLastErrorMsg()))
    if messages.failures:
        # The last lines name the file, such as the tile of a mosaic, and the first gives the cause.
        lines = list(dict.fromkeys(messages.failures[0].splitlines()))
        raise PriorityFloodError(f"{failure}: {' '.join(lines[:1] + lines[1:][-2:])}")


@contextmanager
def thread_options(options: Mapping[str, str]) -> Iterator[None]:
    """Set GDAL's configuration options for this thread, and restore them afterwards."""
    before = {key: gdal.GetThreadLocalConfigOption(key, None) for key in options}
    try:
        for key, value in options.items():
            gdal.SetThreadLocalConfigOption(key, value)
        yield
    finally:
        for key, value in before.items():
            gdal.SetThreadLocalConfigOption(key, value)


@contextmanager
def interruptible(run: Run) -> Iterator[Callable[..., bool]]:
    """Give GDAL a progress callback. What that raises is raised again once GDAL has returned."""
    stops: list[BaseException] = []

    def report(done: float, *_: object) -> bool:
        try:
            report_share(done)
        except BaseException as stop:  # noqa: BLE001
            stops.append(stop)
        return not stops

    try:
        with run.one_pass() as report_share:
            yield report
    finally:
        if stops:
            raise stops[0]


_cache_lock = threading.Lock()
_cache_limits: list[int] = []  # GDAL's original limit, then one for each run


@contextmanager
def limited_cache(size: int) -> Iterator[None]:
    """Shrink GDAL's block cache, which the whole process shares, until the last such run ends."""
    with _cache_lock:
        _cache_limits.extend([size] if _cache_limits else [gdal.GetCacheMax(), size])
        gdal.SetCacheMax(min(_cache_limits))
    try:
        yield
    finally:
        with _cache_lock:
            del _cache_limits[_cache_limits.index(size, 1)]
            gdal.SetCacheMax(min(_cache_limits))
            if len(_cache_limits) == 1:
                _cache_limits.clear()


def type_name(dtype: DType) -> str:
    return GDAL_NAMES[f"{dtype.kind}{dtype.itemsize}"]


def gdal_type(dtype: DType) -> int:
    """Return GDAL's code for the type, or 0 if this GDAL has none."""
    return gdal.GetDataTypeByName(type_name(dtype))


def band_type(band: gdal.Band) -> DType | None:
    """Return the type in which to read a band, or None if it holds complex numbers."""
    name = gdal.GetDataTypeName(band.DataType)
    if name == "Byte" and band.GetMetadata("IMAGE_STRUCTURE").get("PIXELTYPE") == "SIGNEDBYTE":
        name = "Int8"
    codes = {**{known: code for code, known in GDAL_NAMES.items()}, "Float16": "f4"}
    return np.dtype(codes[name]) if name in codes else None


def read_block(band: gdal.Band, dtype: DType, rows: slice, columns: slice) -> Array:
    height, width = rows.stop - rows.start, columns.stop - columns.start
    as_type = gdal_type(dtype) if dtype.itemsize > 1 else band.DataType  # Bytes may be signed.
    data = band.ReadRaster(columns.start, rows.start, width, height, buf_type=as_type)
    return np.frombuffer(GdalMessages().need(data), dtype).reshape(height, width)


def write_block(band: gdal.Band, values: Array, row: int = 0, column: int = 0) -> None:
    height, width = values.shape
    band.WriteRaster(column, row, width, height, values.tobytes(), buf_type=gdal_type(values.dtype))


def memory_layer(geometry_type: int) -> tuple[gdal.Dataset, ogr.Layer]:
    """Return a scratch layer, and the dataset that must outlive it."""
    name = "MEM" if int(gdal.VersionInfo()) >= 3110000 else "Memory"
    dataset = gdal.GetDriverByName(name).Create("", 0, 0, 0, gdal.GDT_Unknown)
    return dataset, dataset.CreateLayer("scratch", geom_type=geometry_type)
