import numpy as np
import pytest
from hypothesis import given

from priority_flood import core
from reference import Land, algorithm_1, algorithm_2
from terrains import cases, grid, hills


def test_a_pit_fills_to_its_lowest_pass():
    assert core.fill(grid("9 9 9 / 9 1 5 / 9 9 9"))[1, 1] == 5


def test_the_papers_profile():
    z = np.full((3, 9), 9.0)
    z[1] = [0.3, 0.9, 1.2, 0.7, 0.9, 0.7, 1.5, 0.5, 0.2]
    assert core.fill(z)[1].tolist() == [0.3, 0.9, 1.2, 1.2, 1.2, 1.2, 1.5, 0.5, 0.2]


def test_a_pit_fills_when_no_outlet_is_lower_than_its_rim():
    assert core.fill(grid("7 8 7 7 / 8 2 7 8 / 7 8 7 9"))[1].tolist() == [8, 7, 7, 8]


@given(cases())
def test_the_fill_is_that_of_algorithms_1_and_2(case):
    land = case.land
    expected = algorithm_1(land)
    assert algorithm_2(land) == expected
    assert case.flood()[0].filled.tobytes() == land.raster(expected, case.z).tobytes()


@given(cases(outlets=True))
def test_the_fill_follows_the_outlet_options(case):
    land = case.land
    flood, _ = case.flood()
    np.testing.assert_array_equal(flood.filled, land.raster(algorithm_1(land), case.z).ravel())


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
def test_values_at_the_limits_of_the_type(dtype):
    limits = np.finfo(dtype) if dtype[0] == "f" else np.iinfo(dtype)
    values = np.array([limits.min, limits.min + 1, 0, limits.max - 1, limits.max], dtype)
    z = values[(hills((30, 30), smoothing=0) ** 0.4 * 4.99).astype(int)]
    land = Land(z)
    filled = core.fill(z)
    assert filled.dtype == z.dtype
    np.testing.assert_array_equal(filled, land.raster(algorithm_1(land), 0))


def test_float64_values_that_float32_cannot_tell_apart():
    z = 1000 + grid("9 9 9 / 9 1 5 / 9 9 9", np.float64) * 1e-10
    assert core.fill(z)[1, 1] == z[1, 2] != z[1, 1]


def test_negative_zero_is_level_with_zero_and_keeps_its_bits():
    z = grid("1 1 1 1 1 / 0 -0 0 -0 1 / 1 1 1 1 1")
    assert core.fill(z).tobytes() == z.tobytes()
    assert core.flow_directions(z)[1, 1:4].tolist() == [16, 16, 16]


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (2, 2), (2, 9)])
def test_every_edge_cell_is_an_outlet(shape):
    z = np.ones(shape, np.int16)
    assert (core.fill(z) == 1).all()
    assert (core.epsilon_fill(z) == 1).all()
    assert core.watershed_labels(z).ravel().tolist() == list(range(1, z.size + 1))
    assert set(core.flow_directions(z).ravel()) <= {1, 4, 16, 64}
