"""Following the ground in tiles gives the bytes that it gives in memory."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from priority_flood.core.flow import tiled_rerouting
from priority_flood.core.flow.ground import descents, ground_directions
from priority_flood.core.flow.tiled_descents import descent_tiles
from priority_flood.core.grid.grid import COMPASS
from priority_flood.core.grid.spacing import Spacing
from priority_flood.core.tiles.tiling import Tiling
from terrains import Case, cases, hills, spiral
from tiled import both, drainage_of, stored

seeds = st.integers(0, 2**32)


def assert_same_flow(case, tiling, executor=None, **options):
    with both(case, tiling, method="ground", **options) as pair:
        pair[1].tiles.executor = executor
        expected, found = (each.answer(drainage_of(each, case).flow)[0] for each in pair)
        np.testing.assert_array_equal(found[:].ravel(), expected)


@given(cases(outlets=True), seeds, st.sampled_from(["open", "open", "lowest", "closed"]))
def test_any_terrain_in_any_tiles(case, seed, border):
    assert_same_flow(case, seed, border=border)


@given(cases(ties=True, largest=40), seeds)
def test_flats_and_level_pits_on_cells_that_narrow_row_by_row(case, seed):
    widths = np.linspace(0.4, 3, case.z.shape[0])
    distances = np.concatenate([Spacing.of_cells(width).distances for width in widths])
    assert_same_flow(case, seed, spacing=Spacing(distances, widths))


@given(cases(ties=True, largest=40), seeds, st.integers(0, 3))
def test_routing_again_after_a_few_heights_have_changed(case, seed, count):
    rng = np.random.default_rng(seed)
    with both(case, seed) as (whole, tiled), patch.object(tiled_rerouting, "_CELLS_FOR_A_STEP", 2):
        terrain, on_disk = (
            each.answer(drainage_of(each, case).level_terrain)[0] for each in (whole, tiled)
        )
        before, first = tiled_rerouting.FirstRouting.of(on_disk, tiled.tiles)
        np.testing.assert_array_equal(before[:].ravel(), ground_directions(terrain, whole.run))
        heights = terrain.elevation.copy()
        heights[rng.integers(0, heights.size, count)] = rng.choice(case.z[case.valid], count)
        changed = stored(tiled.tiles, heights.reshape(terrain.grid.shape))
        after = first.again(replace(on_disk, elevation=changed), tiled.tiles)
        expected = ground_directions(replace(terrain, elevation=heights), whole.run)
        np.testing.assert_array_equal(after[:].ravel(), expected)


def test_a_change_in_one_tile_turns_the_flow_of_a_flat_in_all(monkeypatch):
    monkeypatch.setattr(tiled_rerouting, "_CELLS_FOR_A_STEP", 1)
    z = np.pad(np.full((3, 40), 5, "f4"), 1, constant_values=9)
    z[2, 0] = 1
    case = Case(z, z > 0, 8, 60)
    with both(case, Tiling.even(z.shape, 5, 7)) as (_, tiled):
        terrain = tiled.answer(drainage_of(tiled, case).level_terrain)[0]
        before, first = tiled_rerouting.FirstRouting.of(terrain, tiled.tiles)
        z[2, -1] = 1
        after = first.again(replace(terrain, elevation=stored(tiled.tiles, z)), tiled.tiles)
        assert [COMPASS[flow[:][2, 25]] for flow in (before, after)] == ["W", "E"]


@given(cases(outlets=True), seeds)
def test_the_descents_alone(case, seed):
    with both(case, seed) as (whole, tiled):
        terrain, on_disk = (
            each.answer(drainage_of(each, case).level_terrain)[0] for each in (whole, tiled)
        )
        flow = descent_tiles(on_disk, tiled.tiles)[:].ravel()
    np.testing.assert_array_equal(flow, descents(terrain, whole.run).flow)


@pytest.mark.parametrize("levels", [3, 40, 10_000])
def test_a_lake_of_many_pits_over_many_tiles(levels):
    z = np.pad((hills((118, 138), smoothing=1) * levels).astype("i2"), 1, constant_values=levels)
    assert_same_flow(Case(z, z >= 0, 8, 1 << 17), Tiling.even(z.shape, 31, 37))


@pytest.mark.windows
@pytest.mark.parametrize("executor", [None, ThreadPoolExecutor(3)])
def test_a_level_pit_that_winds_through_many_tiles(executor):
    z = np.pad(spiral(25), 1, constant_values=spiral(25).max())
    assert_same_flow(Case(z, z > 0, 8, 60), Tiling.even(z.shape, 6, 7), executor)
