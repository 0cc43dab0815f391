import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from priority_flood import core
from priority_flood.core.flow.steepest import steepest_directions
from priority_flood.core.options import Spread
from priority_flood.core.terrain import downstream
from priority_flood.core.wetness.index import flow_angles, upslope_area
from priority_flood.core.wetness.surface import Surface
from reference import algorithm_1
from reference_spreads import by_slope, steepest_facet, summed
from terrains import cases, grid, hills, path_from, spiral, valley

sizes = st.sampled_from([(1, 1), (2, 3), (30, 7)])


def described(case, size):
    z = np.ma.masked_array(case.z, ~case.valid)
    options = dict(case.options, connectivity=case.connectivity, cell_size=size)
    codes = core.flow_directions(z, method="steepest", **options).filled(255)
    filled = {cell: float(height) for cell, height in algorithm_1(case.land).items()}
    return z, options, codes, filled


def assert_areas(found, expected):
    assert found.count() == len(expected)
    np.testing.assert_allclose(
        [found[cell] for cell in expected], list(expected.values()), 1e-5, 1e-6
    )


def surface_of(case, size=(1, 1), **how):
    flooded, run = case.flood(size, **how)
    terrain = flooded.terrain
    return Surface(
        terrain.grid, terrain.spacing, flooded.filled, steepest_directions(flooded, run)
    ), run


@given(cases(outlets=True), sizes, st.sampled_from([0, 0.5, 1, 1.1, 4, 10]))
def test_multiple_directions_are_those_of_plain_loops(case, size, exponent):
    z, options, codes, filled = described(case, size)
    weights = hills(z.shape, 1, 0)
    shares = {cell: by_slope(cell, filled, case.connectivity, *size, exponent) for cell in filled}
    expected = summed(shares, codes, {cell: weights[cell] * math.prod(size) for cell in filled})
    assert_areas(core.upslope_area(z, exponent=exponent, weights=weights, **options), expected)


@given(cases(outlets=True, types=["f8"]), sizes)
def test_d_infinity_is_that_of_plain_loops(case, size):
    case.z += 0.01 * hills(case.z.shape, 1, 0) - 0.01
    z, options, codes, filled = described(case, size)
    shares = {cell: steepest_facet(cell, filled, case.connectivity, *size)[1] for cell in filled}
    expected = summed(shares, codes, dict.fromkeys(filled, math.prod(size)))
    assert_areas(core.upslope_area(z, "dinf", **options), expected)


@given(cases(outlets=True), sizes, st.sampled_from(list(Spread)))
def test_no_area_is_lost_and_the_index_has_no_holes(case, size, spread):
    z, options, codes, filled = described(case, size)
    area = core.upslope_area(z, spread, **options)
    ends = [cell for cell in filled if len(path_from(codes, cell)) == 1]
    assert sum(area[cell] for cell in ends) == pytest.approx(len(filled) * math.prod(size), 1e-13)
    index = core.wetness_index(z, spread, **options)
    assert index.count() == len(filled)
    for cell in filled:
        slope = max(steepest_facet(cell, filled, case.connectivity, *size)[0], 0.001)
        width = area[cell] / slope / math.exp(index[cell])
        assert min(size) * (1 - 1e-9) <= width <= max(size) * (1 + 1e-9)


@given(cases(outlets=True, largest=70), sizes, st.sampled_from(list(Spread)[:2]))
def test_engine_threads_and_strips_change_no_bit(case, size, spread):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(downstream, "_NARROW_FRONT", 0)
        surface, run = surface_of(case, size, threads=3)
        found = upslope_area(surface, spread, 1.1, None, run), flow_angles(surface, run)
    case.strip_cells = 1 << 17
    surface, run = surface_of(case, size, engine="numpy", threads=1)
    np.testing.assert_array_equal(found[0], upslope_area(surface, spread, 1.1, None, run))
    np.testing.assert_array_equal(found[1], flow_angles(surface, run))


@pytest.mark.parametrize("spread", list(Spread))
@pytest.mark.parametrize("size", [(5, 5), (5, 8), (8, 5)])
def test_on_a_plane_the_specific_area_is_the_length_of_the_slope(spread, size):
    steps = np.indices((21, 81))[0]
    for z, step, middle in ((-steps, size[1], np.s_[:-1, 40]), (-steps.T, size[0], np.s_[40, :-1])):
        index = core.wetness_index(0.1 * step * z, spread, cell_size=size)[middle]
        np.testing.assert_allclose(np.exp(index) * 0.1, step * np.arange(1, 21), 1e-6)


@pytest.mark.parametrize(("spread", "error"), [("mfd", 0.1), ("dinf", 0.15)])
def test_on_a_cone_the_specific_area_is_half_the_radius(spread, error):
    radius = np.hypot(*(np.indices((201, 201)) - 100))
    ring = (radius > 30) & (radius < 90)
    errors = abs(core.upslope_area(-radius, spread)[ring] / (radius[ring] / 2) - 1)
    assert np.percentile(errors, 90) < error


def test_a_flat_and_a_pit_follow_steepest_descent():
    z = grid("9 9 9 9 9 / 9 5 1 5 5 / 9 9 9 9 9")
    for spread in list(Spread):
        assert core.upslope_area(z, spread)[1, 4] == pytest.approx(15)
    assert core.wetness_index(z)[1, 4] == pytest.approx(math.log(15 / 0.001))


def test_a_long_narrow_valley_takes_few_numpy_calls(monkeypatch):
    from priority_flood.core.kernels import spreading

    waves, gather = [], spreading.gather_wave
    monkeypatch.setattr(spreading, "gather_wave", lambda *all: waves.append(1) or gather(*all))
    assert core.upslope_area(spiral(300), engine="numpy").max() > 80_000
    assert 0 < len(waves) < 500


@pytest.mark.parametrize("exponent", [400, 1e6, 1e29])
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_a_huge_exponent_comes_to_steepest_descent(exponent, scale):
    z = scale * grid("9 9 9 / 8 7 6.5 / 6 5 6", float)
    if scale > 1e100:  # Such heights share no slope, and still lose nothing.
        assert core.upslope_area(z, exponent=exponent)[2, 1] == 9
    else:
        np.testing.assert_allclose(
            core.upslope_area(z, exponent=exponent), core.upslope_area(z, "d8"), 1e-6
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exponent": -1}, "exponent must be 0 or more, not -1"),
        ({"exponent": math.nan}, "exponent must be a number"),
        ({"exponent": math.inf}, "exponent must be a number"),
        ({"spread": "fd8"}, "spread must be one of"),
        ({"connectivity": 6}, "needs square cells"),
        ({"weights": np.ones((2, 2))}, "must have the shape"),
        ({"weights": np.zeros((100, 81))}, "all are 0 or NoData"),
        ({"weights": np.full((100, 81), 3e38)}, "too large to add up"),
        ({"weights": -np.eye(100, 81, 3), "border": 1}, "one of -1 at row 0, column 3"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(core.PriorityFloodError, match=message):
        core.wetness_index(valley(), **options)


@pytest.mark.parametrize("spread", list(Spread))
@pytest.mark.parametrize("border", [0, 1])
def test_holes_in_the_weights_count_as_0_and_leave_none_in_the_index(spread, border):
    weights = np.full(valley().shape, 2.0)
    weights[:10] = np.nan
    options = dict(weights=weights, border=border)
    assert core.upslope_area(valley(), spread, **options)[-1, 40] == pytest.approx(2 * 90 * 81)
    index = core.wetness_index(valley(), spread, **options)
    assert np.isfinite(index).all() and index[0, 0] == index.min() == index[10:].min()
