"""Streams, and the heights and distances above them, are the same in tiles as in memory."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from priority_flood.core.drainage import FROM_DIRECTIONS, Drainage
from priority_flood.core.engine import planner
from priority_flood.core.engine.run import Run
from priority_flood.core.grid.grid import NO_DATA, SINK
from priority_flood.core.grid.raster import Raster
from priority_flood.core.grid.regions import Regions
from priority_flood.core.grid.spacing import Spacing
from priority_flood.core.options import Options
from priority_flood.core.rivers.tiled_reaches import regions_at
from priority_flood.core.tiles.budget import MB, Budget, NeedsMemory
from priority_flood.core.tiles.tiling import Tiling
from terrains import Case, cases, hills, spiral
from tiled import in_tiles, stored, with_mask

seeds = st.integers(0, 2**32)
slower = settings(max_examples=settings.default.max_examples // 2)
RASTERS = ["reach_labels", "stream_order"]
MEASURES = ["height_above_drainage", "distance_to_drainage"]


class Listening(Drainage):
    def __init__(self, *arguments, **inputs):
        super().__init__(*arguments, **inputs)
        self.log = []
        self.warn = self.inform = self.log.append


def by_row(rows):
    """Cells that narrow from row to row, as they do in degrees."""
    each = [Spacing.of_cells(3.1 - row / (rows + 0.3), 2.3) for row in range(rows)]
    return Spacing(*(np.concatenate([vars(s)[name] for s in each]) for name in vars(each[0])))


def assert_alike(whole, tiled, rasters):
    for name, column in vars(whole.reach_table).items():
        assert getattr(tiled.reach_table, name).tobytes() == column.tobytes(), name
    np.testing.assert_array_equal(tiled.subcatchments[:], whole.subcatchments)
    for name in rasters:
        found, expected = (getattr(each, name).values for each in (tiled, whole))
        assert found.dtype == found[:].dtype == expected.dtype
        np.testing.assert_array_equal(np.vstack([found[:3], found[3:]]), expected, name)
    assert tiled.log == whole.log


def compare(case, seed, spacing, **options):
    choices = Options.of({**case.options, "connectivity": case.connectivity, **options})
    whole, tiled = (Listening(case.z.shape, spacing, choices, case.run(threads=1)) for _ in "ab")
    sinks = case.options.get("sinks")
    whole.use(dem=planner.given(Raster(case.z, case.valid)), sinks=planner.given(sinks))
    with in_tiles(tiled.grid.shape, seed, tiled.run) as tiled.tiles:
        tiled.use(
            dem=planner.given(with_mask(tiled.tiles, case.z, case.valid)),
            sinks=planner.given(None if sinks is None else stored(tiled.tiles, sinks)),
        )
        assert_alike(whole, tiled, RASTERS + MEASURES)


@pytest.mark.windows
@slower
@given(cases(outlets=True), seeds)
def test_from_a_dem(case, seed):
    rng = np.random.default_rng(seed)
    spacing = by_row(len(case.z)) if rng.integers(2) else Spacing.of_cells(3.1, 2.3)
    units, cells = int(rng.integers(3)), rng.choice([None, 1, 3, 9, 30, 9999])
    threshold = cells and cells * (1, 7, 7e-6)[units]
    options = {"method": int(rng.integers(3)), "border": int(rng.choice([0, 0, 1, 2]))}
    compare(case, seed, spacing, breach=bool(seed % 2), units=units, threshold=threshold, **options)


@pytest.mark.parametrize("seed", range(3))
def test_a_way_that_crosses_the_seams_again_and_again(seed):
    z = spiral(60)
    case = Case(z, np.ones(z.shape, bool), 8, 1 << 17)
    compare(case, seed, by_row(60), method=1, units=0, threshold=2500)


@slower
@given(cases(), seeds)
def test_from_directions_whose_sinks_touch_each_other_and_the_edge(case, seed):
    flow, shape = case.routed()[1], case.z.shape
    flow[(hills(shape, seed, 1).ravel() < 0.35) & (flow != NO_DATA)] = SINK
    choices, inputs = Options.of({"threshold": 2, "units": 0}), dict(FROM_DIRECTIONS)
    whole, tiled = (Listening(shape, by_row(shape[0]), choices, case.run(), **inputs) for _ in "ab")
    whole.use(flow=planner.given(flow))
    with in_tiles(shape, seed, tiled.run) as tiled.tiles:
        on_disk, tiling = tiled.tiles.scratch(np.int8), tiled.tiles.tiling
        for tile in range(tiling.count):
            on_disk.write(tile, tiling.box(tile).cut_from(flow, tiling.whole))
        tiled.use(flow=planner.given(on_disk))
        assert_alike(whole, tiled, RASTERS)


@given(seeds, st.sampled_from([4, 8]))
def test_a_region_is_known_by_its_first_cell_and_whether_it_is_enclosed(seed, connectivity):
    shape = tuple(np.random.default_rng(seed).integers(1, 25, 2).tolist())
    mask, cells = hills(shape, seed, seed % 2) < 0.4, np.arange(shape[0] * shape[1])[::-3]
    regions = Regions.of(mask, connectivity)
    with in_tiles(shape, seed, Run()) as tiles:
        box, whole = tiles.tiling.box, tiles.tiling.whole
        firsts, is_enclosed = regions_at(
            tiles, lambda tile, _: box(tile).cut_from(mask, whole), connectivity, cells
        )
    assert (firsts == np.append(regions.first_cells(), -1)[regions.at(cells)]).all()
    assert (is_enclosed == np.append(~regions.on_edge(), False)[regions.at(cells)]).all()


@pytest.mark.windows
def test_a_network_past_two_billion_cells_is_that_of_its_corner():
    z, choices = hills((20, 30), 3), Options.of({"threshold": 5, "units": 0})
    corner = Drainage(z.shape, Spacing.of_cells(), choices, Run(), dem=planner.given(Raster(z)))
    far = np.array([70_000, 50_000])
    tiling = Tiling(*(np.array([0, at, at + side]) for at, side in zip(far, z.shape)))
    huge = Drainage(
        tiling.whole.shape, Spacing.of_cells(), choices, Run(), known_fill=planner.given(None)
    )
    with in_tiles(tiling.whole.shape, tiling, huge.run) as huge.tiles:
        for name, values, elsewhere in (
            ("flow", corner.priority_flood_flow, NO_DATA),
            ("totals", corner.counts, 0),
        ):
            raster = huge.tiles.scratch(values.dtype)
            for tile, own in enumerate([[elsewhere]] * 3 + [values]):
                raster.write(tile, own)
            huge.use(**{name: planner.given(raster)})
        cells = tiling.cell_numbers(*tiling.box(3).places(corner.stream_cells))
        huge.use(stream_cells=planner.given(cells))
        assert cells.min() > 2**31
        assert (huge.reach_table.vertices == corner.reach_table.vertices + far).all()
        assert (huge.reach_labels.values[-20:][:, -30:] == corner.reach_labels.values).all()


def test_too_many_stream_cells_are_refused_with_a_budget_that_does():
    z, choices = hills((700, 700), 1, 0), Options.of({"threshold": 1, "units": 0, "method": 1})
    drainage = Drainage(z.shape, Spacing.of_cells(), choices, Run())
    with in_tiles(z.shape, 1, drainage.run) as drainage.tiles:
        drainage.use(dem=planner.given(with_mask(drainage.tiles, z)))
        with pytest.raises(NeedsMemory, match=r"490,000 stream cells.*THRESHOLD") as refusal:
            drainage.answer("network", keep=True)
        drainage.tiles = replace(drainage.tiles, budget=Budget(refusal.value.args[1] * MB, 40))
        assert drainage.network.cells.size == z.size
