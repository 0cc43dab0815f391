"""Asking GDAL what a dataset on disk is made of. One that cannot be opened is made of nothing."""

from __future__ import annotations

import html
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from osgeo import gdal

from ...core.basics.errors import PriorityFloodError
from .gdal_calls import gdal_task
from .text import as_text

Found = TypeVar("Found")

_VRT_SOURCE = re.compile(r"<(?:SourceFilename|SourceDataset|SrcDataSource)\b[^>]*>([^<]+)<")


def ask_about(path: str | Path, question: Callable[[gdal.Dataset], list[Found]]) -> list[Found]:
    answer: list[Found] = []
    with suppress(PriorityFloodError), gdal_task("", is_reading=True):
        dataset = gdal.OpenEx(os.fspath(path), gdal.OF_RASTER | gdal.OF_VECTOR)
        answer = [] if dataset is None else question(dataset)
    return answer


def listed_files(path: Path) -> list[Path]:
    if path.suffix.lower() in (".xyz", ".csv") or not os.path.exists(path):
        return []  # GDAL would read the whole of such a file, to list only itself.
    return [Path(as_text(each)) for each in ask_about(path, lambda it: it.GetFileList() or [])]


def layer_names(path: str | Path) -> list[str]:
    return ask_about(
        path, lambda it: [as_text(it.GetLayer(n).GetName()) for n in range(it.GetLayerCount())]
    )


def raster_tables(path: str | Path) -> list[str]:
    """Name the rasters in a GeoPackage."""

    def tables(dataset: gdal.Dataset) -> list[str]:
        query = "SELECT table_name FROM gpkg_contents WHERE data_type IN ('tiles', '2d-gridded-coverage')"
        rows = dataset.ExecuteSQL(query) if dataset.GetDriver().ShortName == "GPKG" else None
        names = [row.GetField(0) for row in rows or ()]
        if rows is not None:
            dataset.ReleaseResultSet(rows)
        return names

    return ask_about(path, tables)


def files_named_in(source: str, folder: Path = Path()) -> Iterator[Path]:
    """Find the files in a path, in a subdataset's name, or in a path into an archive."""
    for part in {source, *re.split(r'[":{}]', source), *re.findall(r"\b\w:[\\/][^\":}]*", source)}:
        inner = re.sub(r"^(/vsi(zip|gzip|tar|7z|rar)/)+", "", part)
        path = folder / inner
        yield from filter(os.path.isfile, [path, *path.parents] if inner != part else [path])


def vrt_sources(path: Path) -> set[Path]:
    """GDAL's own list leaves out the subdatasets of a VRT, and the sources of a VRT within it."""
    if path.suffix.lower() != ".vrt":
        return set()
    names = map(html.unescape, _VRT_SOURCE.findall(as_text(path.read_bytes())))
    return {
        file for name in names for at in (path.parent, Path()) for file in files_named_in(name, at)
    }
