import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from priority_flood import core
from priority_flood.core.engine.planner import Node
from priority_flood.core.grid.raster import as_rows
from priority_flood.core.water.wiring import channels_in
from terrains import Case, falling_river, hills, level_river
from tiled import both, drainage_of, solver_of, whole_case

GAUGED = {"method": 2, "snap": "nearest", "snap_distance": 5}
RIVERS = [
    {},
    {"step": 0.1},
    {"width": 40},
    {"width": 6},
    {"angle": 12},
    {"angle": 30, "step": 0.1, "shape": (400, 300)},
    {"angle": 45, "shape": (400, 440)},
    {"bends": 30},
    {"bends": 25, "angle": 10, "step": 0.1},
]
ROWS, COLUMNS = np.indices((120, 101))
ACROSS = abs(COLUMNS - 50)


def water_of(z):
    case = whole_case(z)
    solver = solver_of(case)
    (channels,) = solver.answer(Node(channels_in, solver, drainage_of(solver, case).level_terrain))
    return None if channels.water is None else channels.water.reshape(z.shape)


def lake(size=90):
    """A round lake in a bowl. Also masks it."""
    from_shore = np.hypot(*(np.indices((size, size)) - size // 2)) - size // 3
    return (50.5 + 0.3 * np.maximum(from_shore, 0)).astype("f4"), from_shore <= 0


@pytest.mark.parametrize("river", RIVERS, ids=str)
def test_a_gauge_anywhere_across_a_falling_river_gets_the_river(river):
    z, is_water, along = falling_river(**river)
    found = core.catchments(z, np.argwhere(is_water & (abs(along - 150) < 0.6)), **GAUGED)
    assert found.cells / np.count_nonzero(along < 150.5) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("method", [0, 1, 2])
@pytest.mark.parametrize("river", RIVERS, ids=str)
def test_a_falling_river_is_one_line_in_midstream(river, method):
    z, is_water, along = falling_river(**river)
    found = core.streams(z, z.size // 10, method=method)
    assert len(found.to_id) == 1
    for row in range(220, 360):
        middle = np.flatnonzero(is_water[row]).mean()
        assert abs(np.flatnonzero(found.labels[row]) - middle).min() <= 4
    line = along[found.labels > 0]
    assert found.drop[0] == pytest.approx(0.002 * np.ptp(line), abs=river.get("step", 0.02))


def test_a_gauge_in_midstream_stays_there():
    z = falling_river(bends=30)[0]
    cells = np.argwhere(core.streams(z, 5000).labels)
    assert not core.catchments(z, cells, **GAUGED).moved.any()


@pytest.mark.parametrize("step", [0, 0.1])
def test_a_river_has_one_mouth_on_a_ragged_coast(step):
    z, is_water, along = falling_river(step=step)
    z[along > 170 + 3 * np.sin(np.arange(201) / 2)] = 0
    found = core.streams(z, 2000, sea_level=0)
    assert np.count_nonzero(found.to_id == 0) == 1
    gauges = [(360, column) for column in np.flatnonzero(is_water[360])]
    assert core.catchments(z, gauges, sea_level=0, **GAUGED).cells.min() > 70_000


def test_a_masked_lake_is_open_water_once_it_is_levelled():
    z = (100 - 0.05 * ROWS + 0.5 * ACROSS).astype("f4")
    z[np.hypot((ROWS - 60) / 2, ACROSS) < 15] = np.nan
    gauges = [(70, column) for column in range(38, 63)]
    assert core.catchments(z, gauges, voids=3, **GAUGED).cells.min() > 0.8 * 70 * 101


@pytest.mark.parametrize(
    "z",
    [
        100 - 0.002 * ROWS + 0 * ACROSS,
        100 - 0.002 * ROWS + 0.001 * COLUMNS,
        100 - 0.002 * ROWS + 0.002 * ACROSS + 2 * (ACROSS > 20),
        100 - 0.002 * ROWS + 0.002 * ACROSS**2,
        np.floor(100 - 0.02 * ROWS + 0.05 * ACROSS),
        np.floor(100 - 0.02 * ROWS + 0.004 * ACROSS**2),
        100 - ROWS // 30 - (ACROSS < 3) + np.maximum(ACROSS - 20, 0.0),
        100 - ROWS // 30 + np.maximum(ACROSS - 3, 0.0),
        50 * hills((120, 101), smoothing=6),
    ],
    ids="plane tilted V smooth rounded-V rounded-smooth stream narrow-floor hills".split(),
)
def test_land_is_no_open_water(z):
    assert water_of(z.astype("f4")) is None


def test_the_water_is_found_to_its_banks():
    for z, is_water in (falling_river(step=0.1)[:2], lake()):
        np.testing.assert_array_equal(water_of(z), is_water)


def test_each_outlet_of_a_level_lake_keeps_its_part():
    z, _ = lake()
    z[45, :15], z[45, 76:] = np.linspace(49, 50.4, 15), np.linspace(50.4, 49, 14)
    below = [(45, 0), (45, 89)]
    plain = core.catchments(z, below, method=2, snap_distance=0).cells
    gathered = core.catchments(z, below, **{**GAUGED, "snap_distance": 0}).cells
    assert plain.min() > 3000
    assert gathered == pytest.approx(plain, rel=0.05)


def test_a_pool_on_a_narrow_level_reach_drains_to_the_nearer_end():
    z = 50.0 + np.maximum(abs(ROWS - 60) - np.where(abs(COLUMNS - 70) < 8, 7, 1), 0)
    for turned, pool, end in ((z, 70, 100), (z[:, ::-1], 30, 0)):
        ends = [(row, end) for row in (59, 60, 61)]
        assert water_of(turned)[60, pool]
        assert core.catchments(turned, ends, **{**GAUGED, "snap_distance": 0}).labels[60, pool]


def test_no_height_is_negative_where_the_way_to_midstream_leads_upstream():
    z = falling_river(bends=30)[0]
    assert np.nanmin(core.height_above_drainage(z, 5000)) == 0
    assert core.streams(z, 20).drop.min() == 0


def flooded_hills(rng):
    z = 40 * hills((90, 110), seed=int(rng.integers(99)), smoothing=8)
    return np.maximum(z - z.min(), np.quantile(z - z.min(), rng.uniform(0.2, 0.5)).round())


@settings(max_examples=25)
@given(
    st.integers(0, 2**16),
    st.sampled_from(["i2", "f4", "f8"]),
    st.sampled_from([4, 8]),
    st.integers(0, 2),
    st.sampled_from([{}, {"voids": 1}, {"border": 2}, {"breach": True}]),
)
def test_tiles_give_the_same_flow(seed, dtype, connectivity, method, options):
    rng = np.random.default_rng(seed)
    z = (10 * flooded_hills(rng)).astype(dtype)
    case = Case(z, rng.random(z.shape) > 0.001, connectivity, 1 << 17)
    assert_same_in_tiles(case, seed, method=method, **options)


def test_tiles_give_the_same_flow_on_water_that_is_wider_than_they_are():
    assert_same_in_tiles(whole_case(lake(700)[0]), 3, method=2)
    assert_same_in_tiles(whole_case(level_river(30)[0]), 5, method=2)


def assert_same_in_tiles(case, seed, **options):
    with both(case, seed, **options) as solvers:
        found = []
        for solver in solvers:
            routing = drainage_of(solver, case).gathered
            rasters = solver.answer(routing.flow, routing.from_bank)
            shape = solver.grid.shape
            found.append([None if each is None else as_rows(each, shape)[:] for each in rasters])
        np.testing.assert_equal(*found)
        assert solvers[0].said == solvers[1].said
