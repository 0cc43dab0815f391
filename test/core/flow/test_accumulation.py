import math

import numpy as np
import pytest
from hypothesis import given

from priority_flood import core
from priority_flood.core.flow.accumulation import accumulate, count_cells
from priority_flood.core.grid.raster import Raster
from terrains import cases, grid, hills, methods


@given(cases(outlets=True), methods)
def test_accumulation_adds_each_cell_to_all_on_its_path(case, method):
    flood, flow, run, paths = case.routed(method)
    weights = np.random.default_rng(0).normal(size=case.z.shape) * 10.0 ** (case.z.size % 9 - 4)
    areas = np.linspace(1, 2, len(weights))
    upstream = {cell: [] for cell in paths}
    for cell, path in paths.items():
        for below in path:
            upstream[below].append(weights[cell] * areas[cell[0]])
    shape, land = flood.terrain.grid, case.land
    counts = land.raster({cell: len(each) for cell, each in upstream.items()}, 0, int)
    sums = land.raster({cell: math.fsum(each) for cell, each in upstream.items()}, 0, float)
    np.testing.assert_array_equal(count_cells(shape, flow, run), counts.ravel())
    np.testing.assert_allclose(
        accumulate(shape, flow, areas, Raster(weights), run), sums.ravel(), rtol=1e-15
    )


@pytest.mark.parametrize("encoding", range(7))
def test_every_encoding_makes_the_round_trip(encoding):
    z = np.ma.masked_array(hills((150, 160)), hills((150, 160), 1) < 0.2)
    expected = core.flow_accumulation(core.flow_directions(z))
    codes = core.flow_directions(z, encoding=encoding)
    np.testing.assert_array_equal(
        core.flow_accumulation(codes.data, encoding=encoding), expected.data
    )
    assert expected.mask.tolist() == z.mask.tolist()


@pytest.mark.slow
def test_one_winding_river_counts_exactly_past_float32():
    codes = np.ones((4100, 4100), np.uint8)
    codes[:, -1] = 4
    assert core.flow_accumulation(codes)[-1, -1] == 4100**2 > 2**24
    snake = np.ones((1000, 1000), np.uint8)
    snake[1::2] = 16
    snake[::2, -1] = snake[1::2, 0] = 4
    assert core.flow_accumulation(snake)[-1, 0] == 10**6


@pytest.mark.parametrize(
    ("codes", "message"),
    [
        ("1 1 1 / 1 1 16", "loop at row 1, column 1"),
        ("1 1 1 / 1 3 1", "value 3 is not a direction in ESRI codes at row 1, column 1"),
        ("1 1.5 1", "value 1.5 .* column 1"),
        ("1 1 65537", "value 65537 .* column 2"),
    ],
)
def test_faulty_directions_are_named_with_their_place(codes, message):
    with pytest.raises(core.PriorityFloodError, match=message):
        core.flow_accumulation(grid(codes))


def test_weights_may_be_a_mask_but_not_hold_a_huge_marker():
    assert core.flow_accumulation([[1, 1, 1]], weights=[[True, False, True]]).tolist() == [
        [1, 1, 2]
    ]
    with pytest.raises(core.PriorityFloodError, match="too large"):
        core.flow_accumulation([[1, 1, 1]], weights=[[1, 1, -3.4e38]])
