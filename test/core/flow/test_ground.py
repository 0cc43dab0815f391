import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from priority_flood import core
from priority_flood.core.flow.encodings import ENCODINGS, encode
from reference import algorithm_1
from reference_rules import ground_directions as reference
from terrains import arrows, by_ground, cases, grid, hills, path_from


@given(cases(outlets=True), st.sampled_from([(1.0, 1.0), (10.0, 30.0)]))
def test_it_is_the_plain_rule_in_every_cell(case, cell_size):
    flood, run = case.flood(cell_size)
    codes = encode(by_ground(flood, run), ENCODINGS[0], run).reshape(case.z.shape)
    land = case.land
    np.testing.assert_array_equal(codes, land.raster(reference(land, cell_size), 255, "u1"))


@given(cases(outlets=True))
def test_every_path_ends_at_an_outlet_and_climbs_to_the_fill_and_no_higher(case):
    paths, land = case.routed(by_ground)[3], case.land
    filled, outlets = algorithm_1(land), set(land.outlets)
    for cell, path in paths.items():
        assert path[-1] in outlets
        assert max(land.z[each] for each in path) == filled[cell] or land.z[cell] == -np.inf


@given(cases())
def test_without_depressions_it_is_steepest_descent(case):
    z = core.fill(np.ma.masked_array(case.z, ~case.valid), connectivity=case.connectivity)
    one, two = (core.flow_directions(z, method=n, connectivity=case.connectivity) for n in (1, 2))
    np.testing.assert_array_equal(one.data, two.data)


def test_only_the_line_from_the_pass_to_the_pit_is_turned():
    z = grid("""
        9 9 9 9 9 9 9
        9 5 4 3 4 5 9
        9 4 3 1 3 4 6
        9 5 4 3 4 5 9
        9 9 9 9 9 9 9""")
    inner = core.flow_directions(z, method="ground")[1:-1, 1:]
    assert inner[1].tolist() == arrows("→→→→→→")[0].tolist()
    assert inner[0, 1:4].tolist() == arrows("↘↓↙")[0].tolist()


def test_a_long_staircase_of_pits_needs_no_recursion():
    z = np.full((3, 40_001), 1e6, "f4")
    z[1] = np.arange(40_001) + 10 * (np.arange(40_001) % 2)
    assert path_from(core.flow_directions(z, method=2), (1, 39_999))[-1] == (1, 0)


def test_it_favours_no_direction():
    codes = core.flow_directions(hills((200, 200), smoothing=12), method="ground")
    assert 0.3 < np.isin(codes, (2, 8, 32, 128)).mean() < 0.55
