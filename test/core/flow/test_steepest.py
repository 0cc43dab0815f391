import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from priority_flood import core
from priority_flood.core.flow.encodings import ENCODINGS, encode
from priority_flood.core.flow.steepest import steepest_directions
from reference_rules import steepest_directions as reference
from terrains import cases, grid, path_from


@given(cases(outlets=True), st.sampled_from([(1.0, 1.0), (10.0, 30.0)]))
def test_it_is_the_steepest_way_down_with_flats_resolved(case, cell_size):
    flood, run = case.flood(cell_size)
    flow = steepest_directions(flood, run)
    codes = encode(flow, ENCODINGS[0], run).reshape(case.z.shape)
    land = case.land
    np.testing.assert_array_equal(codes, land.raster(reference(land, cell_size), 255, "u1"))
    assert all(path_from(codes, cell)[-1] in land.outlets for cell in list(land.z)[::7])


def test_ground_distance_decides():
    z = grid("9 9 9 / 9 5 3 / 9 1 9")
    assert core.flow_directions(z, method="steepest")[1, 1] == 4
    assert core.flow_directions(z, method=1, cell_size=(10, 30))[1, 1] == 1


def test_rivers_converge_on_a_flat_valley_floor():
    z = np.full((23, 80), 5)
    z[1:-1, 1:-1] = z[1:-1, 0] = 1
    counts = core.flow_accumulation(core.flow_directions(z, method="steepest"))
    assert counts[11, 20] > 0.8 * counts[:, 20].sum()
