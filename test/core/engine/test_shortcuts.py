"""Arithmetic that stands in for a table or a loop gives what that would."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from priority_flood.core.basics import arrays
from priority_flood.core.grid.grid import FIRST_DIRECTION, first_directions
from priority_flood.core.kernels.neighbours import is_saddle, touching_directions
from priority_flood.core.kernels.staircase import (
    SMALLEST_STEP,
    _arithmetic_of,
    _stepped,
    climb,
    step_up,
)

EVERY_BYTE = np.arange(256, dtype=np.uint8)


def test_the_first_direction_of_every_set():
    assert np.array_equal(first_directions(EVERY_BYTE), FIRST_DIRECTION)


@pytest.mark.parametrize("connectivity", [4, 8])
def test_a_saddle_has_several_groups(connectivity):
    expected = [len(touching_directions(bits, connectivity)) > 1 for bits in range(256)]
    assert is_saddle(EVERY_BYTE, connectivity).tolist() == expected


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_climb_is_its_steps_one_by_one(dtype):
    sizes = np.array([0, 2.0**-24, 1e-7, 0.999999, 1, 400, 2.0**100, np.finfo(dtype).max], dtype)
    filled, rise = np.append(sizes, -sizes), dtype(SMALLEST_STEP)
    expected, found = filled.copy(), np.empty_like(filled)
    with np.errstate(over="ignore", invalid="ignore"):
        for steps in range(40):
            climb(filled, np.full(filled.size, steps, np.int32), rise, found)
            assert found.tobytes() == expected.tobytes()
            following = np.maximum(np.nextafter(expected, dtype(np.inf)), expected + rise)
            assert np.array_equal(step_up(expected, rise), following)
            expected = following


@given(st.integers(0, 2**32), st.sampled_from([1, 7, 3000]), st.sampled_from([1, -1, 0]))
def test_the_least_of_each_group_on_an_old_numpy(seed, count, trend):
    rng = np.random.default_rng(seed)
    groups, values = (
        rng.integers(0, count, 5000),
        trend * np.arange(5000) + rng.integers(0, 9, 5000),
    )
    found, expected = np.tile(rng.integers(-3000, 3000, count), (2, 1))
    np.minimum.at(expected, groups, values)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(arrays, "_UFUNC_AT_IS_FAST", False)
        arrays.lower_to_minimum(found, groups, values)
    assert np.array_equal(found, expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_share_of_a_float_steps_to_the_next_one(dtype):
    limits, rise = np.finfo(dtype), dtype(SMALLEST_STEP)
    powers = np.ldexp(dtype(1), np.arange(-126, limits.maxexp, 3, dtype=np.int32))
    anywhere = powers * np.random.default_rng(0).uniform(0.5, 1, powers.size).astype(dtype)
    beside = np.nextafter(powers, dtype(0)), np.nextafter(powers, dtype(np.inf))
    sizes = np.concatenate([powers, anywhere, *beside, np.array([0, limits.max, np.inf], dtype)])
    heights = np.append(sizes, -sizes)
    with np.errstate(over="ignore", invalid="ignore"):
        found = [_stepped(height, rise, *_arithmetic_of(heights)) for height in heights]
        assert np.array_equal(
            found, np.maximum(np.nextafter(heights, dtype(np.inf)), heights + rise)
        )
