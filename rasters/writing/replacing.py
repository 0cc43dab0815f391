"""Putting a finished file in the place of an old one."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from pathlib import Path

from osgeo import gdal, osr

from ...core.basics.errors import PriorityFloodError
from ..basics.datasets import listed_files, vrt_sources
from ..basics.gdal_calls import gdal_task
from ..basics.text import as_text

WAIT_SECONDS = 5.0  # for a virus scanner or a backup program to let go

# What GDAL would believe of the new file, though it does not list it for a damaged old one.
_STALE_ENDINGS = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".aux", ".vat.dbf")
_STALE_SUFFIXES = {
    ".shp": (".prj", ".qpj", ".qix", ".sbn", ".sbx", ".cpg"),
    ".img": (".rrd", ".ige"),
    ".bil": (".stx",),
    ".csv": (".csvt",),
}


def patiently(change: Callable[..., object], *files: Path) -> None:
    """Move or remove a file. On Windows that fails while any program has it open."""
    deadline = time.monotonic() + WAIT_SECONDS
    while True:
        try:
            change(*files)
            return
        except OSError as error:
            if not isinstance(error, PermissionError) or time.monotonic() > deadline:
                raise PriorityFloodError(
                    f"Cannot replace {files[-1]}: {error.strerror}. If it is open in QGIS or another "
                    "program, remove the layer or close the program, or choose another name."
                ) from None
        time.sleep(0.05)


def require_not_in_use(file: Path) -> None:
    if os.path.exists(file):
        patiently(os.replace, file, file)


def old_files(target: Path) -> list[Path]:
    """List what belongs to the dataset that is now at this path, apart from that file."""
    suffix = target.suffix.lower()
    endings = _STALE_ENDINGS + (("-wal", "-shm") if suffix in (".gpkg", ".sqlite") else ())
    files = [target.with_name(target.name + ending) for ending in endings]
    if os.path.isfile(target):
        files += map(target.with_suffix, _STALE_SUFFIXES.get(suffix, ()))
        # GDAL also lists a VRT's sources, and the metadata of a whole satellite scene.
        borrowed = {os.path.realpath(file) for file in vrt_sources(target)}
        for file in listed_files(target):
            is_own = file.parent == target.parent and file.name.startswith(f"{target.stem}.")
            files += [file] if is_own and os.path.realpath(file) not in borrowed else []
    return [file for file in dict.fromkeys(files) if file != target and os.path.isfile(file)]


def say_the_same(first: Path, second: Path) -> bool:
    """Tell whether two .prj files name one CRS, so that two datasets can share either."""
    texts = [as_text(file.read_bytes()).splitlines() for file in (first, second)]
    references = [osr.SpatialReference(), osr.SpatialReference()]
    try:
        with gdal_task("", is_reading=True):
            faults = [each.ImportFromESRI(text) for each, text in zip(references, texts)]
            return not any(faults) and bool(references[0].IsSame(references[1]))
    except PriorityFloodError:
        return texts[0] == texts[1]


def copy_layer(staged: Path, target: Path) -> None:
    """Add a GeoPackage's one layer to another, or replace its namesake, in one transaction."""
    options = ["-f", "GPKG", "-gt", "unlimited", "-preserve_fid"]
    if target.exists() and target.stat().st_size:
        options.append("-overwrite")
    else:
        target.unlink(missing_ok=True)
    with gdal_task(f"Cannot write to {target}") as messages:
        messages.need(gdal.VectorTranslate(str(target), str(staged), options=options))
