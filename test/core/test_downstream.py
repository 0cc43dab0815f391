"""What is built on flow: accumulation, carving, catchments and the inventory of depressions."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from priority_flood import core
from priority_flood.core.conditioning.carving import carved_surface
from priority_flood.core.drainage.accumulation import accumulate, count_cells
from priority_flood.core.drainage.catchments import find_catchments
from priority_flood.core.methods import METHODS
from priority_flood.core.ponds.inventory import find_depressions
from priority_flood.core.routing.encodings import ENCODINGS, encode
from reference import algorithm_1
from reference_rules import reachable
from terrains import cases, grid, hills, path_from

methods = st.sampled_from(list(METHODS))


def routed(case, method="priority_flood"):
    flood, run = case.flood()
    flow = METHODS[method](flood, run)
    codes = encode(flood.terrain.grid, flow, ENCODINGS[0], run).reshape(case.z.shape)
    return flood, flow, run, {cell: path_from(codes, cell) for cell in case.land.z}


@given(cases(outlets=True), methods)
def test_accumulation_adds_each_cell_to_all_on_its_path(case, method):
    flood, flow, run, paths = routed(case, method)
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
        accumulate(shape, flow, areas, weights.ravel(), run), sums.ravel(), rtol=1e-15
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


@given(cases(outlets=True), st.sampled_from(["float32", "float64"]))
def test_carving_is_the_highest_surface_that_falls_along_the_flow(case, precision):
    flood, flow, run, paths = routed(case)
    land, kind = case.land, np.dtype(precision).type
    filled = algorithm_1(land)
    expected = {c: kind(filled[c] if h == -math.inf else h) for c, h in land.z.items()}
    for cell, *below in sorted(paths.values(), key=len, reverse=True):
        for n in below[:1]:
            top = expected[cell]
            expected[n] = min(expected[n], np.nextafter(top, kind(-np.inf)), top - kind(2.0**-100))
    carved = carved_surface(flood, flow, precision, run).reshape(case.z.shape)
    assert {cell: carved[cell] for cell in expected} == expected


def test_carving_cuts_a_dam_and_never_rounds_up():
    z = grid("9 9 9 9 9 / 9 3 8 2 1 / 9 9 9 9 9", float) + 0.1
    carved = core.carve(z, precision="float32")
    assert (carved <= z).all()
    assert 3.0999 < carved[1, 2] < carved[1, 1]


@given(cases(outlets=True), methods)
def test_a_catchment_is_all_that_flows_through_its_point(case, method):
    flood, flow, run, paths = routed(case, method)
    cells = list(paths)
    points = [cells[n] for n in np.random.default_rng(0).integers(len(cells), size=12)]
    outlets = np.ravel_multi_index(np.transpose(points), case.z.shape)
    found = find_catchments(flood, flow, outlets, run)
    assert found.cells.tolist() == [sum(p in path for path in paths.values()) for p in points]
    for cell, path in paths.items():
        assert found.labels[cell] == next((points.index(c) + 1 for c in path if c in points), 0)


def test_only_a_divide_that_reaches_the_edge_is_truncated():
    rows, columns = np.indices((21, 30))
    valley = abs(rows - 10) * 3.0 + columns
    assert core.catchments(valley, [(10, 8)]).truncated.tolist() == [True]
    valley[[0, -1], :] = valley[:, -1] = -5
    assert core.catchments(valley, [(10, 8)]).truncated.tolist() == [False]
    valley[5, 20] = np.nan
    assert core.catchments(valley, [(10, 8)]).truncated.tolist() == [True]


@given(cases(outlets=True))
def test_each_depression_is_a_connected_set_of_raised_cells(case):
    flood, run = case.flood((2.0, 3.0))
    found, land = find_depressions(flood, 0, 1, run), case.land
    filled = algorithm_1(land)
    raised, label = {c for c in land.z if filled[c] > land.z[c]}, 0
    while raised:
        pond = reachable([min(raised)], raised, case.connectivity)
        raised -= pond
        if depths := [filled[c] - land.z[c] for c in pond if land.z[c] > -math.inf]:
            assert {found.labels[c] for c in pond} == {label + 1}
            assert (found.cells[label], found.area[label]) == (len(pond), 6 * len(pond))
            assert (found.volume[label], found.max_depth[label]) == (6 * sum(depths), max(depths))
            spill = tuple(found.spill_points[label])
            assert land.z[spill] == found.spill_z[label] == filled[min(pond)]
            assert pond & set(land.neighbours(spill))
            label += 1
    assert found.cells.size == label


def test_small_and_shallow_depressions_are_left_out():
    z = grid("9 9 9 9 9 9 9 9 / 9 1 9 8 8 9 5 9 / 9 9 9 9 9 9 5 9 / 9 9 9 9 9 9 9 9")
    assert core.depressions(z, min_depth=2).max_depth.tolist() == [8, 4]
    assert core.depressions(z, min_depth=2, min_cells=2).labels[1].tolist() == [0] * 6 + [1, 0]


def test_weights_may_be_a_mask_but_not_hold_a_huge_marker():
    assert core.flow_accumulation([[1, 1, 1]], weights=[[True, False, True]]).tolist() == [
        [1, 1, 2]
    ]
    with pytest.raises(core.PriorityFloodError, match="too large"):
        core.flow_accumulation([[1, 1, 1]], weights=[[1, 1, -3.4e38]])
