"""Tiles, however tiny and uneven, give the bytes of the in-memory code."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from priority_flood import core
from priority_flood.core.engine.run import Run
from priority_flood.core.filling.change import measure_change, measure_tiles
from priority_flood.core.filling.epsilon import (
    epsilon_surface,
    epsilon_tiles,
    surface_type,
    tiled_surface_type,
)
from priority_flood.core.filling.tiled_flood import flood_tiles
from priority_flood.core.flow.accumulation import (
    accumulate,
    accumulate_tiles,
    count_cells,
    decode_tiles,
)
from priority_flood.core.flow.encodings import ENCODINGS, encode
from priority_flood.core.flow.priority_flood import priority_flood_directions, priority_flood_tiles
from priority_flood.core.flow.steepest import steepest_directions
from priority_flood.core.flow.tiled_descents import steepest_tiles
from priority_flood.core.flow.watersheds import (
    boundaries,
    boundary_tiles,
    label_watershed_tiles,
    label_watersheds,
)
from priority_flood.core.grid.grid import Grid
from priority_flood.core.grid.raster import Raster
from priority_flood.core.options import BoundarySide, Options, Precision
from priority_flood.core.terrain.tiled import classify_tiles
from priority_flood.core.tiles.budget import MB, Budget, NeedsMemory
from priority_flood.core.tiles.tiling import Tiling
from terrains import Case, cases, hills, spiral
from tiled import in_tiles, stored, with_mask

seeds = st.integers(0, 2**32)
slower = settings(max_examples=settings.default.max_examples // 2)


@contextmanager
def both(case, seed, executor=None):
    flood, run = case.flood((3.0, 2.0), threads=1)
    outlets, sinks = Options().updated(case.options).outlets, case.options.get("sinks")
    with in_tiles(case.z.shape, seed, run, executor) as tiles:
        dem, sinks = (
            with_mask(tiles, case.z, case.valid),
            None if sinks is None else stored(tiles, sinks),
        )
        terrain = classify_tiles(
            dem, sinks, case.connectivity, outlets, flood.terrain.spacing, tiles
        )
        assert terrain.counts == flood.terrain.counts or outlets.max_depth is not None
        yield tiles, flood, flood_tiles(terrain, tiles)


def assert_bytes(sheet, values, where=None):
    found = sheet.read(sheet.tiling.whole).ravel()
    if where is not None:
        found, values = found[where], values[where]
    assert found.dtype == values.dtype
    np.testing.assert_array_equal(*(each.view(f"u{each.itemsize}") for each in (found, values)))


@pytest.mark.windows
@given(cases(outlets=True), seeds)
def test_the_fill(case, seed):
    if case.z.dtype.kind == "f":
        case.z[(case.z == 0) & (hills(case.z.shape, seed, 0) < 0.5)] = -0.0
    with both(case, seed) as (tiles, flood, tiled):
        assert_bytes(tiled.terrain.status, flood.terrain.status)
        assert_bytes(tiled.filled, flood.filled, flood.terrain.has_elevation())
        change = measure_change(flood.terrain, Raster(flood.filled), True, tiles.run)
        same = measure_tiles(tiled.terrain, Raster(tiled.filled), True, tiles)
        assert_bytes(same.depth, change.depth.ravel())
        assert (same.cells, same.deepest, same.volume) == (
            change.cells,
            change.deepest,
            change.volume,
        )


def check_epsilon(tiles, flood, tiled, slope):
    expected = epsilon_surface(
        flood, slope, surface_type(flood.terrain, Precision.AUTO, tiles.run), tiles.run
    )
    dtype = tiled_surface_type(tiled.terrain, Precision.AUTO, tiles)
    found = epsilon_tiles(tiled, slope, dtype, tiles)
    assert_bytes(found.surface, expected.surface, flood.terrain.has_elevation())
    assert found.overtopped == expected.overtopped


@pytest.mark.windows
@slower
@given(cases(outlets=True), seeds, st.sampled_from([0, 0, 10]), st.booleans())
def test_the_epsilon_fill(case, seed, slope, coarse):
    if coarse and case.z.dtype == "f4" and "sea_level" not in case.options:
        case = replace(case, z=case.z + np.float32(2**23))  # A step is now a whole unit.
    with both(case, seed) as flooded:
        check_epsilon(*flooded, slope)


@slower
@given(cases(outlets=True), seeds, st.integers(1, 6), st.integers(0, 2))
def test_steepest_descent_and_its_watersheds(case, seed, min_cells, side):
    side = BoundarySide.of("side", side)
    with both(case, seed) as (tiles, flood, tiled):
        flow, expected = steepest_tiles(tiled, tiles), steepest_directions(flood, tiles.run)
        assert_bytes(flow, expected)
        found = label_watershed_tiles(tiled.terrain, flow, min_cells, tiles)
        watersheds = label_watersheds(flood.terrain, expected, min_cells, tiles.run)
        assert_bytes(found.labels, watersheds.labels)
        assert found.outlets.tolist() == watersheds.outlets.tolist()
        marks = boundaries(flood.terrain.grid, watersheds.labels, side, tiles.run)
        assert_bytes(boundary_tiles(flood.terrain.grid, found.labels, side, tiles), marks)


@pytest.mark.slow
@given(cases(outlets=True, largest=40), seeds)
def test_priority_flood_directions_in_the_least_memory_that_the_refusals_ask_for(case, seed):
    with both(case, seed) as (tiles, flood, tiled):
        for cells in itertools.count(20, 60):
            tiles.budget = Budget(4 * MB, 2.25 * MB / cells)
            try:
                flow = priority_flood_tiles(tiled, tiles)
                break
            except NeedsMemory as refusal:
                assert "METHOD 1" in str(refusal)
        assert_bytes(flow, priority_flood_directions(flood, tiles.run))


@pytest.mark.windows
@slower
@given(cases(), seeds, st.sampled_from(ENCODINGS))
def test_accumulation(case, seed, encoding):
    flood, run = case.flood()
    grid, flow = flood.terrain.grid, steepest_directions(flood, run)
    codes = encode(flow, encoding, run).reshape(grid.shape)
    areas, weights = np.linspace(0.1, 7, grid.rows), hills(grid.shape, seed) - 0.3
    with in_tiles(grid.shape, seed, run) as tiles:
        tiled = decode_tiles(with_mask(tiles, codes), encoding, tiles)
        assert_bytes(accumulate_tiles(grid, tiled, None, None, tiles), count_cells(grid, flow, run))
        assert_bytes(
            accumulate_tiles(grid, tiled, areas, None, tiles),
            accumulate(grid, flow, areas, None, run),
        )
        found = accumulate_tiles(grid, tiled, areas, with_mask(tiles, weights), tiles)
        assert_bytes(found, accumulate(grid, flow, areas, Raster(weights), run))


@pytest.mark.parametrize("executor", [None, ThreadPoolExecutor(3)])
def test_a_spiral_through_many_tiles(executor):
    z = spiral(25)
    with both(Case(z, z > 0, 8, 60), Tiling.even(z.shape, 6, 7), executor) as (tiles, flood, tiled):
        assert_bytes(steepest_tiles(tiled, tiles), steepest_directions(flood, tiles.run))
        assert_bytes(
            priority_flood_tiles(tiled, tiles), priority_flood_directions(flood, tiles.run)
        )
        check_epsilon(tiles, flood, tiled, 0)


@pytest.mark.windows
def test_a_channel_that_climbs_past_the_first_guess():
    z = np.full((3, 20_000), 3000.001, "f4")
    z[[0, 2]], z[1, -1], z[1, 0] = 4000, 4000, 3000
    with both(Case(z, z > 0, 8, 1 << 17), Tiling.even(z.shape, 2, 3000)) as flooded:
        check_epsilon(*flooded, 0)


@pytest.mark.parametrize("width", [2, 3, 6])
def test_a_loop_is_found_within_a_tile_or_across_them(width):
    codes = np.array([[1, 1, 1, 1, 16, 16]], "u1")
    with in_tiles(codes.shape, Tiling.even(codes.shape, 1, width), Run()) as tiles:
        flow = decode_tiles(with_mask(tiles, codes), ENCODINGS[0], tiles)
        with pytest.raises(core.PriorityFloodError, match="loop at row 0, column 3"):
            accumulate_tiles(Grid(*codes.shape), flow, None, None, tiles)


def test_the_budget_that_a_refusal_names_is_enough():
    shape = 100_000, 100_000
    with pytest.raises(NeedsMemory) as refusal:
        Budget(100 * MB, 36).tiling(shape, False, False)
    assert Budget(refusal.value.args[1] * MB, 36).tiling(shape, False, False).whole.shape == shape
