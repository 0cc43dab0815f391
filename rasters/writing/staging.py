"""Outputs are written beside their targets, and moved into place only when all are whole."""

from __future__ import annotations

import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ...core.basics.errors import PriorityFloodError

_PREFIX = ".priority-flood-partial-"
_ABANDONED_SECONDS = 7 * 24 * 3600

# Files that would describe the old output, and be believed of the new one.
_STALE_ENDINGS = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".aux", ".vat.dbf")
_STALE_SUFFIXES = {
    ".shp": (".prj", ".qpj", ".qix", ".sbn", ".sbx", ".cpg"),
    ".img": (".rrd", ".ige"),
    ".bil": (".stx",),
}


def same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        # Not Path.resolve, which on Windows may raise for a source that is no file's name.
        names = [os.path.normcase(os.path.realpath(path)) for path in (first, second)]
        return len({name.casefold() if sys.platform == "darwin" else name for name in names}) == 1


class Staging:
    """Use as a context manager: whatever has not been committed by the end is removed."""

    def __init__(self) -> None:
        self._inputs: list[Path] = []
        self._input_layers: list[tuple[Path, str]] = []
        self._output_layers: list[tuple[Path, str]] = []
        self._folders: dict[Path, Path] = {}
        self._companions: dict[Path, Path] = {}

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, *_: object) -> None:
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)

    def protect(self, paths: Iterable[str]) -> None:
        """Name the input files, or layers as `file|layername=name`. Call this before `reserve`."""
        for file, *details in (path.split("|") for path in paths if path):
            self._inputs.append(Path(file))
            names = [each[10:] for each in details if each.startswith("layername=")]
            self._input_layers.append((Path(file), names[0].lower() if names else ""))

    def reserve_layer(self, path: str, name: str, exists: bool) -> None:
        """Check a layer that is written straight into a file that may hold others."""
        target, layer = Path(path), name.lower()
        read = [each for file, each in self._input_layers if same_file(file, target)]
        if layer in read or (exists and "" in read):
            raise PriorityFloodError(
                f"The output layer {name} is also an input. Choose another name."
            )
        written = [each for file, each in self._output_layers if same_file(file, target)]
        if layer in written or any(same_file(target, other) for other in self._folders):
            raise PriorityFloodError(f"Two outputs are both set to {path}. Choose another name.")
        self._output_layers.append((target, layer))

    def reserve(self, path: str) -> Path:
        """Check a target, and return the path, of the same name, at which to write it."""
        if path.startswith("/vsi"):
            raise PriorityFloodError(f"Cannot write to {path}: choose a file in a folder.")
        target = Path(os.path.realpath(path))
        if self._is_input(target):
            raise PriorityFloodError(f"The output {path} is also an input. Choose another name.")
        others = [*self._folders, *(file for file, _ in self._output_layers)]
        if any(same_file(target, other) for other in others):
            raise PriorityFloodError(f"Two outputs are both set to {path}. Choose another name.")
        if not target.parent.is_dir():
            raise PriorityFloodError(f"The output folder {target.parent} does not exist.")
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise PriorityFloodError(f"The output {path} is read-only, or is not a file.")
        folder = target.with_name(_PREFIX + uuid.uuid4().hex[:12])
        try:
            folder.mkdir()  # Not mkdtemp, whose private permissions Windows passes on to files.
        except OSError as error:
            raise PriorityFloodError(
                f"Cannot write in the folder {target.parent}: {error.strerror}."
            ) from None
        self._folders[target] = folder
        _remove_abandoned(target.parent)
        return folder / target.name

    def claim(self, staged: Path, names: Iterable[str]) -> None:
        """Check the other files that a format writes, such as a header, against all other files."""
        target = staged.parent.with_name(staged.name)
        for companion in (target.with_name(name) for name in names if name != target.name):
            owner = self._companions.setdefault(companion, target)
            taken = self._is_input(companion) or owner != target or companion in self._folders
            if taken and companion.suffix.lower() != ".prj":
                raise PriorityFloodError(
                    f"Writing {target.name} would overwrite {companion.name}, which belongs to an "
                    "input or to another output. Choose another name."
                )

    def commit(self) -> None:
        """Move every output into place."""
        moves = {
            target: [target.with_name(file.name) for file in folder.iterdir()]
            for target, folder in self._folders.items()
            if (folder / target.name).exists()
        }
        try:
            for target, files in moves.items():
                self.claim(self._folders[target] / target.name, [file.name for file in files])
                for file in filter(Path.exists, files):
                    _require_not_in_use(file)
            for target, files in moves.items():
                # Statistics go first: an old file without them is whole, a new one with them is not.
                for stale in _stale_files(target):
                    if not self._is_input(stale) and stale not in files:
                        stale.unlink(missing_ok=True)
                for file in sorted(files, key=lambda file: file == target):
                    if not self._is_input(file):  # A .prj may serve the input too.
                        os.replace(self._folders[target] / file.name, file)
        except OSError as error:
            raise PriorityFloodError(
                f"Cannot replace {error.filename2 or error.filename}: {error.strerror}. "
                "If it is open in QGIS or another program, close it, or choose another name."
            ) from None

    def _is_input(self, path: Path) -> bool:
        return any(same_file(path, other) for other in self._inputs)


def _require_not_in_use(file: Path) -> None:
    """Fail now, before anything has moved, if Windows will not let go of a file."""
    os.replace(file, file)


def _stale_files(target: Path) -> list[Path]:
    endings = _STALE_ENDINGS + (("-wal", "-shm") if target.suffix.lower() == ".gpkg" else ())
    suffixes = _STALE_SUFFIXES.get(target.suffix.lower(), ()) if target.exists() else ()
    appended = [target.with_name(target.name + ending) for ending in endings]
    return [*appended, *map(target.with_suffix, suffixes)]


def _remove_abandoned(folder: Path) -> None:
    """Clear away what a killed run left, once it is too old to belong to a live one."""
    with suppress(OSError):
        for leftover in folder.glob(_PREFIX + "*"):
            if time.time() - leftover.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(leftover, ignore_errors=True)
