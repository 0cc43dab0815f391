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
    ("known", "words"), [(91, ""), (90, "11% more"), (111, ""), (125, "20% less")]
)
def test_a_known_area_settles_the_matter(known, words):
    codes = np.full((40, 100), 255, "u1")
    codes[1], codes[2:30, 60], codes[2, 60] = 16, 64, 1
    (note,) = core.catchments(codes, [(1, 0)], encoding="esri", known_areas=[known]).notes
    assert words in note and bool(note) == bool(words)
