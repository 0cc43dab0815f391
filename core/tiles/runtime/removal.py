"""Removes scratch files. The system takes seconds over many gigabytes, and Cancel must not wait for that."""

import shutil
import threading
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ...basics.busy_files import patiently

_QUICK_BYTES = 1 << 29  # These take about a tenth of a second.
_THREAD_NAME = "priority-flood removal"


def remove_files(stem: str, count: int) -> None:
    """Afterwards the names are free, though the space may take a moment longer.

    A file that another program keeps hold of ends no run: it goes later, with the folder.
    """
    files = [Path(f"{stem}-{tile}") for tile in range(count)]
    with suppress(PermissionError):
        if patiently(_go_quickly, files):
            for file in files:
                with suppress(FileNotFoundError):
                    patiently(file.unlink)
            return
        spent = Path(f"{stem}.{uuid.uuid4().hex}")
        patiently(spent.mkdir)
        for file in files:
            with suppress(FileNotFoundError):
                patiently(file.rename, spent / file.name)
        _remove_meanwhile(spent)


def remove_folder(folder: Path, in_a_hurry: bool) -> None:
    with suppress(OSError):  # Moved first, so that a task that still runs cannot add to it.
        folder = folder.rename(folder.with_suffix(".done"))
    if not in_a_hurry:
        _remove_patiently(folder)
        return
    with suppress(OSError):
        if _go_quickly(folder.rglob("*")):
            _remove_now(folder)
            return
    _remove_meanwhile(folder)


def _remove_now(folder: Path) -> None:
    """Remove all that can go. Windows gives various errors for a folder with a held file in it."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        raise PermissionError(f"Another program holds a file in {folder}.")


def _remove_patiently(folder: Path) -> None:
    with suppress(OSError):  # A leftover is no reason to fail a finished run.
        patiently(_remove_now, folder)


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
        target=_remove_patiently, args=(folder,), name=_THREAD_NAME, daemon=False
    )
    try:
        remover.start()
    except RuntimeError:  # It is exiting already.
        _remove_patiently(folder)
