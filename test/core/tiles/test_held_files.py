"""Scratch files that another program holds, as a virus scanner does with new files."""

import os
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

from priority_flood.core.basics import busy_files
from priority_flood.core.basics.errors import Cancelled, PriorityFloodError
from priority_flood.core.tiles import scratch
from priority_flood.core.tiles.scratch import ScratchRaster, ScratchTable
from priority_flood.core.tiles.tasks import scratch_folder
from priority_flood.core.tiles.tiling import Tiling

pytestmark = pytest.mark.windows

VALUES = np.arange(6.0).reshape(2, 3)
NOBODY = 65534


@pytest.fixture
def folder():
    """A folder of an ordinary user's, since nothing is refused to root."""
    with ExitStack() as stack:
        if sys.platform != "win32" and os.geteuid() == 0:
            os.seteuid(NOBODY)
            stack.callback(os.seteuid, 0)
        yield Path(stack.enter_context(tempfile.TemporaryDirectory()))


@pytest.fixture
def raster(folder):
    raster = ScratchRaster(str(folder / "z"), Tiling.even(VALUES.shape, 2, 3), VALUES.dtype)
    raster.write(0, VALUES)
    return raster


@contextmanager
def held(file):
    """Have the system refuse to open, replace, move or remove a file."""
    with ExitStack() as stack:
        if sys.platform == "win32":
            import _winapi as windows

            unshared = windows.GENERIC_READ, 0, windows.NULL, windows.OPEN_EXISTING
            handle = windows.CreateFile(str(file), *unshared, 0, windows.NULL)
            stack.callback(windows.CloseHandle, handle)
        else:
            for path, mode in [(file, 0), (file.parent, 0o500)]:
                handle = os.open(path, os.O_RDONLY)  # It follows a folder that is moved.
                stack.callback(os.close, handle)
                stack.callback(os.fchmod, handle, path.stat().st_mode)
                os.fchmod(handle, mode)
        yield


def once_let_go(file, action, *arguments):
    """Start the action while the file is held, see that it waits, and return its result."""
    with ThreadPoolExecutor(1) as pool:
        with held(file):
            future = pool.submit(action, *arguments)
            assert not wait([future], 0.2).done, future.exception()
        return future.result()


def test_every_way_of_reading_waits(folder, raster):
    file, table = folder / "z-0", ScratchTable(raster.stem, 1, raster.dtype)
    assert once_let_go(file, raster.tile, 0).tolist() == VALUES.tolist()
    assert once_let_go(file, raster.take, 0, np.array([4, 1])).tolist() == [4, 1]
    assert once_let_go(file, table.read, 0).tolist() == VALUES.ravel().tolist()


def test_replacing_waits(folder, raster):
    once_let_go(folder / "z-0", raster.write, 0, VALUES + 1)
    assert raster.tile(0).tolist() == (VALUES + 1).tolist()
    assert os.listdir(folder) == ["z-0"]


@pytest.mark.parametrize("quick_bytes", [1000, 0], ids=["small", "large"])
def test_discarding_waits(folder, raster, quick_bytes, monkeypatch):
    monkeypatch.setattr(scratch, "_QUICK_BYTES", quick_bytes)
    once_let_go(folder / "z-0", raster.discard)
    join_removals()
    assert os.listdir(folder) == []


def test_the_folder_of_a_finished_run_waits(folder):
    (own := folder / "run").mkdir()
    (own / "0-0").touch()
    once_let_go(own / "0-0", scratch.remove_folder, own, False)
    assert os.listdir(folder) == []


def test_cancel_does_not_wait_and_the_folder_still_goes(folder):
    with ExitStack() as scanner:
        with pytest.raises(Cancelled), scratch_folder(str(folder)) as own:
            (own / "0-0").touch()
            scanner.enter_context(held(own / "0-0"))
            raise Cancelled
        assert os.listdir(folder) != []
    join_removals()
    assert os.listdir(folder) == []


def test_a_file_that_is_never_let_go_is_named_and_keeps_its_values(folder, raster, monkeypatch):
    monkeypatch.setattr(busy_files, "WAIT_SECONDS", 0.1)
    with held(folder / "z-0"):
        with pytest.raises(PriorityFloodError, match=r"Cannot read the scratch file .*z-0: \w"):
            raster.tile(0)
        with pytest.raises(PriorityFloodError, match="Cannot write scratch files in"):
            raster.write(0, VALUES + 1)
        raster.discard()
    assert raster.tile(0).tolist() == VALUES.tolist()


def join_removals():
    for thread in threading.enumerate():
        if thread.name == scratch._THREAD_NAME:
            thread.join()
