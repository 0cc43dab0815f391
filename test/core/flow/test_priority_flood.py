import numpy as np
import pytest
from hypothesis import given

from priority_flood import core
from priority_flood.core.flow import turns
from priority_flood.core.flow.encodings import ENCODINGS, encode
from priority_flood.core.flow.priority_flood import priority_flood_directions
from reference import STEP_OF, Land, algorithm_1, algorithm_4
from reference_rules import directions_with_ties
from terrains import arrows, cases, grid, hills, path_from


def directions(case):
    flood, run = case.flood()
    flow = priority_flood_directions(flood, run)
    return encode(flow, ENCODINGS[0], run).reshape(case.z.shape)


def test_the_papers_figure():
    z = np.full((8, 12), 20)
    z[1:7, 1:11] = [8, 7, 6, 5, 4, 3, 2, 1, 2, 3]
    z[3, 0], z[3, 8] = 9, 0
    expected = arrows("↘↘↘↘↘↘↘↓↙↙", "↙" * 10, "←" * 10, "↖" * 10, "↗↗↗↗↗↗↗↑↖↖", "↗↗↗↗↗↗↗↑↖↖")
    np.testing.assert_array_equal(core.flow_directions(z)[1:7, 1:11], expected)


@given(cases(ties=False))
def test_without_ties_it_is_algorithm_4(case):
    land = case.land
    np.testing.assert_array_equal(directions(case), land.raster(algorithm_4(land), 255, "u1"))


@given(cases(outlets=True))
def test_ties_follow_the_documented_rule(case):
    land = case.land
    np.testing.assert_array_equal(
        directions(case), land.raster(directions_with_ties(land), 255, "u1")
    )


@given(cases(outlets=True))
def test_every_path_ends_at_an_outlet_and_tops_out_at_the_fill(case):
    land, codes = case.land, directions(case)
    filled, outlets = algorithm_1(land), set(land.outlets)
    for cell in land.z:
        path = path_from(codes, cell)
        assert [c for c in path if c in outlets] == path[-1:]
        assert max(land.z[c] for c in path) == filled[cell]


@pytest.mark.parametrize("connectivity", [8, 4])
@pytest.mark.parametrize("smoothing", [0, 1, 5])
def test_one_lake_of_many_basins(connectivity, smoothing):
    z = hills((120, 130), smoothing=smoothing)
    z[[0, -1], :] += 2
    z[:, [0, -1]] += 2
    land = Land(z, connectivity=connectivity)
    codes = core.flow_directions(z, connectivity=connectivity)
    np.testing.assert_array_equal(codes, land.raster(algorithm_4(land), 255, "u1"))
    land = Land(np.round(z * 40), connectivity=connectivity)
    codes = core.flow_directions(np.round(z * 40).astype("i2"), connectivity=connectivity)
    np.testing.assert_array_equal(codes, land.raster(directions_with_ties(land), 255, "u1"))


def test_a_flat_drains_by_fewest_steps():
    z = np.full((21, 30), 5)
    z[1:-1, 1:-1] = z[7, 0] = 1
    codes = core.flow_directions(z)
    for row, column in np.ndindex(19, 28):
        assert len(path_from(codes, (row + 1, column + 1))) - 1 == max(abs(row - 6), column + 1)


@pytest.mark.parametrize("code", [1, 4, 16, 64])
@pytest.mark.parametrize("terrace", [1, 3])
def test_a_plane_flows_straight_down_its_dip(code, terrace):
    rows, columns = np.indices((31, 31))
    down, right = STEP_OF[code]
    codes = core.flow_directions(-(rows * down + columns * right) // terrace)
    assert (codes[5:-5, 5:-5] == code).all()


@pytest.mark.parametrize(
    ("encoding", "east_clockwise", "sink", "nodata", "exit_north"),
    [
        (0, [1, 2, 4, 8, 16, 32, 64, 128], 0, 255, 64),
        (1, [2, 3, 4, 5, 6, 7, 0, 1], 255, 255, 0),
        (2, [1, 8, 7, 6, 5, 4, 3, 2], -32768, -32768, 3),
        (3, [8, 7, 6, 5, 4, 3, 2, 1], 0, -32768, -2),
        (4, [2, 4, 8, 16, 32, 64, 128, 1], 0, -32768, 128),
        (5, [6, 3, 2, 1, 4, 7, 8, 9], 5, 255, 5),
        (6, [5, 6, 7, 8, 1, 2, 3, 4], 0, 255, 3),
    ],
)
def test_encodings(encoding, east_clockwise, sink, nodata, exit_north):
    z = grid("9 9 9 9 9 9 / 9 5 5 5 9 9 / 9 5 1 5 9 N / 9 5 5 5 9 9 / 9 9 9 9 9 9")
    codes = core.flow_directions(z, encoding=encoding, sinks=z == 1)
    ring = [(2, 1), (1, 1), (1, 2), (1, 3), (2, 3), (3, 3), (3, 2), (3, 1)]
    assert [codes[cell] for cell in ring] == east_clockwise
    assert (codes[2, 2], codes[2, 5], codes[0, 2]) == (sink, nodata, exit_north)


@pytest.mark.parametrize("connectivity", [8, 4])
@pytest.mark.parametrize("few_lakes", [1, 10])
def test_lakes_that_are_flooded_in_step_keep_their_own_order(connectivity, few_lakes, monkeypatch):
    """With 1 every lake is finished in step. With 10 the largest are left to the loop midway."""
    monkeypatch.setattr(turns, "_FEW_LAKES", few_lakes)
    z = np.round(hills((90, 100), smoothing=0) * 30 + hills((90, 100), smoothing=3) * 60)
    land = Land(z, connectivity=connectivity)
    codes = core.flow_directions(z, connectivity=connectivity, engine="numpy")
    np.testing.assert_array_equal(codes, land.raster(directions_with_ties(land), 255, "u1"))
