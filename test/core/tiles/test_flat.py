"""A raster on disk answers as the flat array does."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from priority_flood.core.engine.run import Run
from priority_flood.core.flow.steepest import steepest_directions
from priority_flood.core.flow.tiled_tracing import trace_to_cell_tiles
from priority_flood.core.grid.grid import NO_DATA
from priority_flood.core.terrain.basins import trace_to_cells
from priority_flood.core.tiles.flat import as_flat
from terrains import cases
from tiled import in_tiles, stored

pytestmark = pytest.mark.windows

seeds = st.integers(0, 2**32)


@given(seeds)
def test_strips_windows_and_scattered_cells_are_those_of_the_array(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(0, rng.integers(1, 9), rng.integers(1, 20, 2)).astype(np.int16)
    start, stop = rng.integers(0, values.size + 9, 2)
    cells = rng.integers(-values.size, values.size, (3, rng.integers(9)))
    with in_tiles(values.shape, seed, Run()) as tiles:
        flat = as_flat(stored(tiles, values))
        for key in (slice(start, stop), cells, values.size - 1):
            assert np.array_equal(flat[key], values.ravel()[key])
        assert np.array_equal(
            flat.take(3 * cells, mode="clip"), values.take(3 * cells, mode="clip")
        )
        window = slice(start % 9, stop % 30), slice(2, 11)
        assert np.array_equal(flat.reshape(values.shape)[window], values[window])
        with pytest.raises(IndexError):
            flat[values.size]
        with pytest.raises(TypeError):
            np.count_nonzero(flat)


@given(cases(), seeds)
def test_flow_is_traced_to_the_same_cells(case, seed):
    flood, run = case.flood(threads=1)
    grid, flow = flood.terrain.grid, steepest_directions(flood, run)
    cells = np.flatnonzero(
        (np.random.default_rng(seed).random(grid.size) < 0.1) & (flow != NO_DATA)
    )
    with in_tiles(grid.shape, seed, run) as tiles:
        on_disk = tiles.scratch(np.int8)
        for tile in range(tiles.tiling.count):
            on_disk.write(tile, tiles.tiling.box(tile).cut_from(flow, tiles.tiling.whole))
        labels = trace_to_cell_tiles(grid, on_disk, cells, tiles)[:]
    assert np.array_equal(labels.ravel(), trace_to_cells(grid, flow, cells, run))
