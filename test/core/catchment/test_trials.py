"""Trials that route only the ground near the catchments must vote as those on the whole DEM do."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from priority_flood import core
from priority_flood.core.catchment import trials
from priority_flood.core.catchment.nearby_rivers import NearbyRivers, Unsure
from priority_flood.core.catchment.trial_ground import HIGHEST, Noise
from priority_flood.core.flow.ground import ground_directions
from priority_flood.core.flow.nearby import flow_nearby, ground_nearby
from priority_flood.core.rivers.rivers import Rivers
from priority_flood.core.terrain.changes import changed
from priority_flood.core.terrain.outlets import Terrain
from priority_flood.core.terrain.vicinity import Vicinity
from terrains import cases, hills
from tiled import whole_case

LIKELIEST = {"method": "ground", "snap": "nearest", "trials": 4}


def vicinities(flooded, corners, run):
    """Yield the rivers between two cells, routed anew and cut from the known flow, with those of the whole."""
    terrain = flooded.levelled()
    flow = ground_directions(terrain, run)
    whole = Rivers.of(terrain.grid, terrain.spacing, flow, terrain, None, run)
    for cells in corners:
        near = Vicinity.of_cells(terrain.grid, cells)
        part = Terrain(near.grid, near.part(terrain.elevation), near.part(terrain.status))
        for found in (
            ground_nearby(part, near.is_on_rim(), near.part(flooded.filled), run),
            flow_nearby(near.grid, near.part(flow), near.is_on_rim(), run),
        ):
            yield NearbyRivers.of(part, *found, near, run), whole


@settings(max_examples=3 * settings().max_examples)
@given(cases(outlets=True, largest=40), st.integers(0, 2**32))
def test_a_cell_that_a_vicinity_is_sure_of_drains_as_on_the_whole_dem(case, seed):
    flooded, run = replace(case, strip_cells=1 << 17).flood()
    corners = np.random.default_rng(seed).integers(case.z.size, size=(4, 3))
    for nearby, whole in vicinities(flooded, corners, run):
        cells = nearby.near.cells(np.flatnonzero(~nearby.is_unsure))
        np.testing.assert_equal(nearby.drained(cells), whole.drained[cells])
        np.testing.assert_equal(nearby.next_of(cells), whole.next_of(cells))


def test_a_lake_beyond_the_vicinity_that_spills_into_it_is_not_missed():
    """The west valley seems to drain at the rim, but is dammed beyond it, and spills into the east one."""
    rows, columns = np.mgrid[:60, :41]
    z = 100 - 0.1 * rows + np.minimum(abs(columns - 10), abs(columns - 30))
    z[50, :21] = z[:, 0] = z[0, :21] = 200
    z[20, 11:30] = np.minimum(z[20, 11:30], 101)
    flooded, run = whole_case(z).flood()
    (nearby, whole), _ = vicinities(flooded, [np.array([0, 40 * 41 + 40])], run)
    above, below = np.array([[10 * 41 + 30], [30 * 41 + 30]])
    assert nearby.drained(above) == whole.drained[above]
    assert nearby.rivers.drained[below] < whole.drained[below] / 2
    with pytest.raises(Unsure):
        nearby.drained(below)


def test_a_level_pit_whose_way_out_may_lie_beyond_the_vicinity_is_unsure_in_every_cell():
    """The pond seems to spill east, but that way is dammed. So it spills west, and its own flow turns."""
    z = np.full((9, 30), 20.0)
    z[2:7, 5:14] = 5
    z[4, :5], z[4, 14:28] = np.arange(4, 9), np.linspace(7, 6, 14)
    flooded, run = whole_case(z).flood()
    (nearby, whole), _ = vicinities(flooded, [np.array([0, 8 * 30 + 22])], run)
    pond = np.flatnonzero(z == 5)
    pond = pond[pond % 30 >= 5]
    own = nearby.near.own(pond)
    assert (nearby.rivers.drained[own] != whole.drained[pond]).sum() > 10
    assert nearby.is_unsure[own].all()


def test_no_trial_is_higher_than_the_highest_ground():
    flooded, run = whole_case((hills((200, 200)) * 50).astype("f4")).flood()
    terrain = flooded.terrain
    highest, *others = (
        changed(terrain, Noise(terrain, terrain, None, seed), run).elevation
        for seed in (HIGHEST, *range(9))
    )
    assert 0 <= (highest - np.max(others, axis=0)).min() < 0.05


@pytest.mark.parametrize("side", [10, 50])
@pytest.mark.parametrize("is_rounded", [False, True])
def test_a_small_catchment_is_judged_on_its_own_ground_with_the_same_result(
    side, is_rounded, monkeypatch
):
    z = hills((260, 260), side, 5) * 60 + np.arange(260) * 0.3
    z = z.round().astype("i2") if is_rounded else z.astype("f4")
    reach = np.zeros(z.shape, bool)
    reach[120, 130:136] = True
    routed, wholes = trials.routed, []
    monkeypatch.setattr(trials, "routed", lambda *given: wholes.append(1) or routed(*given))

    def judged():
        gauges = [*np.random.default_rng(side).uniform(60, 200, (5, 2)), reach]
        found = (core.catchments(z, [n], cell_size=side, breach=True, **LIKELIEST) for n in gauges)
        return [(each.confidence, each.other_area, each.notes) for each in found]

    nearby, few = judged(), len(wholes)
    monkeypatch.setattr(trials, "_LEAST_MARGIN", 260)
    np.testing.assert_equal(nearby, judged())
    assert few < (len(wholes) - few) / 2 and any(notes[0] for *_, notes in nearby)
