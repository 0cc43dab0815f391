import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from priority_flood import core
from priority_flood.core.filling.epsilon import epsilon_surface, surface_type
from priority_flood.core.options import Precision
from reference import Land, algorithm_1, algorithm_3, lowest_stepped_surface
from terrains import cases, flat_channel, grid, hills


def assert_is_lowest_surface(case, min_slope=0.0, precision="auto", cell_size=(1.0, 1.0)):
    flood, run = case.flood(cell_size)
    result = epsilon_surface(
        flood, min_slope, surface_type(flood.terrain, Precision(precision), run), run
    )
    land, surface = case.land, result.surface.reshape(case.z.shape)
    expected = lowest_stepped_surface(land, surface.dtype.type, min_slope, cell_size)
    np.testing.assert_array_equal(surface, land.raster(expected, case.z, surface.dtype))
    return land, surface, result.overtopped


@given(cases(outlets=True), st.sampled_from(["auto", "float32", "float64"]))
def test_the_surface_is_the_lowest_that_drains(case, precision):
    land, surface, _ = assert_is_lowest_surface(case, precision=precision)
    for cell in set(land.z) - set(land.outlets):
        assert min(surface[n] for n in land.neighbours(cell)) < surface[cell]


@given(cases(outlets=True), st.sampled_from([0.01, 2, 30]), st.sampled_from([(1, 1), (10, 30)]))
def test_a_minimum_slope_uses_ground_distance(case, min_slope, cell_size):
    assert_is_lowest_surface(case, min_slope, cell_size=cell_size)


@given(cases(types=["f4"]), st.sampled_from([3000.0, -400.0, 0.0, 2048.0, 2.0**-80]))
def test_overtopped_cells_are_counted(case, base):
    """With relief of a few representable values, steps climb over the banks everywhere."""
    case.z = np.float32(base) + case.z * np.spacing(np.float32(abs(base)))
    land, surface, overtopped = assert_is_lowest_surface(case)
    filled = algorithm_1(land)
    drained = [c for c in land.z if any(filled[n] < filled[c] for n in land.neighbours(c))]
    depths = [float(surface[c]) - float(land.z[c]) for c in drained if surface[c] > land.z[c]]
    assert overtopped[:2] == (len(depths), max(depths, default=0))


@given(cases(ties=False, types=["f4", "f8"]))
def test_without_ties_it_is_algorithm_3(case):
    case.z += 200
    land = case.land
    flood, run = case.flood()
    result = epsilon_surface(
        flood, 0, surface_type(flood.terrain, Precision(case.z.dtype.name), run), run
    )
    assume(not result.overtopped.cells)
    expected = land.raster(algorithm_3(land, case.z.dtype.type), case.z)
    np.testing.assert_array_equal(result.surface, expected.ravel())


@pytest.mark.parametrize("min_slope", [0, 0.5])
def test_wide_fronts_and_narrow_ones_agree_with_the_definition(min_slope):
    z = np.float32(3000) + np.round(hills((90, 110), smoothing=6) * 30).astype("f4") / 4096
    land = Land(z)
    expected = land.raster(lowest_stepped_surface(land, np.float32, min_slope), 0)
    found = core.epsilon_fill(z, min_slope=min_slope, precision="float32")
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("dtype", "value", "expected"),
    [
        ("i2", 32767, "f4"),
        ("i4", 2**24, "f4"),
        ("i4", 2**24 + 1, "f8"),
        ("f8", 0.5, "f4"),
        ("f8", 0.1, "f8"),
    ],
)
def test_automatic_precision_is_float32_if_that_is_exact(dtype, value, expected):
    assert core.epsilon_fill(np.full((3, 3), value, dtype)).dtype == expected


@pytest.mark.parametrize(("length", "expected"), [(40, "f4"), (50, "f8")])
def test_automatic_precision_overtops_no_cell_by_a_centimetre(length, expected):
    """A step is 0.24 mm, and the banks are 1 mm high."""
    z = flat_channel(length)
    profile = np.append(z[2, :-1], [z[1, 1], 4000]).astype("f4")
    chain = core.Graph.from_edges(profile.size, [(n, n + 1) for n in range(length + 2)], [0])
    for found in (
        core.epsilon_fill(z),
        core.epsilon_fill(z, connectivity=6),
        core.breach(z),
        core.graph_epsilon_fill(chain, profile),
    ):
        assert found.dtype == expected


def test_nodata_does_not_decide_the_precision():
    z = grid("1 1 1 / 1 1 1 / 1 1 -9999.1", np.float64)
    assert core.epsilon_fill(z, nodata=-9999.1).dtype == np.float32


def test_steps_at_sea_level_are_not_subnormal():
    surface = core.epsilon_fill(np.zeros((7, 7), np.float32))
    assert surface[3].tolist() == [step * 2.0**-100 for step in (0, 1, 2, 3, 2, 1, 0)]


def test_a_flat_at_the_largest_float_is_refused():
    with pytest.raises(core.PriorityFloodError, match="too large"):
        core.epsilon_fill(np.full((9, 9), np.finfo("f4").max))


@pytest.mark.parametrize(
    ("dtype", "base", "unit", "precision"),
    [
        ("u2", 60_000, 1, "float32"),  # 256 steps make a metre.
        ("f4", 3000, 2.0**-12, "float64"),
        ("f4", 0, 2.0**-97, "float64"),  # 8 steps reach the banks.
    ],
)
@pytest.mark.parametrize("length", [5, 300])
def test_steps_in_a_wider_type_may_still_reach_the_banks(dtype, base, unit, precision, length):
    z = np.full((5, length), 9.0)
    z[1:4, 1:-1], z[2, :-1] = 1, 0
    z = (base + z * unit).astype(dtype)
    land = Land(z)
    expected = land.raster(lowest_stepped_surface(land, np.dtype(precision).type, 0), 0, precision)
    np.testing.assert_array_equal(core.epsilon_fill(z, precision=precision), expected)
