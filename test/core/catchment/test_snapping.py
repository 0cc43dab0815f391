import numpy as np
import pytest

from priority_flood import core
from terrains import forked_valley, level_river, valley

DIALOG = {"method": "ground", "snap": "nearest", "snap_distance": 5}


@pytest.mark.parametrize("bends", [0, 30])
@pytest.mark.parametrize("method", [0, 1, 2])
def test_a_gauge_anywhere_across_a_level_river_gets_the_river(method, bends):
    z, is_water = level_river(bends)
    rows = [500] if not bends else range(440, 540, 21)
    gauges = [(row, column) for row in rows for column in np.flatnonzero(is_water[row])]
    found = core.catchments(z, gauges, **{**DIALOG, "method": method})
    is_right = found.cells > 0.7 * 300 * np.array(gauges)[:, 0]
    assert is_right.all()


def test_the_old_snap_leaves_a_gauge_on_its_thread():
    z, is_water = level_river()
    found = core.catchments(z, [(500, is_water[500].argmax() + 3)], method=1, snap_distance=5)
    assert found.cells[0] < 2000


def test_a_point_on_a_river_stays_there():
    z = valley()
    cells = np.argwhere(core.flow_accumulation(core.flow_directions(z, method=2)) >= 315)
    found = core.catchments(z, cells, **DIALOG)
    np.testing.assert_array_equal(found.points, cells)
    assert not found.moved.any()


def test_a_tributarys_gauge_keeps_the_tributary_by_nearness_or_by_its_area():
    z, gauge = forked_valley(), [(57, 80)]
    own = core.catchments(z, gauge, method=2).cells[0]
    assert core.catchments(z, gauge, **DIALOG).cells[0] == own > 315
    most = {**DIALOG, "snap": "most"}
    assert core.catchments(z, gauge, **most).cells[0] > 3 * own
    assert core.catchments(z, [(57, 82)], known_areas=[own], **most).cells[0] == own
    assert core.catchments(z, [(57, 82)], known_areas=[np.nan], **most).cells[0] > 3 * own


def test_a_point_between_a_river_and_a_small_tributary_takes_their_junction():
    codes = np.full((4, 700), 255, "u1")
    codes[1], codes[2, 5:60], codes[2, 5] = 16, 16, 32  # They meet at row 1, column 4.
    options = {"encoding": "esri", "snap": "nearest", "snap_distance": 2}
    found = core.catchments(codes, [(1.45, 5), (1.2, 5), (1.8, 5), (1.45, 9)], **options)
    assert found.points.tolist() == [[1, 4], [1, 5], [2, 5], [1, 9]]


def test_a_click_just_beside_a_junction_takes_the_river_unless_it_is_right_on_the_tributary():
    codes = np.full((100, 700), 255, "u1")
    codes[1], codes[2:, 5] = 16, 64  # They meet at row 1, column 5.
    options = {"encoding": "esri", "snap": "nearest", "snap_distance": 5}
    found = core.catchments(codes, [(1.1, 5.02), (1.2, 4.9), (1.1, 5), (1.4, 5.02)], **options)
    assert found.points.tolist() == [[1, 5], [1, 5], [2, 5], [2, 5]]
