"""Outputs are written beside their targets, and moved into place only when all are whole."""

from __future__ import annotations

import os
import shutil
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ...core.basics.errors import PriorityFloodError
from ..basics.datasets import layer_names, raster_tables
from .protection import ANY_LAYER, Protected, other_owners, same_file
from .replacing import copy_layer, old_files, patiently, require_not_in_use, say_the_same

_PREFIX = ".priority-flood-partial-"
_ABANDONED_SECONDS = 7 * 24 * 3600
_LONGEST_PATH = 259  # on Windows
_LONGEST_ADDITION = len(f"/{_PREFIX}123456789abc/trial/.tif.aux.xml")


class Staging:
    """Use as a context manager: whatever has not been committed by the end is removed."""

    def __init__(self) -> None:
        self.inputs = Protected()
        self._files: dict[Path, Path] = {}  # the target of each staged file
        self._layers: dict[Path, Path] = {}  # and of each staged layer
        self._output_layers: list[tuple[Path, str]] = []
        self._companions: dict[Path, Path] = {}

    def __enter__(self) -> Staging:
        return self

    def __exit__(self, *_: object) -> None:
        for staged in (*self._files, *self._layers):
            shutil.rmtree(staged.parent, ignore_errors=True)

    def reserve(self, path: str) -> Path:
        """Check a target, and return the path, of the same name, at which to write it."""
        target = _checked(path)
        self._require_free(target)
        others = [*self._files.values(), *(file for file, _ in self._output_layers)]
        if any(same_file(target, other) for other in others):
            raise PriorityFloodError(f"Two outputs are both set to {path}. Choose another name.")
        _require_one_layer_at_most(target)
        require_not_in_use(target)
        staged = _folder_for(target) / target.name
        self._files[staged] = target
        return staged

    def check_layer(self, path: str, name: str, exists: bool) -> None:
        """Check a layer of a file or a database that may hold others."""
        target, layer = Path(path), name.lower()
        read = self.inputs.layers_in(target)
        if layer in read or (exists and ANY_LAYER in read):
            raise PriorityFloodError(
                f"The output layer {name} is also an input. Choose another name."
            )
        written = [each for file, each in self._output_layers if same_file(file, target)]
        if layer in written or any(same_file(target, other) for other in self._files.values()):
            raise PriorityFloodError(f"Two outputs are both set to {path}. Choose another name.")
        self._output_layers.append((target, layer))

    def reserve_layer(self, path: str, name: str) -> Path:
        """Check a layer of a GeoPackage, and return the path of a new one in which to write it."""
        target = _checked(path)
        if name.lower() in map(str.lower, raster_tables(target)):
            use = "also an input" if target in self.inputs else "a raster"
            raise PriorityFloodError(f"The output layer {name} is {use}. Choose another name.")
        self.check_layer(path, name, name.lower() in map(str.lower, layer_names(target)))
        with suppress(FileNotFoundError), target.open("r+b") as file:
            if file.read(6) not in (b"", b"SQLite"):
                raise PriorityFloodError(f"Cannot add a layer to {path}: it is not a GeoPackage.")
        staged = _folder_for(target) / target.name
        self._layers[staged] = target
        return staged

    def claim(self, staged: Path, files: Iterable[Path]) -> None:
        """Check the other files that a format writes, such as a header, against all other files."""
        target = self._files[staged]
        for file in (each for each in files if each.name != target.name):
            companion = target.with_name(file.name)
            owner = self._companions.setdefault(companion, target)
            is_prj = companion.suffix.lower() == ".prj"
            if self._is_spoken_for(companion):
                is_taken = not (is_prj and say_the_same(file, companion))
            else:
                is_taken = not is_prj and (owner != target or companion in self._files.values())
                require_not_in_use(companion)
            if is_taken:
                raise PriorityFloodError(
                    f"Writing {target.name} would overwrite {companion.name}, which belongs to "
                    "another dataset. Choose another name."
                )

    def commit(self) -> None:
        """Move every output into place. All that could stop that is looked for first."""
        stale = []
        for staged, target in self._files.items():
            if not staged.exists():
                raise PriorityFloodError(
                    f"Cannot write {target}: the format's driver made no file."
                )
            self._require_free(target)
            self.claim(staged, staged.parent.iterdir())
            stale += [file for file in old_files(target) if not self._is_spoken_for(file)]
        for file in (*stale, *self._files.values()):
            require_not_in_use(file)
        for staged, target in self._layers.items():
            copy_layer(staged, target)
        # Statistics go first: an old file without them is whole, a new one with them is not.
        for file in filter(os.path.exists, dict.fromkeys(stale)):
            patiently(os.unlink, file)
        for staged, target in self._files.items():
            for file in sorted(staged.parent.iterdir(), key=lambda file: file == staged):
                if not self._is_spoken_for(target.with_name(file.name)):  # A .prj may serve both.
                    patiently(os.replace, file, target.with_name(file.name))

    def _is_spoken_for(self, file: Path) -> bool:
        return file in self.inputs or bool(other_owners(file, self._files.values()))

    def _require_free(self, target: Path) -> None:
        if target in self.inputs:
            raise PriorityFloodError(f"The output {target} is also an input. Choose another name.")


def _checked(path: str) -> Path:
    if path.startswith("/vsi"):
        raise PriorityFloodError(f"Cannot write to {path}: choose a file in a folder.")
    target = Path(os.path.realpath(path))
    if not os.path.isdir(target.parent):
        raise PriorityFloodError(f"The output folder {target.parent} does not exist.")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise PriorityFloodError(f"The output {path} is read-only, or is not a file.")
    return target


def _require_one_layer_at_most(target: Path) -> None:
    """An output replaces its whole file, which must not cost the user other layers."""
    may_hold_many = target.suffix.lower() in (".gpkg", ".sqlite", ".xlsx", ".ods")
    if may_hold_many and len(layer_names(target) + raster_tables(target)) > 1:
        raise holds_other_layers(target)


def holds_other_layers(path: str | Path) -> PriorityFloodError:
    return PriorityFloodError(
        f"{Path(path).name} holds other layers, which writing to it would erase. Choose a new "
        "file or, for features, name a layer with Save to GeoPackage."
    )


def _folder_for(target: Path) -> Path:
    """Make a hidden folder beside the target, or further up if Windows would find that too long."""
    name, parent = _PREFIX + uuid.uuid4().hex[:12], target.parent
    longest = _LONGEST_PATH - _LONGEST_ADDITION - len(target.name)
    try:
        if len(str(parent)) > longest:
            if not target.exists():  # The target's own path may be too long, or its folder closed.
                target.touch(exist_ok=False)
                target.unlink()
            shorter = (each for each in parent.parents if len(str(each)) <= longest)
            near = (each for each in shorter if each.stat().st_dev == target.parent.stat().st_dev)
            parent = next((each for each in near if os.access(each, os.W_OK)), parent)
        (
            parent / name
        ).mkdir()  # Not mkdtemp, whose private permissions Windows passes on to files.
    except OSError as error:
        is_long = len(str(target)) > _LONGEST_PATH
        hint = f" On Windows a path ends at {_LONGEST_PATH} characters." if is_long else ""
        fault = f"Cannot write in the folder {target.parent}: {error.strerror}."
        raise PriorityFloodError(fault + hint) from None
    _remove_abandoned(parent)
    return parent / name


def _remove_abandoned(folder: Path) -> None:
    """Clear away what a killed run left, once it is too old to belong to a live one."""
    with suppress(OSError):
        for leftover in folder.glob(_PREFIX + "*"):
            if time.time() - leftover.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(leftover, ignore_errors=True)
