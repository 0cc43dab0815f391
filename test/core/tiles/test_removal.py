import shutil
import threading
from contextlib import contextmanager

import pytest

from priority_flood.core.basics.errors import Cancelled
from priority_flood.core.tiles import scratch
from priority_flood.core.tiles.tasks import scratch_folder

pytestmark = pytest.mark.windows


@contextmanager
def slow_disk(monkeypatch):
    """Make ten bytes many, and hold up their removal on other threads until the end."""
    entry, remove, threads = threading.Event(), shutil.rmtree, set(threading.enumerate())

    def held_up(*arguments, **options):
        if threading.current_thread() not in threads:
            entry.wait()
        remove(*arguments, **options)

    monkeypatch.setattr(scratch, "_QUICK_BYTES", 10)
    monkeypatch.setattr(shutil, "rmtree", held_up)
    try:
        yield
    finally:
        entry.set()
        for thread in set(threading.enumerate()) - threads:
            thread.join(30)


def test_the_names_of_large_files_can_be_used_again_at_once(tmp_path, monkeypatch):
    with slow_disk(monkeypatch):
        for tile in (0, 2):
            (tmp_path / f"7-{tile}").write_bytes(bytes(8))
        scratch.remove_files(str(tmp_path / "7"), 3)
        assert not list(tmp_path.glob("7-*"))
        assert len(list(tmp_path.glob("*/*"))) == 2
        (tmp_path / "8-0").write_bytes(bytes(1))
        scratch.remove_files(str(tmp_path / "8"), 1)
        assert len(list(tmp_path.glob("*/*"))) == 3, "A small file must not wait behind them."
        (tmp_path / "7-0").write_bytes(b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"new"]


@pytest.mark.parametrize(
    ("ending", "size", "waits"),
    [(Cancelled, 11, False), (Cancelled, 10, True), (OSError, 11, True)],
)
def test_only_cancel_leaves_a_large_folder_to_go_later(tmp_path, monkeypatch, ending, size, waits):
    with slow_disk(monkeypatch):
        with pytest.raises(ending), scratch_folder(str(tmp_path)) as folder:
            (folder / "0-0").write_bytes(bytes(size))
            raise ending
        assert any(tmp_path.iterdir()) != waits
    assert not any(tmp_path.iterdir())
