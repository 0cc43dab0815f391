"""Where compiled code is kept, and the note that is left if importing Numba kills the process."""

from __future__ import annotations

import hashlib
import os
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO

from ..basics.version import version

_UNUSED_SECONDS = 90 * 24 * 3600


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]


@lru_cache
def _home() -> Path | None:
    """Return a writable cache folder of this user's. A shared one is unsafe, since cached code is run."""
    try:
        if chosen := os.environ.get("PRIORITY_FLOOD_CACHE"):
            folder = Path(chosen)
        elif base := os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME"):
            folder = Path(base, "priority_flood")
        else:
            folder = Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
            folder /= "priority_flood"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder if os.access(folder, os.W_OK) else None


@lru_cache
def cache_folder() -> Path | None:
    """Return the folder for compiled code, and delete others that have long been unused.

    It is named after the source, since Numba misses changes to a constant or a callee.
    """
    if (home := _home()) is None:
        return None
    here = Path(__file__).parent
    sources = [*sorted(here.rglob("*.py")), here.parent / "grid" / "grid.py"]
    stamp = f"{sys.version} {here}".encode() + b"".join(file.read_bytes() for file in sources)
    folder = home / f"numba-{version()}-{_digest(stamp)}"
    try:
        folder.mkdir(exist_ok=True)
        os.utime(folder)
        for other in home.glob("numba-*"):
            if time.time() - other.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(other, ignore_errors=True)
    except OSError:
        return None
    return folder


def was_compiled(purpose: str) -> bool:
    folder = cache_folder()
    return folder is not None and (folder / _digest(purpose.encode())).exists()


def note_compiled(purpose: str) -> None:
    if folder := cache_folder():
        with suppress(OSError):
            (folder / _digest(purpose.encode())).touch()


def _note_prefix(origin: str) -> str:
    """Name crash notes after the installation of Numba, so that a new one is tried afresh."""
    return "importing-" + _digest(f"{sys.version} {origin} {os.path.getmtime(origin)}".encode())


@contextmanager
def crash_note(origin: str) -> Iterator[None]:
    """Keep a locked note while Numba is imported. It outlives this block only if the process dies."""
    if (home := _home()) is None:
        yield
        return
    path = home / f"{_note_prefix(origin)}-{os.getpid()}-{time.time_ns()}"
    try:
        with path.open("w") as note:
            _lock(note)
            print("Importing Numba ended this process. Delete this file to try again.", file=note)
            note.flush()
            yield
            note.truncate(0)
    finally:
        with suppress(OSError):
            path.unlink()


def earlier_crash(origin: str) -> Path | None:
    """Return a note whose process is gone. Another process may be importing Numba right now."""
    home = _home()
    for path in home.glob(f"{_note_prefix(origin)}-*") if home else ():
        with suppress(OSError):
            os.replace(path, path)  # Windows refuses while its writer lives.
            with path.open() as note:
                if note.read() and _lock(note) and path.stat().st_size:
                    return path
    return None


def _lock(file: IO[str]) -> bool:
    """Tell whether no other process holds the file, and hold it until it is closed."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:  # Some network file systems have no locks.
            return True
    return True
