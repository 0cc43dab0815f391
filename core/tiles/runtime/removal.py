"""Removes scratch files. The system takes seconds over many gigabytes, and Cancel must not wait for that."""

import shutil
import threading
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

_QUICK_BYTES = 1 << 29  # These take about a tenth of a second.
_THREAD_NAME = "priority-flood removal"


def remove_files(stem: str, count: int) -> None:
    """Afterwards the names are free, though the space may take a moment longer."""
    files = [Path(f"{stem}-{tile}") for tile in range(count)]
    if _go_quickly(files):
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
        if in_a_hurry and not _go_quickly(folder.rglob("*")):
            _remove_meanwhile(folder)
            return
    shutil.rmtree(folder, ignore_errors=True)


def _go_quickly(files: Iterable[Path]) -> bool:
    """While others are being removed, even small files would wait for the disk."""
    size = 0
    for file in files:
        with suppress(FileNotFoundError):
            size += file.stat().st_size
    is_busy = any(thread.name == _THREAD_NAME for thread in threading.enumerate())
    return size <= (0 if is_busy else _QUICK_BYTES)


def _remove_meanwhile(folder: Path) -> None:
    """Python waits for the thread before it exits."""
    remover = threading.Thread(
        target=shutil.rmtree, args=(folder, True), name=_THREAD_NAME, daemon=False
    )
    try:
        remover.start()
    except RuntimeError:  # It is exiting already.
        shutil.rmtree(folder, ignore_errors=True)
