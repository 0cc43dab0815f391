"""Giving GDAL a text grid that it is sure to read rightly: the file itself, or a clean copy."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from osgeo import gdal

from ....core.basics.findings import Finding, Kind
from ....core.basics.log import Log
from ....core.engine.run import Run
from ...basics.gdal_calls import gdal_task
from ..source import Source
from .esri import AsciiGrid
from .parsing import NotANumber, Numbers, TextFile, shown
from .tables import PointTable

_ENDINGS = (".asc", ".xyz", ".csv", ".txt", ".tsv")


def is_text_grid(source: Source) -> bool:
    with source.reading(f"Cannot read {source.name}") as messages:
        found = gdal.VSIStatL(source.path)
        driver = found and found.size and gdal.IdentifyDriverEx(source.path, gdal.OF_RASTER)
        messages.ignore_failures()
    if driver:
        return driver.ShortName in ("AAIGrid", "XYZ")
    return bool(found and found.size) and source.path.lower().endswith(_ENDINGS)


def readable(source: Source, folder: Path, log: Log, run: Run) -> Source:
    if source.path.lower().endswith(".gz") and not source.path.startswith("/vsi"):
        source = replace(source, path=f"/vsigzip/{source.path}", title=source.name)
    file = TextFile(source, run)
    grid = AsciiGrid(file)
    reader: AsciiGrid | PointTable = grid if grid.entries else PointTable(file, log)
    try:
        copy = reader.cleaned(numbers := Numbers(), folder)
    except NotANumber:  # Only now is the whole file searched for another number format.
        copy = reader.cleaned(numbers := reader.number_format(), folder)
    if copy is None:
        return source
    if numbers.blank_count:
        first = shown(numbers.first_blank)
        figures = dict(name=source.name, cells=numbers.blank_count, first=first)
        log.warn(Finding(Kind.BLANKS, None, None, **figures))
    for ending in (".PRJ", ".prj") if grid.entries else ():
        stem = source.path.removesuffix(Path(source.path).suffix)
        _copy_sidecar(stem + ending, copy.with_suffix(".prj"))
    _copy_sidecar(f"{source.path}.aux.xml", Path(f"{copy}.aux.xml"))
    return replace(source, path=str(copy), open_options=(), credentials=(), title=source.name)


def _copy_sidecar(path: str, copy: Path) -> None:
    with gdal_task(f"Cannot read {path}") as messages:
        if found := gdal.VSIStatL(path):
            file = messages.need(gdal.VSIFOpenL(path, "rb"))
            data = bytes(gdal.VSIFReadL(1, found.size, file) or b"")
            gdal.VSIFCloseL(file)
            copy.write_bytes(data)
