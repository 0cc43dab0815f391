"""Thin banks: finding them, and cutting through them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from priority_flood import core
from priority_flood.core.breaching import banks
from priority_flood.core.grid.grid import NO_DATA
from terrains import cases, hills, path_from, valley


def plain_beds(z, least):
    """`z` maps each cell of the land to its height."""

    def around(cell):
        return [(cell[0] + down - 1, cell[1] + right - 1) for down, right in np.ndindex(3, 3)]

    opened = {c: max(min(z[n] for n in around(m) if n in z) for m in around(c)) for c in z}
    steps = {}
    for (row, column), height in opened.items():
        others = (row + 1, column), (row, column + 1)
        if row % 2 == column % 2 == 0 and all(each in z for each in others):
            step = sum(abs(opened[each] - height) for each in others)
            steps.setdefault((row // 16, column // 16), []).append(step)
    slopes = {c: np.mean(steps.get((c[0] // 16, c[1] // 16), 0)) for c in z}
    return opened, {c: z[c] - opened[c] - 2 * slopes[c] - least for c in z}


@given(cases(outlets=True, largest=40), st.sampled_from([0.01, 1, 100]))
def test_a_bank_stands_far_above_the_ground_beside_it(case, metres):
    flood, run = case.flood()
    terrain, columns = flood.levelled(), case.z.shape[1]
    land = np.flatnonzero(terrain.status != NO_DATA).tolist()
    z = {divmod(cell, columns): float(terrain.elevation[cell]) for cell in land}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(banks, "_BLOCKS_IN_A_BATCH", 1)
        beds = banks.beds_under_banks(terrain, metres, run)
    beds = (beds if beds.size else terrain.elevation).reshape(case.z.shape)
    opened, margins = plain_beds(z, 3 / metres)
    rounding = 1e-5 * max(map(abs, z.values()))
    for cell, margin in margins.items():
        if abs(margin) > rounding:
            assert beds[cell] == (opened if margin > 0 else z)[cell]


@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_each_valley_is_cut_under_the_road_and_not_into_the_next_one(dtype):
    rows, columns = np.indices((60, 60))
    z = (500 - 3 * rows + abs(columns % 5 - 2) - columns // 5).astype(dtype)
    z[30:32] += 90
    codes = core.flow_directions(z, method=2, breach=True, cell_size=30)
    for column in range(2, 58, 5):
        assert (32, column) in path_from(codes, (29, column))


def test_a_deep_hole_above_a_road_does_not_keep_the_road_a_dam():
    z = valley()
    z[50:52] += 30
    z[46, 40] -= 20  # The pit at the road's foot finds this first, and from here nothing is lower.
    z[47:49, 40] = z[49, 40] + 0.001
    surface = core.breach(z, cell_size=30)
    assert np.argwhere(surface > z + 0.01).tolist() == [[46, 40]]
    assert (core.breach(z, cell_size=30, max_cut=25) > z + 1).sum() > 500
    assert (core.breach(z, cell_size=30, max_length=89) > z + 1).sum() > 500


@pytest.mark.numba
def test_engines_agree_to_the_bit_among_banks():
    z = (hills((200, 230), smoothing=3) * 30).astype("f4")
    z[::37] += 25
    z[:, ::41] += 25
    for side in (5, 30):
        one, other = (core.breach(z, cell_size=side, engine=each) for each in ("numpy", "numba"))
        assert one.tobytes() == other.tobytes()
