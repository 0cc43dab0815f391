"""Putting a finished file in the place of an old one."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path

from osgeo import osr

from ...core.basics.busy_files import patiently
from ...core.basics.errors import PriorityFloodError
from ..basics.datasets import listed_files, vrt_sources
from ..basics.gdal_calls import as_text, gdal_task

# What GDAL would believe of the new file, though it may not list it for the old one.
_STALE_ENDINGS = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".aux", ".vat.dbf")
_STALE_SUFFIXES = {
    ".shp": (".prj", ".qpj", ".qix", ".sbn", ".sbx", ".cpg"),
    ".img": (".rrd", ".ige"),
    ".bil": (".stx",),
    ".csv": (".csvt",),
}


def move(file: Path, place: Path, named: Path | None = None) -> None:
    """Move a file, which Windows refuses while either is open. An error names `named`."""
    _change(named or place, os.replace, file, place)


def remove(file: Path) -> None:
    _change(file, os.unlink, file)


def _change(named: Path, change: Callable[..., object], *files: Path) -> None:
    try:
        patiently(change, *files)
    except OSError as error:
        raise PriorityFloodError(
            f"Cannot replace {named}: {error.strerror}. If it is open in another program or being "
            "edited in QGIS, close it there, or choose another name."
        ) from None


def require_not_in_use(file: Path) -> None:
    if os.path.exists(file):
        move(file, file)


def require_not_cut_short(file: Path) -> None:
    """Refuse a file that cannot grow by a byte, since many drivers do not report a full disk."""
    size = file.stat().st_size
    try:
        with patiently(io.FileIO, file, "a") as stream:
            stream.write(b"\0")
            stream.truncate(size)
    except OSError as error:
        raise PriorityFloodError(
            f"Cannot write {file.name}: {error.strerror}. Make room, or choose another folder."
        ) from None


def swap(new: Iterable[Path], old: Iterable[Path], folder: Path, aside: Path) -> None:
    """Move the old files aside and the new ones into the folder, or else move them all back."""
    moves = [(file, aside / file.name, file) for file in old]
    moves += [(file, folder / file.name, folder / file.name) for file in new]
    aside.mkdir()
    with ExitStack() as undoing:
        for file, place, named in moves:
            move(file, place, named)
            undoing.callback(move, place, file, named)
        undoing.pop_all()


def old_files(target: Path) -> list[Path]:
    """List what belongs to the dataset that is now at this path, apart from that file."""
    suffix = target.suffix.lower()
    files = [target.with_name(target.name + ending) for ending in _STALE_ENDINGS]
    if os.path.isfile(target):
        files += map(target.with_suffix, _STALE_SUFFIXES.get(suffix, ()))
        # GDAL also lists a VRT's sources, and the metadata of a whole satellite scene.
        borrowed = {os.path.realpath(file) for file in vrt_sources(target)}
        for file in listed_files(target):
            is_own = file.parent == target.parent and file.name.startswith(f"{target.stem}.")
            files += [file] if is_own and os.path.realpath(file) not in borrowed else []
    return [file for file in dict.fromkeys(files) if file != target and os.path.isfile(file)]


def name_same_crs(first: Path, second: Path) -> bool:
    """Tell whether two .prj files name one CRS, so that two datasets can share either."""
    texts = [as_text(file.read_bytes()).splitlines() for file in (first, second)]
    references = [osr.SpatialReference(), osr.SpatialReference()]
    try:
        with gdal_task("", is_reading=True):
            faults = [each.ImportFromESRI(text) for each, text in zip(references, texts)]
            return not any(faults) and bool(references[0].IsSame(references[1]))
    except PriorityFloodError:
        return texts[0] == texts[1]
