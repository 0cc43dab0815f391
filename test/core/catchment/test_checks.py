import numpy as np
import pytest

from priority_flood import core


def two_rivers(gap, small, large):
    """ESRI codes of two parallel rivers, so many rows apart, that flow west."""
    codes = np.full((gap + 5, large + 4), 255, "u1")
    codes[2, 2 : 2 + small] = codes[2 + gap, 2 : 2 + large] = 16
    return codes


@pytest.mark.parametrize(
    ("gap", "large", "is_doubtful"),
    [
        (4, 300, True),
        (4, 299, False),
        (5, 300, False),
        (12, 3000, True),
        (12, 2999, False),
        (13, 3000, False),
    ],
)
def test_a_much_larger_river_nearby(gap, large, is_doubtful):
    codes = two_rivers(gap, 30, large)
    found = core.catchments(codes, [(2, 2)], encoding="esri", snap_distance=4, min_area=30)
    assert found.cells[0] == 30
    assert (f"A river of {large:,} square units" in found.notes[0]) == is_doubtful
    assert (f"{gap} units away, at row {2 + gap}, column 2" in found.notes[0]) == is_doubtful


@pytest.mark.parametrize(("other", "is_doubtful"), [(25, True), (24, False)])
def test_a_river_that_leaves_beside_the_catchment(other, is_doubtful):
    codes = np.full((40, 100), 255, "u1")
    codes[1], codes[2 : 2 + other, 60], codes[2, 60] = 16, 64, 1
    (note,) = core.catchments(codes, [(1, 0)], encoding="esri", snap_distance=3).notes
    assert (
        "A river of 25 square units leaves the data beside it, at row 2, column 60" in note
    ) == is_doubtful
    assert bool(note) == is_doubtful


@pytest.mark.parametrize(
    ("known", "words"),
    [(91, ""), (90, "11% more"), (111, ""), (125, "20% less"), (1e8, "1,000,000 times less")],
)
def test_a_known_area_settles_the_matter(known, words):
    codes = np.full((40, 100), 255, "u1")
    codes[1], codes[2:30, 60], codes[2, 60] = 16, 64, 1
    (note,) = core.catchments(codes, [(1, 0)], encoding="esri", known_areas=[known]).notes
    assert words in note and bool(note) == bool(words)


@pytest.mark.parametrize(("small", "is_doubtful"), [(50, True), (51, False)])
def test_a_point_that_finds_no_river_hears_of_one_just_out_of_reach(small, is_doubtful):
    options = {"encoding": "esri", "snap": "nearest", "snap_distance": 2}
    (note,) = core.catchments(two_rivers(5, small, 600), [(2, 2)], **options).notes
    assert ("A river of 600 square units" in note) == is_doubtful == bool(note)


@pytest.mark.parametrize("border", [0, 1])
@pytest.mark.parametrize("dtype", ["f4", "u2"])
def test_a_hole_that_takes_a_river_far_above_the_catchment(dtype, border):
    rows, columns = np.indices((120, 81))
    z = 3000 - 20 * rows + 50 * abs(columns - 40)
    z[0] = z[:, [0, -1]].max()
    gaps = np.zeros(z.shape, bool)
    gaps[80:82, 1:80] = gaps[90:92, 1:80] = True  # The second hides the first from the catchment.
    z, gauge = np.ma.masked_array(z.astype(dtype), gaps), [(110, 40)]
    found = core.catchments(z, gauge, method=2, border=border)
    assert "leaves the data on its way to it, at row 79, column 40" in found.notes[0]
    assert "VOIDS" in found.notes[0]
    cured = core.catchments(z, gauge, method=2, border=border, voids=1)
    assert cured.cells[0] > 4 * found.cells[0] and not cured.notes[0]


def test_a_river_lost_in_a_hole_is_noted_for_every_catchment_that_it_would_cross():
    rows, columns = np.indices((120, 81))
    z = (3000.0 - 20 * rows + 50 * abs(columns - 40)).astype("f4")
    z[80:82, 1:80] = z[90:92, 1:80] = z[100:102, 1:80] = np.nan
    upper, lower = core.catchments(z, [(97, 40), (115, 40)], method=2).notes
    assert "on its way to it, at row 79, column 40" in upper
    assert "on its way to it, at row 79, column 40" in lower


def test_a_catchment_that_drains_to_a_hole_which_would_spill_back_through_it():
    z = np.full((5, 42), 99.0)
    z[2, :10], z[2, 10:40] = range(10), np.arange(39, 9, -1)
    z[2, 39] = np.nan
    found, cured = (core.catchments(z, [(2, 15)], method=2, voids=n) for n in (0, 1))
    assert "at row 2, column 38" in found.notes[0] and "VOIDS" in found.notes[0]
    assert cured.cells[0] > 2 * found.cells[0]
