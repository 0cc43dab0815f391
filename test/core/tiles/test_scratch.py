import pickle
from dataclasses import replace

import numpy as np
import pytest

from priority_flood.core.engine.run import Run
from priority_flood.core.tiles.scratch import ScratchRaster
from priority_flood.core.tiles.tiling import Box, Tiling
from tiled import in_tiles, stored

pytestmark = pytest.mark.windows


@pytest.mark.parametrize("box", [Box(0, 0, 70, 4000), Box(3, 5, 69, 7999), Box(9, 3990, 80, 4010)])
def test_a_window_is_the_same_whichever_way_it_is_read(tmp_path, box):
    values = np.arange(80 * 8000.0).reshape(80, 8000)
    raster = ScratchRaster(str(tmp_path / "z"), Tiling.even(values.shape, 40, 4000), values.dtype)
    for tile in range(4):
        raster.write(tile, raster.tiling.box(tile).cut_from(values, raster.tiling.whole))
    assert (raster.read(box) == values[box.rows, box.columns]).all()


def test_files_last_as_long_as_any_copy_here_and_a_workers_copy_never_removes_them():
    values = np.arange(30).reshape(5, 6)
    with in_tiles(values.shape, 0, Run()) as tiles:
        copy = replace(stored(tiles, values))
        assert (pickle.loads(pickle.dumps(copy))[:] == values).all()
        assert (copy[:] == values).all()
        del copy
        assert not list(tiles.folder.iterdir())
