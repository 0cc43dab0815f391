import numpy as np
import pytest

from priority_flood.core.basics.settings import Settings
from priority_flood.core.engine.run import Run
from priority_flood.core.engine.selection import Workload, choose_kernels
from priority_flood.core.grid.grid import STEPS, Grid
from priority_flood.core.kernels.sharing import FULL_SHARE, Shares
from priority_flood.core.terrain.shared_sums import sum_shares
from terrains import hills


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("shape", [(90, 120), (400, 2), (1, 500)])
def test_each_cell_adds_its_donors_in_compass_order_to_the_last_bit(shape, threads):
    rng, grid = np.random.default_rng(0), Grid(*shape)
    heights = hills(shape, 1, 0) + 0.1 * rng.random(shape)
    around = np.pad(heights, 1, constant_values=np.inf)
    lower = [
        around[1 + down :, 1 + right :][: shape[0], : shape[1]] < heights for down, right in STEPS
    ]
    sends = np.reshape(lower, (8, -1)).T & (rng.random((grid.size, 8)) < 0.9)
    amounts = rng.integers(FULL_SHARE // 4, size=sends.shape, dtype=np.int32)
    found = rng.random(grid.size)

    expected, parts = found.copy(), np.zeros(sends.shape)
    for cell in np.argsort(-heights, axis=None):
        expected[cell] += np.cumsum(parts[cell])[-1] / FULL_SHARE
        for way in np.flatnonzero(sends[cell]):
            parts[cell + grid.all_offsets[way], way ^ 2] = amounts[cell, way] * expected[cell]

    receivers = np.packbits(sends, axis=1, bitorder="little").ravel().astype(np.uint16)
    kernels = choose_kernels(Settings.for_script("auto", 1).engine, Workload(), len)
    run = Run(kernels, threads, strip_cells=600)
    sum_shares(grid, Shares(8, np.arange(8), amounts.ravel()), receivers, found, run)
    np.testing.assert_array_equal(found, expected)
