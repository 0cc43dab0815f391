import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from priority_flood import core
from priority_flood.core.filling.carving import carved_surface
from priority_flood.core.filling.epsilon import surface_type
from priority_flood.core.options import Precision
from reference import algorithm_1
from terrains import cases, grid


@given(cases(outlets=True), st.sampled_from(["float32", "float64"]))
def test_carving_is_the_highest_surface_that_falls_along_the_flow(case, precision):
    flood, flow, run, paths = case.routed()
    land, kind = case.land, np.dtype(precision).type
    filled = algorithm_1(land)
    expected = {c: kind(filled[c] if h == -math.inf else h) for c, h in land.z.items()}
    for cell, *below in sorted(paths.values(), key=len, reverse=True):
        for n in below[:1]:
            top = expected[cell]
            expected[n] = min(expected[n], np.nextafter(top, kind(-np.inf)), top - kind(2.0**-100))
    carved = carved_surface(
        flood, flow, surface_type(flood.terrain, Precision(precision), run), run
    ).reshape(case.z.shape)
    assert {cell: carved[cell] for cell in expected} == expected


def test_carving_cuts_a_dam_and_never_rounds_up():
    z = grid("9 9 9 9 9 / 9 3 8 2 1 / 9 9 9 9 9", float) + 0.1
    carved = core.carve(z, precision="float32")
    assert (carved <= z).all()
    assert 3.0999 < carved[1, 2] < carved[1, 1]
