"""Which ground a cut may cross, and which pits are filled instead."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from priority_flood import core
from priority_flood.core.breaching.banks import with_beds
from priority_flood.core.breaching.scours import WithoutScours
from priority_flood.core.breaching.search import Limits, site_of
from priority_flood.core.breaching.shores import thinned
from priority_flood.core.grid.grid import NO_DATA
from priority_flood.core.terrain.changes import changed
from priority_flood.core.terrain.pits import find_pits
from priority_flood.core.tiles.tiling import Box
from terrains import Case, cases, hills, path_from, valley


@given(cases(outlets=True, largest=14), st.integers(1, 5))
def test_a_bed_is_the_highest_floor_of_the_squares_over_a_cell(case, width):
    flood, run = case.flood()
    terrain, columns = flood.levelled(), case.z.shape[1]
    land = np.flatnonzero(terrain.status != NO_DATA).tolist()
    z = {divmod(cell, columns): terrain.elevation[cell] for cell in land}
    beds = with_beds(site_of(terrain, find_pits(terrain, run), 9), width, 1, run).beds
    steps = list(np.ndindex(width + 1, width + 1))
    for row, column in z:
        squares = ([(row - r + d, column - c + e) for d, e in steps] for r, c in steps)
        floors = (min(z[cell] for cell in square if cell in z) for square in squares)
        assert beds[row * columns + column] == max(floors)


def motorway(crest=30):
    rows, columns = np.indices((400, 401))
    ground = 100 - 0.03 * rows + 0.04 * abs(columns - 200)
    road = 97.5 - 0.015 * (columns - 200) - 0.5 * np.maximum(abs(rows - 250) - crest / 2, 0)
    return ground, np.maximum(ground, road)


def drained(z, **options):
    flow = core.flow_directions(z, method=2, cell_size=1, **options)
    return core.flow_accumulation(flow)[287, 195:206].max()


def test_a_motorway_keeps_its_river():
    ground, built = motorway()
    assert drained(built) < 0.1 * drained(ground) < drained(built, breach=True) / 9


def test_a_bank_as_wide_as_a_ridge_is_cut_only_when_max_length_asks_for_it():
    ground, built = motorway(crest=70)
    built[286:] = ground[286:]
    assert drained(built, breach=True) < 0.1 * drained(ground)
    assert drained(built, breach=True, max_length=400) > 0.9 * drained(ground)


@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_each_valley_is_cut_under_the_road_and_not_into_the_next_one(dtype):
    rows, columns = np.indices((60, 60))
    z = (500 - 3 * rows + abs(columns % 5 - 2) - columns // 5).astype(dtype)
    z[30:32] += 90
    codes = core.flow_directions(z, method=2, breach=True, cell_size=30)
    for column in range(2, 58, 5):
        assert (32, column) in path_from(codes, (29, column))


@pytest.mark.parametrize("side", [1, 3, 5])
def test_a_deep_hole_above_a_road_does_not_keep_the_road_a_dam(side):
    z = valley()
    z[50:52] += 30
    hole = np.s_[47 - side : 47, 40 - side // 2 : 41 + side // 2]
    z[hole] -= 20  # The pit at the road's foot finds this first, and from here nothing is lower.
    z[47:49, 40] = z[49, 40] + 0.001
    is_raised = core.breach(z, cell_size=30) > z + 0.5
    assert is_raised[hole].all() and is_raised.sum() == side**2
    assert (core.breach(z, cell_size=30, max_cut=25) > z + 1).sum() > 500


@pytest.mark.parametrize(("cell_size", "side", "depth"), [(1, 1, 8), (30, 1, 8), (1, 2, 30)])
def test_a_scour_hole_digs_no_trench(cell_size, side, depth):
    rows, columns = np.indices((200, 101))
    z = 500 - 0.5 * rows + 0.75 * abs(columns - 50)
    holed = z.copy()
    holed[100 : 100 + side, 50 : 50 + side] -= depth
    assert (z - core.breach(holed, cell_size=cell_size))[101 + side :].max() < 0.01
    one, other = (
        core.height_above_drainage(each, 300 * cell_size**2, breach=True, cell_size=cell_size)
        for each in (z, holed)
    )
    assert (abs(one - other) <= 1).mean() > 0.99


@given(cases(outlets=True), st.sampled_from([3, 30]))
def test_no_hole_is_raised_above_the_fill(case, max_length):
    flood, run = case.flood()
    terrain = flood.levelled()
    raised = changed(terrain, WithoutScours(terrain, Limits(max_length, 1)), run).elevation
    land = terrain.status != NO_DATA
    assert (terrain.elevation <= raised)[land].all() and (raised <= flood.filled)[land].all()


def test_holes_that_are_raised_in_place_are_the_same_and_are_put_back():
    z = (hills((150, 40), smoothing=1) * 50).astype("f4")
    flood, run = Case(z.copy(), np.ones(z.shape, bool), 8, 64).flood()
    terrain, scours = flood.terrain, WithoutScours(flood.terrain, Limits(7, 1))
    raised = changed(terrain, scours, run).elevation
    with scours.in_place(run):
        np.testing.assert_array_equal(terrain.elevation, raised)
    np.testing.assert_array_equal(terrain.elevation, z.ravel())
    assert (raised > z.ravel()).any()


def test_a_level_pond_is_searched_from_the_cell_nearest_to_lower_ground():
    z = np.maximum(np.hypot(*np.mgrid[-150:150, -150:150]), 70)
    z[150, 240] = 0
    flood, run = Case(z, np.ones(z.shape, bool), 8, 1 << 17).flood()
    pits = find_pits(flood.terrain, run)
    starts = thinned(site_of(flood.terrain, pits, 60), Box(0, 0, 300, 300), pits.shores, 60, run)
    assert pits.shores.size > 500
    assert sorted(divmod(cell, 300) for cell in starts.tolist()) == [(150, 220), (150, 240)]


@pytest.mark.numba
def test_engines_agree_to_the_bit_among_banks():
    z = (hills((200, 230), smoothing=3) * 30).astype("f4")
    z[::37] += 25
    z[:, ::41] += 25
    for side in (5, 30):
        one, other = (core.breach(z, cell_size=side, engine=each) for each in ("numpy", "numba"))
        assert one.tobytes() == other.tobytes()
