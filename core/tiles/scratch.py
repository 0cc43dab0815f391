"""Scratch files: a raster on disk, as one raw file for each tile, and their removal."""

import os
import shutil
import threading
import uuid
import weakref
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from io import BytesIO, FileIO
from pathlib import Path

import numpy as np

from ..basics.arrays import Array, DType
from ..basics.busy_files import patiently
from ..basics.errors import PriorityFloodError
from ..grid.raster import Raster
from .tiling import Box, Tiling

_QUICK_BYTES = 1 << 29  # These take about a tenth of a second.
_THREAD_NAME = "priority-flood removal"

_MAPPED_BYTES = 1 << 22  # at a time, since mapped pages count as the run's memory
_BUFFER_BYTES = 1 << 19


def remove_files(stem: str, count: int) -> None:
    """Remove the files of all tiles. Their names are free at once, but their space may take a moment.

    A file that another program holds is no error: it is removed later, with the folder.
    """
    files = [Path(f"{stem}-{tile}") for tile in range(count)]
    with suppress(OSError):
        if patiently(_are_quick_to_remove, files):
            for file in files:
                with suppress(FileNotFoundError):
                    patiently(file.unlink)
            return
        spent = Path(f"{stem}.{uuid.uuid4().hex}")
        patiently(spent.mkdir)
        for file in files:
            with suppress(FileNotFoundError):
                patiently(file.rename, spent / file.name)
        _remove_in_background(spent)


def remove_folder(folder: Path, in_a_hurry: bool) -> None:
    with suppress(OSError):  # Moved first, so that a task that still runs cannot add to it.
        folder = folder.rename(folder.with_suffix(".done"))
    if not in_a_hurry:
        _remove_patiently(folder)
        return
    with suppress(OSError):
        if _are_quick_to_remove(folder.rglob("*")):
            _remove_now(folder)
            return
    _remove_in_background(folder)


def _remove_now(folder: Path) -> None:
    """Remove all that can go. Windows gives various errors for a folder with a held file in it."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        raise PermissionError(f"Another program holds a file in {folder}.")


def _remove_patiently(folder: Path) -> None:
    with suppress(OSError):  # A leftover is no reason to fail a finished run.
        patiently(_remove_now, folder)


def _are_quick_to_remove(files: Iterable[Path]) -> bool:
    """Tell whether the files are small. While others are being removed, only empty ones count as small."""
    size = 0
    for file in files:
        with suppress(FileNotFoundError):
            size += file.stat().st_size
    is_busy = any(thread.name == _THREAD_NAME for thread in threading.enumerate())
    return size <= (0 if is_busy else _QUICK_BYTES)


def _remove_in_background(folder: Path) -> None:
    """Remove a folder in a thread, for which Python waits before it exits."""
    remover = threading.Thread(
        target=_remove_patiently, args=(folder,), name=_THREAD_NAME, daemon=False
    )
    try:
        remover.start()
    except RuntimeError:  # It is exiting already.
        _remove_patiently(folder)


class OwnedStem(str):
    """The start of some files' names. They are removed once nothing on this computer refers to it."""

    @classmethod
    def of(cls, stem: str, files: int) -> "OwnedStem":
        owned = cls(stem)
        weakref.finalize(owned, remove_files, stem, files)
        return owned

    def __reduce__(self) -> tuple[object, ...]:
        return str, (str(self),)  # A worker's copy owns nothing.


@dataclass(frozen=True)
class ScratchRaster:
    """A raster on disk, with a file for each tile. A tile whose cells are all alike is stored as one value."""

    stem: str
    tiling: Tiling
    dtype: DType

    def write(self, tile: int, values: Array) -> None:
        values = np.ascontiguousarray(values, self.dtype).ravel()
        bits = values.view(f"u{values.itemsize}")
        is_uniform = (bits[::61] == bits[0]).all() and (bits == bits[0]).all()
        save(f"{self.stem}-{tile}", values[:1] if is_uniform else values)

    def tile(self, tile: int) -> Array:
        return self.read(self.tiling.box(tile))

    def __getitem__(self, rows: slice) -> Array:
        return self.read(self.tiling.band(rows))

    def read(self, box: Box) -> Array:
        values = np.empty(box.shape, self.dtype)
        self.read_into(box, values)
        return values

    def read_into(self, box: Box, out: Array) -> None:
        for tile in self.tiling.overlapping(box):
            stored = self.tiling.box(tile)
            part = stored.shared(box)
            self._read_part(tile, stored, part, out[part.within(box)])

    def _read_part(self, tile: int, stored: Box, part: Box, out: Array) -> None:
        rows, columns = part.within(stored)
        row_bytes = stored.shape[1] * self.dtype.itemsize
        height = max(_MAPPED_BYTES // row_bytes, 1)
        with _opened(f"{self.stem}-{tile}") as file:
            if self._is_uniform(file, stored):
                out[:] = np.frombuffer(file.read(), self.dtype)
                return
            if 2 * part.shape[1] > stored.shape[1]:  # Mapping pays only if most is skipped.
                file.seek(rows.start * row_bytes)
                _read_rows(file, stored.shape[1], columns, out)
                return
            for top in range(0, len(out), height):
                band = out[top : top + height]
                offset, shape = (rows.start + top) * row_bytes, (len(band), stored.shape[1])
                # The map has no name, so it ends here. Windows cannot remove a mapped file.
                band[:] = np.memmap(file, self.dtype, "r", offset, shape)[:, columns]

    def take(self, tile: int, cells: Array) -> Array:
        """Read some of a tile's cells, by its own numbers. Only the pages that hold them are touched."""
        with _opened(f"{self.stem}-{tile}") as file:
            if self._is_uniform(file, self.tiling.box(tile)):
                return np.frombuffer(file.read(), self.dtype).repeat(cells.size)
            return np.asarray(np.memmap(file, self.dtype, "r")).take(cells, mode="clip")

    def _is_uniform(self, file: FileIO, stored: Box) -> bool:
        """Tell whether the file has one value for all its cells. Otherwise it must have them all."""
        size = os.fstat(file.fileno()).st_size
        if size != self.dtype.itemsize and size < stored.size * self.dtype.itemsize:
            raise _cut_short(file)
        return size == self.dtype.itemsize

    def discard(self) -> None:
        remove_files(self.stem, self.tiling.count)


@dataclass(frozen=True)
class ScratchTable:
    """An array of any length for each tile."""

    stem: str
    count: int
    dtype: DType

    def write(self, tile: int, values: Array) -> None:
        save(f"{self.stem}-{tile}", np.ascontiguousarray(values, self.dtype))

    def read(self, tile: int) -> Array:
        return load(f"{self.stem}-{tile}", self.dtype)

    def discard(self) -> None:
        remove_files(self.stem, self.count)


@dataclass(frozen=True)
class ScratchRecords:
    """Several arrays, of any types and shapes, for each tile."""

    table: ScratchTable  # of bytes

    def write(self, tile: int, *arrays: Array) -> None:
        file = BytesIO()
        for each in arrays:
            np.save(file, each)
        self.table.write(tile, np.frombuffer(file.getvalue(), np.uint8))

    def read(self, tile: int) -> list[Array]:
        file, arrays = BytesIO(data := self.table.read(tile).tobytes()), []
        while file.tell() < len(data):
            arrays.append(np.load(file))
        return arrays


@dataclass(frozen=True)
class StoredRaster(Raster):
    """An input that has been copied to scratch files."""

    values: ScratchRaster
    valid: ScratchRaster

    def part(self, box: Box) -> Raster:
        return Raster(self.values.read(box), self.valid.read(box))


def _read_rows(file: FileIO, width: int, columns: slice, out: Array) -> None:
    """Read some columns of the file's next rows, through a buffer unless they can go straight to their place."""
    height = max(_BUFFER_BYTES // (width * out.itemsize), 1)
    is_direct = out.flags.c_contiguous and out.shape[1] == width
    buffer = np.empty((0 if is_direct else min(height, len(out)), width), out.dtype)
    for top in range(0, len(out), height):
        band = out[top : top + height]
        whole = band if is_direct else buffer[: len(band)]
        if file.readinto(whole.view(np.uint8).data) != whole.nbytes:
            raise _cut_short(file)
        if not is_direct:
            band[:] = whole[:, columns]


def _cut_short(file: FileIO) -> PriorityFloodError:
    return PriorityFloodError(f"The scratch file {file.name} has been cut short.")


def save(path: str, values: Array) -> None:
    """Replace the file in one step, since a worker may die, and its task be repeated."""
    unfinished = f"{path}.{uuid.uuid4().hex}"
    try:
        patiently(Path(unfinished).write_bytes, values.data)
        patiently(os.replace, unfinished, path)
    except OSError as error:
        raise PriorityFloodError(
            f"Cannot write scratch files in {Path(path).parent}: {error.strerror}."
        ) from None


def load(path: str, dtype: DType, count: int = -1, offset: int = 0) -> Array:
    """Read what `save` wrote, or `count` items of it, from `offset` bytes on."""
    with _opened(path) as file:
        return np.fromfile(file, dtype, count, offset=offset)


def _opened(path: str) -> FileIO:
    try:
        return patiently(FileIO, path)
    except OSError as error:
        raise PriorityFloodError(
            f"Cannot read the scratch file {path}: {error.strerror}."
        ) from None
