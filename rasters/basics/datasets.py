"""Asking GDAL what a dataset on disk is made of."""

from __future__ import annotations

import html
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from osgeo import gdal, ogr

from ...core.basics.errors import PriorityFloodError
from .gdal_calls import as_text, gdal_task

Found = TypeVar("Found")

# Parsing the XML would take 150 MB for a mosaic of 20,000 files, and find none in a damaged VRT.
_VRT_SOURCE = re.compile(r"<(?:SourceFilename|SourceDataset|SrcDataSource)\b[^>]*>([^<]+)<")
_ARCHIVE = r"/vsi(?:zip|gzip|tar|7z|rar)/"
_NETWORK = r"/vsi(?:curl|s3|gs|az|adls|oss|swift|hdfs|webhdfs)(?:_streaming)?[/?]"
_URL = re.compile(rf'(?:^|[":,{{])(?:/vsi\w+/?)*{_NETWORK}|\b(?:https?|ftps?)://', re.IGNORECASE)


def query_dataset(path: str | Path, question: Callable[[gdal.Dataset], list[Found]]) -> list[Found]:
    """Open a dataset and put a question to it. Raises GDAL's reason if it cannot be opened."""
    with gdal_task("", is_reading=True) as messages:
        flags = gdal.OF_RASTER | gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR
        dataset = messages.need(gdal.OpenEx(os.fspath(path), flags))
        try:
            answer = question(dataset)
        finally:
            dataset = None  # Closes the file, even while a traceback holds this frame.
        messages.ignore_failures()
    return answer


def query_or_empty(
    path: str | Path, question: Callable[[gdal.Dataset], list[Found]]
) -> list[Found]:
    """Like `query_dataset`, but return an empty list if the dataset cannot be read."""
    with suppress(PriorityFloodError):
        return query_dataset(path, question)
    return []


def query_layers(path: str, question: Callable[[ogr.Layer], Found]) -> list[Found]:
    """Ask each layer, if any can be read. GDAL would take a table of three numbers for a raster."""
    with suppress(PriorityFloodError), gdal_task("", is_reading=True) as messages:
        dataset = messages.need(gdal.OpenEx(path, gdal.OF_VECTOR))
        answers = [question(dataset.GetLayer(n)) for n in range(dataset.GetLayerCount())]
        messages.ignore_failures()
        return answers
    return []


def listed_files(path: Path) -> list[Path]:
    if path.suffix.lower() in (".xyz", ".csv") or not os.path.exists(path):
        return []  # GDAL would read the whole of such a file, to list only itself.
    names = query_or_empty(path, lambda dataset: dataset.GetFileList() or [])
    return [Path(as_text(name)) for name in names]


def names_of_layers(dataset: gdal.Dataset) -> list[str]:
    return [as_text(dataset.GetLayer(n).GetName()) for n in range(dataset.GetLayerCount())]


def layer_names(path: str | Path) -> list[str]:
    return [] if is_remote(str(path)) else query_or_empty(path, names_of_layers)


def is_remote(source: str) -> bool:
    """Tell whether a source is a URL, which must not be tried as a file: //host/a.tif is a share."""
    return bool(_URL.search(source))


def files_named_in(source: str, folder: Path = Path()) -> Iterator[Path]:
    """Find the files in a path, in a subdataset's name, or in a path into an archive."""
    if is_remote(source):
        return
    source = re.sub(r"^vrt://([^?]*).*", r"\1", source)
    # What follows :// is a host or a group inside a file.
    parts = re.split(r'://[^"}]*|[":{}]', source)
    for part in {source, *parts, *re.findall(r"\b\w:[\\/][^\":}]*", source)}:
        inner = re.sub(f"^({_ARCHIVE})+", "", part)
        path = folder / inner
        yield from filter(os.path.isfile, [path, *path.parents] if inner != part else [path])


def vrt_sources(path: Path) -> set[Path]:
    """Find the files that a VRT names. GDAL's own list omits subdatasets and nested sources."""
    if path.suffix.lower() != ".vrt":
        return set()
    names = map(html.unescape, _VRT_SOURCE.findall(as_text(path.read_bytes())))
    return {
        file for name in names for at in (path.parent, Path()) for file in files_named_in(name, at)
    }
