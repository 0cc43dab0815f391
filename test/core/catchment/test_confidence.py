"""The snapping rule, the trials, and the confidence that follows from them."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from priority_flood import core
from priority_flood.core.basics.findings import Kind
from priority_flood.core.catchment.confidence import Votes, tallied
from priority_flood.core.catchment.snapping import Gauge
from priority_flood.core.catchment.trial_ground import Noise
from priority_flood.core.catchment.trials import wire_trials
from priority_flood.core.catchment.wiring import CatchmentNodes, wire_snaps
from priority_flood.core.engine import planner
from priority_flood.core.grid.spacing import Spacing
from priority_flood.core.rivers.wiring import wire_rivers
from priority_flood.core.terrain.changes import changed
from terrains import cases, hills, valley
from tiled import both, drainage_of, whole_case

LIKELIEST = {"method": "ground", "snap": "nearest", "snap_distance": 10}
ROWS, COLUMNS = np.mgrid[:120, :121]
seeds = st.integers(0, 2**32)


def one_valley():
    return 100 - 0.02 * ROWS + abs(COLUMNS - 60)


def fork(tilt):
    """A river comes down column 60 to a ridge that starts at row 60, and passes it on the lower side."""
    offset = np.clip(ROWS - 60, 0, 30)
    z = 100 - 0.05 * ROWS + abs(abs(COLUMNS - 60) - offset)
    return z + tilt * np.sign(COLUMNS - 60) * (ROWS > 60)


def dammed(width):
    """A bank of so many rows dams the valley, and its pond spills into the next one."""
    z = 100 - 0.05 * ROWS + np.minimum(0.2 * abs(COLUMNS - 80), 0.2 * abs(COLUMNS - 20))
    z[50 : 50 + width, 50:] = np.maximum(z[50 : 50 + width, 50:], 104)
    z[48, 20:80] = np.minimum(z[48, 20:80], np.linspace(97.6, 98, 60))
    z[48, 78] = 99
    return z


@given(seeds)
def test_a_point_takes_the_greatest_area_over_the_cube_of_one_plus_its_distance(seed):
    z, rng = hills((40, 40), seed), np.random.default_rng(seed)
    areas = core.flow_accumulation(core.flow_directions(z, method="ground"))
    is_stream = core.streams(z).labels > 0
    for place in rng.uniform(2, 37, (10, 2)):
        distances = np.hypot(*(np.indices(z.shape) - place.reshape(2, 1, 1)))
        scores = np.where(distances <= 10, areas / (1 + distances) ** 3, 0)
        as_near = areas[is_stream & (distances < 1.5 * distances.flat[scores.argmax()])]
        is_at_a_fork = (as_near <= areas.flat[scores.argmax()] / 10).any()
        if not is_at_a_fork and not is_stream[distances < 1.5].any():
            found = core.catchments(z, [place], **LIKELIEST).points[0]
            assert scores[tuple(found)] == pytest.approx(scores.max())


@settings(max_examples=5)
@given(seeds)
def test_a_point_anywhere_on_a_streams_line_stays_on_that_reach(seed):
    z, rng = hills((90, 90), seed, 6), np.random.default_rng(seed)
    reaches = core.streams(z)
    starts = np.setdiff1d(np.arange(len(reaches.vertices)), reaches.stops - 1)
    along = rng.uniform(0, 0.95, (starts.size, 1))
    places = reaches.vertices[starts] * (1 - along) + reaches.vertices[starts + 1] * along
    found = core.catchments(z, places, **LIKELIEST)
    expected = np.searchsorted(reaches.stops, starts, "right") + 1
    # Diagonal steps of two streams may cross, and there a point is on both.
    assert (reaches.labels[tuple(found.points.T)] == expected).mean() > 0.995
    assert found.moved.max() < 1.42


def test_a_plain_valley_is_sure():
    found = core.catchments(one_valley(), [(110, 60), (110, 62)], trials=4, **LIKELIEST)
    assert found.cells == pytest.approx([111 * 121] * 2, rel=0.01)
    assert (found.confidence >= 0.95).all() and np.isnan(found.other_area).all()


def test_a_point_between_two_rivers_names_the_other():
    z = 100 - 0.02 * ROWS + np.minimum(abs(COLUMNS - 37), abs(COLUMNS - 43))
    found = core.catchments(z, [(100, 40.1), (100, 43)], **LIKELIEST)
    assert 0.4 < found.confidence[0] < 0.7 < 0.95 <= found.confidence[1]
    assert found.other_area[0] == pytest.approx(101 * 40, rel=0.03)
    assert "meant for another river" in found.notes[0] and "column 37" in found.notes[0]
    told = core.catchments(z, [(100, 40.1)], known_areas=[4040], trials=4, **LIKELIEST)
    assert told.confidence[0] == 1 and told.notes == [""]
    unmet = core.catchments(z, [(100, 40.1)], known_areas=[6000], **LIKELIEST)
    assert "than the known" in unmet.notes[0] and "give the known area" not in unmet.notes[0]


@pytest.mark.parametrize(
    "own, without_cuts, kind",
    [
        (0.7, 0.8, Kind.OTHER_RIVER),
        (0.1, 0.9, Kind.OTHER_WITHOUT_CUTS),
        (0, 0.4, Kind.OTHER_WITHOUT_CUTS),
    ],
)
def test_the_cuts_are_blamed_only_for_a_doubt_that_they_add(own, without_cuts, kind):
    def votes(against, kind):
        return Votes(
            *np.array([[1 - against], [16.8 if against else np.nan], [against], [0]]), kind
        )

    counted = tallied(votes(own, Kind.OTHER_RIVER), [votes(without_cuts, Kind.OTHER_WITHOUT_CUTS)])
    assert counted.doubts[0].kind is kind and counted.other_area[0] == 16.8


def test_a_river_that_might_pass_either_side_of_a_ridge_is_in_doubt():
    line = (ROWS == 110) & (abs(COLUMNS - 30) < 5)
    found = core.catchments(fork(0.01), [(110, 30), line], trials=12, **LIKELIEST)
    assert (found.confidence < 0.8).all()
    assert found.area - found.other_area == pytest.approx([61 * 121] * 2, rel=0.1)
    for note in found.notes:
        row, column = map(int, note.split("separate at row ")[1].split(":")[0].split(", column "))
        assert abs(row - 60) <= 3 and abs(column - 60) <= 3
    assert core.catchments(fork(3), [(110, 30)], trials=12, **LIKELIEST).confidence[0] >= 0.9
    assert core.catchments(fork(0.01), [(110, 30)], **LIKELIEST).confidence[0] >= 0.95


def test_other_gauges_change_no_confidence():
    z, gauges = hills((80, 80), 3, 4), [(20, 20), (41, 60), (70, 33), (69, 35)]
    together = core.catchments(z, gauges, trials=4, **LIKELIEST)
    assert together.confidence.min() < 0.8
    for number, gauge in enumerate(gauges):
        alone = core.catchments(z, [gauge], trials=4, **LIKELIEST)
        assert alone.confidence[0] == together.confidence[number]
        assert alone.notes[0] == together.notes[number]


def test_a_cut_through_an_embankment_is_trusted_and_one_through_wide_ground_is_not():
    def at_the_gauge(cell_size, **options):
        options |= {"cell_size": cell_size, "snap_distance": 10 * cell_size, "trials": 4}
        return core.catchments(dammed(1), [(100, 80)], **{**LIKELIEST, **options})

    road, ridge = at_the_gauge(5, breach=True), at_the_gauge(40, breach=True, max_length=1600)
    assert road.cells[0] == ridge.cells[0] > 1.5 * at_the_gauge(5).cells[0]
    assert road.confidence[0] >= 0.95
    assert ridge.confidence[0] <= 0.5 and "Without the automatic cuts" in ridge.notes[0]
    drawn = at_the_gauge(40, breach=True, culverts=[[(48, 80), (53, 80)]])
    assert drawn.confidence[0] >= 0.95


def noise_on(z, seed):
    flood, run = whole_case(z).flood()
    terrain = flood.terrain
    return changed(terrain, Noise(terrain, terrain, None, seed), run).elevation - terrain.elevation


def test_the_noise_is_half_the_step_between_cells_and_differs_between_trials():
    steps = np.indices((300, 300)).sum(axis=0)
    first, second = (noise_on(3.0 * (steps % 2), seed) for seed in (1, 2))
    assert abs(first.mean()) < 0.02 and first.std() == pytest.approx(1.5, rel=0.02)
    for other in (second, np.roll(first, 1), np.roll(first, 300)):
        assert abs(np.corrcoef(first, other)[0, 1]) < 0.015
    assert not noise_on(3.0 * steps, 1).any()


def test_a_valley_of_planes_is_sure():
    assert core.catchments(valley(), [(50, 40)], trials=4, **LIKELIEST).confidence[0] >= 0.95


@settings(max_examples=settings().max_examples // 2)
@given(cases(outlets=True), seeds)
def test_tiles_give_the_same_confidence(case, seed):
    rng, side = np.random.default_rng(seed), (20, 60)[seed % 2]
    border, method = int(rng.choice([0, 0, 1])), int(rng.integers(3))
    options = {"snap": 1, "trials": 2, "breach": bool(rng.integers(3)), "snap_distance": 4 * side}
    options["method"] = method
    land = np.array(list(case.land.z)) + border
    case = replace(case, options={**case.options, "border": border})
    picked = land[rng.integers(len(land), size=4)]
    found = []
    with both(case, seed, Spacing.of_cells(side, side), **options) as solvers:
        for solver in solvers:
            gauges = [Gauge(tuple(each + 0.3)) for each in picked]
            gauges.append(Gauge(None, picked @ (solver.grid.columns, 1)))
            routing = drainage_of(solver, case).gathered
            rivers = wire_rivers(solver, routing)
            snaps = wire_snaps(solver, rivers, planner.given(gauges))
            ground = routing.flood, routing.measured, partial(wire_trials, solver, routing)
            (own,) = solver.answer(CatchmentNodes(solver, rivers, snaps, *ground).catchments)
            found.append((own.confidence, own.other_area, own.notes))
    np.testing.assert_equal(*found)
    assert (np.isnan(found[0][1]) == (found[0][0] >= 0.95)).all()
