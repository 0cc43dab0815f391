"""Giving GDAL a text grid that it is sure to read rightly: the file itself, or a clean copy."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from osgeo import gdal

from ....core.engine.run import Run
from ...basics.gdal_calls import gdal_task
from ..source import Source
from ..values import Log
from .decoding import TextFile, shown
from .esri import Header, checked_grid
from .gridding import Points
from .numbers import Numbers
from .tables import Table

_ENDINGS = (".asc", ".xyz", ".csv", ".txt", ".tsv")


def is_text_grid(source: Source) -> bool:
    with source.reading(f"Cannot read {source.name}") as messages:
        found = gdal.VSIStatL(source.path)
        driver = found and found.size and gdal.IdentifyDriverEx(source.path, gdal.OF_RASTER)
        messages.forgive()
    if driver:
        return driver.ShortName in ("AAIGrid", "XYZ")
    return bool(found and found.size) and source.path.lower().endswith(_ENDINGS)


def readable(source: Source, folder: Path, log: Log, run: Run) -> Source:
    if source.path.lower().endswith(".gz") and not source.path.startswith("/vsi"):
        source = replace(source, path=f"/vsigzip/{source.path}", title=source.name)
    file = TextFile(source, run)
    head = file.head()
    if header := Header.find(head, source.name):
        copy = folder / "grid.asc"
        is_copied, numbers = checked_grid(file, header, copy)
        if not is_copied:
            return source
        stem = source.path.removesuffix(Path(source.path).suffix)
        for ending in (".PRJ", ".prj"):
            _copy_sidecar(stem + ending, copy.with_suffix(".prj"))
    else:
        table, copy = Table.find(head, source.name), folder / "grid.tif"
        points, numbers = Numbers.settle(
            source.name, lambda each: Points(table.points(file, each), folder / "xyz", source.name)
        )
        x, y, z = (at + 1 for at in table.columns)
        reading = f"The x, y and z of {source.name} are its columns {x}, {y} and {z}"
        if (doubt := points.write_raster(copy, run)) and table.width > 3:
            log.warn(f"{reading}, and {doubt}. If those are wrong, name the right ones x, y and z.")
        else:
            log.info(f"{reading}.")
        if table.skipped:
            log.warn(
                f"{source.name} has lines without x and y, which are left out: {table.skipped_count:,}, "
                f"from line {table.skipped[0]:,}. If they are points, correct them."
            )
    if numbers.blanks:
        log.warn(
            f"{source.name} has cells without a number, which are NoData: {numbers.blank_count:,}, "
            f"such as {shown(numbers.blanks[0])}. Water leaves there, unless Voids (VOIDS) fills them."
        )
    _copy_sidecar(f"{source.path}.aux.xml", Path(f"{copy}.aux.xml"))
    return replace(source, path=str(copy), open_options=(), credentials=(), title=source.name)


def _copy_sidecar(path: str, copy: Path) -> None:
    with gdal_task(f"Cannot read {path}") as messages:
        if found := gdal.VSIStatL(path):
            file = messages.need(gdal.VSIFOpenL(path, "rb"))
            data = bytes(gdal.VSIFReadL(1, found.size, file) or b"")
            gdal.VSIFCloseL(file)
            copy.write_bytes(data)
