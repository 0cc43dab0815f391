import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from priority_flood import core
from priority_flood.core.flow.steepest import steepest_directions
from priority_flood.core.options import Spread
from priority_flood.core.terrain import shared_sums
from priority_flood.core.wetness.index import flow_angles
from priority_flood.core.wetness.spreads import upslope_area
from priority_flood.core.wetness.surface import Surface
from reference import algorithm_1
from reference_spreads import by_slope, by_steepest_step, steepest_facet, summed
from terrains import cases, grid, hills, spiral, valley

sizes = st.sampled_from([(1, 1), (2, 3), (30, 7)])


def described(case, size):
    z = np.ma.masked_array(case.z, ~case.valid)
    options = dict(case.options, connectivity=case.connectivity, cell_size=size)
    codes = core.flow_directions(z, method="steepest", **options).filled(255)
    filled = {cell: float(height) for cell, height in algorithm_1(case.land).items()}
    return z, options, codes, filled


def assert_areas(found, shares, codes, amounts):
    """Also that no area is lost on its way."""
    expected, ends = summed(shares, codes, amounts)
    assert found.count() == len(expected)
    np.testing.assert_allclose(
        [found[cell] for cell in expected], list(expected.values()), 1e-5, 1e-6
    )
    left = sum(found[cell] * share for cell, share in ends)
    assert left == pytest.approx(sum(amounts.values()), 1e-6)


def surface_of(case, size=(1, 1), **how):
    flooded, run = case.flood(size, **how)
    return Surface.of(flooded, steepest_directions(flooded, run), run), run


@given(cases(outlets=True), sizes, st.sampled_from([0, 0.5, 1, 1.1, 4, 10]))
def test_multiple_directions_are_those_of_plain_loops(case, size, exponent):
    z, options, codes, filled = described(case, size)
    weights = hills(z.shape, 1, 0)
    shares = {cell: by_slope(cell, filled, case.connectivity, *size, exponent) for cell in filled}
    found = core.upslope_area(z, exponent=exponent, weights=weights, **options)
    assert_areas(found, shares, codes, {cell: weights[cell] * math.prod(size) for cell in filled})


@given(cases(outlets=True, types=["f8"]), sizes)
def test_d_infinity_is_that_of_plain_loops(case, size):
    case.z += 0.01 * hills(case.z.shape, 1, 0) - 0.01
    z, options, codes, filled = described(case, size)
    shares = {cell: steepest_facet(cell, filled, case.connectivity, *size)[1] for cell in filled}
    found = core.upslope_area(z, "dinf", **options)
    assert_areas(found, shares, codes, dict.fromkeys(filled, math.prod(size)))


@given(cases(outlets=True), sizes)
def test_d8_is_that_of_plain_loops(case, size):
    z, options, codes, filled = described(case, size)
    shares = {cell: by_steepest_step(cell, filled, case.connectivity, *size) for cell in filled}
    found = core.upslope_area(z, "d8", **options)
    assert_areas(found, shares, codes, dict.fromkeys(filled, math.prod(size)))


@given(cases(outlets=True), sizes, st.sampled_from(list(Spread)))
def test_the_index_has_no_holes(case, size, spread):
    z, options, _, filled = described(case, size)
    area = core.upslope_area(z, spread, **options)
    index = core.wetness_index(z, spread, **options)
    assert index.count() == len(filled)
    for cell in filled:
        slope = max(steepest_facet(cell, filled, case.connectivity, *size)[0], 0.001)
        width = area[cell] / slope / math.exp(index[cell])
        assert min(size) * (1 - 1e-9) <= width <= max(size) * (1 + 1e-9)


@given(cases(outlets=True, largest=70), sizes, st.sampled_from(list(Spread)[:2]))
def test_engine_threads_and_strips_change_no_bit(case, size, spread):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shared_sums, "_NARROW_FRONT", 0)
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
    for z, step, middle in ((-steps, size[1], np.s_[:, 40]), (-steps.T, size[0], np.s_[40, :])):
        index = core.wetness_index(0.1 * step * z, spread, cell_size=size)[middle]
        np.testing.assert_allclose(np.exp(index) * 0.1, step * np.arange(1, 22), 1e-6)


def tilted_plane(rows=100):
    row, column = np.indices((rows, 100))
    return 500 - 3 * row - 0.5 * column


@pytest.mark.parametrize("spread", list(Spread))
@pytest.mark.parametrize("connectivity", [8, 4])
def test_the_edge_of_a_plane_is_as_wet_as_if_the_plane_went_on(spread, connectivity):
    options = dict(cell_size=10, connectivity=connectivity)
    longer = core.wetness_index(tilted_plane(110), spread, **options)[:100]
    np.testing.assert_allclose(core.wetness_index(tilted_plane(), spread, **options), longer, 1e-6)
    coast = np.where(np.arange(110)[:, np.newaxis] < 100, tilted_plane(110), 0)
    on_the_coast = core.wetness_index(coast, spread, sea_level=0, **options)[:100]
    np.testing.assert_allclose(on_the_coast, longer, 1e-6)
    assert np.median(longer[-1]) == pytest.approx(8.1, abs=0.15)


@pytest.mark.parametrize("spread", list(Spread))
def test_no_water_leaves_where_the_ground_falls_along_the_edge(spread):
    area = core.upslope_area(-np.indices((30, 20))[0], spread)
    assert area[-1].sum() == pytest.approx(30 * 20)


@pytest.mark.parametrize("spread", list(Spread))
def test_a_river_keeps_its_slope_where_it_leaves(spread):
    area, index = (
        f(valley(), spread, cell_size=10) for f in (core.upslope_area, core.wetness_index)
    )
    assert area[-1, 40] / 10 / math.exp(index[-1, 40]) == pytest.approx(0.02, 1e-3)


@pytest.mark.parametrize("spread", list(Spread))
def test_a_closed_border_lets_no_water_out_but_has_the_slope_of_the_ground(spread):
    options = dict(cell_size=10, border="lowest")
    area, index = (
        f(tilted_plane(), spread, **options) for f in (core.upslope_area, core.wetness_index)
    )
    assert area[-1, -1] == pytest.approx(100**3, 1e-13)
    np.testing.assert_allclose(area / 10 / np.exp(index), math.hypot(0.3, 0.05))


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
    from priority_flood.core.kernels import sharing

    waves, release = [], sharing._release_receivers
    monkeypatch.setattr(
        sharing, "_release_receivers", lambda *all: waves.append(1) or release(*all)
    )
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
    zeros = core.upslope_area(valley(), spread, weights=np.nan_to_num(weights), border=border)
    np.testing.assert_array_equal(core.upslope_area(valley(), spread, **options), zeros)
    assert zeros[-1, 40] == pytest.approx(2 * 90 * 81, 1e-6 if border else 0.15)
    index = core.wetness_index(valley(), spread, **options)
    assert np.isfinite(index).all() and index[0, 0] == index.min() == index[10:].min()
