"""Holes become ground, unless they are an inland sea."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from priority_flood import core
from terrains import cases, grid, hills, valley
from tiled import both, drainage_of

ROWS, COLUMNS = np.mgrid[:61, :61]
FROM_MIDDLE = np.hypot(ROWS - 30, COLUMNS - 30)


def without(z, cells):
    z = np.ma.masked_array(z.copy(), False)
    z[cells] = np.ma.masked
    return z


def sloped(z, **options):
    return core.epsilon_fill(z, voids="auto", **options)


def test_a_small_hole_is_bridged_and_the_fill_invents_nothing():
    z = grid("50 60 70 80 / 40 N N 70 / 30 40 50 60")
    assert sloped(z)[1].tolist() == [40, 50, 60, 70]
    np.testing.assert_array_equal(core.fill(z, voids="auto"), z)


@pytest.mark.parametrize("across", [ROWS - 30, COLUMNS - 30, ROWS - COLUMNS, ROWS + COLUMNS - 60])
@pytest.mark.parametrize("hole", [(30, 30), np.s_[29:32, 29:32], np.s_[30, 29:32]])
@pytest.mark.parametrize("dtype", ["f4", "u2"])
def test_a_bridge_dams_no_stream(across, hole, dtype):
    z = without((100 * abs(across) + 2 * ROWS + COLUMNS).astype(dtype), hole)
    assert (core.fill(z, voids="auto") == z).all()


@pytest.mark.parametrize("connectivity", [4, 8])
def test_a_bridge_digs_no_pit(connectivity):
    z = without(grid("1 9 9 / 9 5 9 / 9 9 1"), (1, 1))
    assert sloped(z, connectivity=connectivity)[1, 1] == pytest.approx(
        9 if connectivity == 4 else 1
    )


def test_a_larger_hole_is_level_at_its_lowest_shore_and_the_river_crosses_it():
    z = without(valley(), np.s_[40:50, 35:46])
    assert sloped(z)[40:50, 35:46].data == pytest.approx(np.full((10, 11), z[50, 40]), abs=1e-3)
    whole, crossed = (
        core.catchments(each, [(90, 40)], method="ground", voids="auto").cells
        for each in (valley(), z)
    )
    assert crossed == whole == 91 * 81
    assert core.wetness_index(z, voids="auto").count() == z.count()
    assert core.height_above_drainage(z, 200, voids="auto")[:85, 20:60].mask.sum() == 110
    assert core.upslope_area(z, voids="auto").count() == z.size


def test_an_inlet_and_a_hole_on_the_coast_stay_open():
    z = without(valley(), np.s_[:30, 40])
    z[95, 40] = np.ma.masked
    assert sloped(z, sea_level=181.1).mask.sum() == 31
    assert sloped(z).mask.sum() == 30


@pytest.mark.parametrize("dtype", ["f4", "i2", "u1"])
@pytest.mark.parametrize("radius", [0, 6])
@pytest.mark.parametrize("floor", [0, 9])
def test_a_hole_at_the_bottom_of_a_deep_basin_stays_an_outlet(dtype, radius, floor, caplog):
    z = without((1 + 2 * np.clip(FROM_MIDDLE, floor, 28)).astype(dtype), radius >= FROM_MIDDLE)
    np.testing.assert_array_equal(sloped(z).mask, z.mask)
    assert (core.fill(z, voids="auto") == z).all()
    assert f"first at row {30 - radius}, column 30, lies at the bottom" in caplog.text


def test_a_hole_on_the_side_of_a_deep_basin_or_in_a_shallow_one_is_ground(caplog):
    basin = 2 * np.minimum(FROM_MIDDLE, 28)
    assert not sloped(without(basin, np.s_[20:25, 20:25])).mask.any()
    assert not sloped(without(basin, (25, 30))).mask.any()
    assert not sloped(without(basin / 6, (30, 30))).mask.any()
    assert not caplog.text


def test_an_inland_sea_beside_a_deeper_dry_basin_stays_an_outlet():
    dry = 2 * np.hypot(ROWS - 30, COLUMNS - 15) - 10
    from_sea = np.hypot(ROWS - 30, COLUMNS - 42)
    z = np.pad(np.minimum(dry, 3 * from_sea), 1, constant_values=200)
    assert sloped(without(z, np.pad(from_sea < 2.5, 1))).mask.sum() == 21


def test_scattered_holes_are_no_marks_but_marks_are():
    z = 300 * hills((150, 150), smoothing=1)
    scattered = without(z, np.pad(np.random.default_rng(1).random((148, 148)) < 0.01, 1))
    assert not sloped(scattered).mask.any()
    depth = core.fill(z) - z
    marked = without(z, depth == depth.max())
    assert sloped(marked).mask.sum() == 1


@given(cases(outlets=True), st.integers(0, 2**32), st.sampled_from(["open", "lowest"]))
def test_tiles_patch_as_memory_does(case, seed, border):
    case = replace(case, options={**case.options, "voids": "auto", "border": border})
    found = []
    with both(case, seed) as solvers:
        for solver in solvers:
            solver.metres_per_height = 4
            drainage = drainage_of(solver, case)
            filled, surface = solver.answer(drainage.filled, drainage.sloped)
            heights, valid = solver.unframed(surface).read()
            kept = solver.unframed(filled).read()[1]
            np.testing.assert_array_equal(True if kept is None else kept, case.valid)
            found.append((np.where(True if valid is None else valid, heights, -1), solver.said))
    np.testing.assert_array_equal(found[0][0], found[1][0])
    assert found[0][1] == found[1][1]
