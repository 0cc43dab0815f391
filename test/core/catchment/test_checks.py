import numpy as np
import pytest

from priority_flood import core


@pytest.mark.parametrize(
    ("known", "words"),
    [(91, ""), (90, "11% more"), (111, ""), (125, "20% less"), (1e8, "1,000,000 times less")],
)
def test_a_known_area_settles_the_matter(known, words):
    codes = np.full((40, 100), 255, "u1")
    codes[1] = 16
    (note,) = core.catchments(codes, [(1, 0)], encoding="esri", known_areas=[known]).notes
    assert words in note and bool(note) == bool(words)
