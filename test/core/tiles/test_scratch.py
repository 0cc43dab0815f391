import pickle
from dataclasses import replace

import numpy as np
import pytest

from priority_flood.core.basics.errors import PriorityFloodError
from priority_flood.core.engine.run import Run
from priority_flood.core.tiles import scratch
from priority_flood.core.tiles.scratch import ScratchRaster
from priority_flood.core.tiles.tiling import Box, Tiling
from tiled import in_tiles, stored

pytestmark = pytest.mark.windows


@pytest.mark.parametrize("box", [Box(0, 0, 70, 4000), Box(3, 5, 69, 7999), Box(9, 3990, 80, 4010)])
@pytest.mark.parametrize("mapped_bytes", [1, 100_000, 1 << 22])
def test_a_window_is_the_same_however_much_is_mapped(tmp_path, box, mapped_bytes, monkeypatch):
    monkeypatch.setattr(scratch, "_MAPPED_BYTES", mapped_bytes)
    monkeypatch.setattr(scratch, "_BUFFER_BYTES", mapped_bytes)
    values = np.arange(80 * 8000.0).reshape(80, 8000)
    raster = ScratchRaster(str(tmp_path / "z"), Tiling.even(values.shape, 40, 4000), values.dtype)
    for tile in range(4):
        raster.write(tile, raster.tiling.box(tile).cut_from(values, raster.tiling.whole))
    assert (raster.read(box) == values[box.rows, box.columns]).all()


@pytest.fixture
def raster(tmp_path):
    raster = ScratchRaster(str(tmp_path / "z"), Tiling.even((2, 3), 2, 3), np.dtype(float))
    raster.write(0, np.arange(6))
    return raster


def test_what_was_read_does_not_hold_the_file(tmp_path, raster):
    tile, cells = raster.tile(0), raster.take(0, np.array([4, 1]))
    (tmp_path / "z-0").write_bytes(b"")  # Windows refuses both of these for a mapped file.
    (tmp_path / "z-0").unlink()
    assert (tile.tolist(), cells.tolist()) == ([[0, 1, 2], [3, 4, 5]], [4, 1])


@pytest.mark.parametrize("size", [0, 47])
def test_a_file_that_was_cut_short_is_named(tmp_path, raster, size):
    (tmp_path / "z-0").write_bytes(bytes(size))
    with pytest.raises(PriorityFloodError, match="z-0 has been cut short"):
        raster.tile(0)
    with pytest.raises(PriorityFloodError, match="z-0 has been cut short"):
        raster.take(0, np.array([0]))


def test_files_last_as_long_as_any_copy_here_and_a_workers_copy_never_removes_them():
    values = np.arange(30).reshape(5, 6)
    with in_tiles(values.shape, 0, Run()) as tiles:
        copy = replace(stored(tiles, values))
        assert (pickle.loads(pickle.dumps(copy))[:] == values).all()
        assert (copy[:] == values).all()
        del copy
        assert not list(tiles.folder.iterdir())
