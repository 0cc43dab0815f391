"""Removes scratch files. The system takes seconds over many gigabytes, and Cancel must not wait for that."""

import shutil
import threading
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

_QUICK_BYTES = 1 << 29  # These take about a tenth of a second.


def remove_files(stem: str, count: int) -> None:
    """Afterwards the names are free, though the space may take a moment longer."""
    files = [Path(f"{stem}-{tile}") for tile in range(count)]
    if _size_of(files) <= _QUICK_BYTES:
        for file in files:
            file.unlink(missing_ok=True)
        return
    spent = Path(f"{stem}.{uuid.uuid4().hex}")
    spent.mkdir()
    for file in files:
        with suppress(FileNotFoundError):
            file.rename(spent / file.name)
    _remove_meanwhile(spent)


def remove_folder(folder: Path, in_a_hurry: bool) -> None:
    with suppress(OSError):  # Moved first, so that a task that still runs cannot add to it.
        folder = folder.rename(folder.with_suffix(".done"))
    with suppress(OSError):
        if in_a_hurry and _size_of(folder.rglob("*")) > _QUICK_BYTES:
            _remove_meanwhile(folder)
            return
    shutil.rmtree(folder, ignore_errors=True)


def _size_of(files: Iterable[Path]) -> int:
    size = 0
    for file in files:
        with suppress(FileNotFoundError):
            size += file.stat().st_size
    return size


def _remove_meanwhile(folder: Path) -> None:
    """Python waits for the thread before it exits."""
    try:
        threading.Thread(target=shutil.rmtree, args=(folder, True), daemon=False).start()
    except RuntimeError:  # It is exiting already.
        shutil.rmtree(folder, ignore_errors=True)
