"""Catchments in tiny, uneven tiles are those in memory, to the last bit and the last word."""

from dataclasses import fields
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from priority_flood.core.arguments import on_land_or_refused
from priority_flood.core.basics.errors import PriorityFloodError
from priority_flood.core.catchment.snapping import Gauge
from priority_flood.core.catchment.trials import wire_trials
from priority_flood.core.catchment.wiring import CatchmentNodes, wire_snaps
from priority_flood.core.engine import planner
from priority_flood.core.flow.wiring import Routing, encoded, wire_decoded_flow
from priority_flood.core.grid.grid import NO_DATA, STEPS, Grid
from priority_flood.core.grid.spacing import Spacing
from priority_flood.core.rivers.tiled_rivers import TiledRivers
from priority_flood.core.rivers.wiring import wire_rivers
from priority_flood.core.solver import Solver
from priority_flood.core.tiles.flat import as_flat
from priority_flood.core.tiles.tiling import Tiling
from terrains import Case, cases, dammed_valley, hills, level_river, valley
from tiled import both, drainage_of, in_tiles, raster_of, solver_of, whole_case

seeds = st.integers(0, 2**32)
fewer = settings(max_examples=settings().max_examples // 4)


def in_degrees(rows):
    widths = 2 + np.cos(np.arange(2 * rows + 1) / rows)
    lengths = [np.hypot(2.9 * down, widths * right)[1 + down :: 2][:rows] for down, right in STEPS]
    return Spacing(np.column_stack(lengths), 2.9 * widths[1::2])


def answers(solver, rivers, gauges, flood=None, measured=None, routing=None):
    """Return the catchments, their checks and their outlines."""
    snaps = wire_snaps(solver, rivers, planner.given(gauges))
    pour_points = planner.Node(on_land_or_refused, gauges, snaps, solver.options.margin)
    trials = partial(wire_trials, solver, routing) if routing else lambda _: []
    nodes = CatchmentNodes(solver, rivers, pour_points, flood, measured, trials)
    return solver.answer(nodes.catchments, nodes.checks, nodes.outlines)


def compare(case, tiling, gauges, spacing=None, holds_directions=False, **options):
    """Returns the catchments, or None if both runs refuse alike."""

    def solve(solver):
        routing = drainage_of(solver, case).gathered
        if holds_directions:
            routing = Routing(wire_decoded_flow(solver, raster_of(solver, case)))
        own = gauges(solver) if callable(gauges) else gauges
        return answers(
            solver, wire_rivers(solver, routing), own, routing.flood, routing.measured, routing
        )

    with both(case, tiling, spacing, **options) as (whole, tiled):
        try:
            expected, checks, outlines = solve(whole)
        except PriorityFloodError as refusal:
            with pytest.raises(PriorityFloodError, match=str(refusal)):
                solve(tiled)
            return None
        found, tiled_checks, tiled_outlines = solve(tiled)
        np.testing.assert_equal(tiled_outlines, outlines)
        np.testing.assert_array_equal(found.labels[:], expected.labels)
        for field in fields(expected)[1:]:
            np.testing.assert_equal(
                *(getattr(each, field.name) for each in (found, expected)), field.name
            )
        np.testing.assert_equal(dammed(tiled_checks), dammed(checks))
    return expected


def dammed(checks):
    return checks.dammed if checks.dammed and checks.dammed.cells.size else None


def random_gauges(case, seed):
    def gauges(solver):
        rng, margin = np.random.default_rng(seed), solver.options.margin
        land = np.argwhere(case.valid)
        places = land[rng.integers(len(land), size=rng.integers(1, 7))] + rng.random(2) + margin
        points = [
            Gauge(tuple(place), None, rng.choice([None, None, 200.0])) for place in places.tolist()
        ]
        lake = np.flatnonzero(rng.random(solver.grid.size) < rng.choice([0.03, 0.3]))
        return points + [Gauge(None, lake, None, places[:1].tolist())] * rng.integers(2)

    return gauges


@fewer
@given(cases(outlets=True), seeds, st.integers(0, 2), st.integers(0, 2), st.booleans())
def test_from_a_dem(case, seed, method, border, breach):
    rng = np.random.default_rng(seed)
    spacing = in_degrees(len(case.z)) if rng.integers(2) else Spacing.of_cells(3.1, 2.3)
    snapping = {"snap": int(rng.integers(2)), "snap_distance": float(rng.choice([0, 3, 8]))}
    options = {"method": method, "border": border, "breach": breach, **snapping}
    options["trials"] = int(rng.choice([0, 0, 2]))
    compare(case, seed, random_gauges(case, seed), spacing, **options)


@fewer
@given(cases(outlets=True), seeds)
def test_from_directions(case, seed):
    solver = solver_of(case)
    (flow,) = solver.answer(drainage_of(solver, case).flow)
    codes = Case(*encoded(solver, flow).read(), 8, case.strip_cells)
    compare(codes, seed, random_gauges(codes, seed), holds_directions=True, snap_distance=2)


def test_a_point_on_a_level_river_that_winds_over_many_tiles():
    z = level_river(bends=30)[0]
    tiling = Tiling.even(z.shape, 170, 75)
    found = compare(
        whole_case(z), tiling, [Gauge((565.5, 140.5))], method=1, snap=1, snap_distance=2
    )
    assert found.cells[0] > 150_000


@pytest.mark.windows
def test_a_dammed_river():
    z = dammed_valley()
    tiling = Tiling.even(z.shape, 26, 20)
    found = compare(whole_case(z), tiling, [Gauge((58.5, 40.5))], method=1, snap_distance=0)
    assert "is dammed just upstream" in found.notes[0]


@settings(fewer, max_examples=fewer.max_examples // 2 + 1)
@given(seeds, st.integers(1, 2))
def test_the_dams_of_a_small_catchment_among_many_tiles(seed, method):
    rng = np.random.default_rng(seed)
    z = np.round(hills((30, 400), seed, 1) * 60) + np.arange(400) * rng.choice([0.05, 0.5])
    z[:, :: rng.integers(5, 12)] += 25  # Roads, through which the trial cuts lead far
    gauges, tiling = [Gauge((15.5, rng.uniform(0, 400)))], Tiling.even(z.shape, 30, 25)
    compare(whole_case(z), tiling, gauges, Spacing.of_cells(10.1, 9.3), method=method)


@pytest.mark.parametrize("connectivity", [4, 8])
def test_of_many_paths_of_one_length_the_same_is_longest(connectivity):
    rows, columns = np.indices((61, 61))
    distance = abs(rows - 30) + abs(columns - 30)
    z = distance + np.random.default_rng(0).random(rows.shape) / 2
    case = Case(z, distance <= 30, connectivity, 1 << 17, {"sinks": distance == 0})
    spacing, tiling = Spacing.of_cells(0.1, 0.1), Tiling.even(z.shape, 13, 11)
    found = compare(case, tiling, [Gauge((30.5, 30.5))], spacing, method=1, snap_distance=0)
    assert len(found.flow_paths[0]) > 15


@pytest.mark.windows
def test_a_catchment_past_cell_2_to_the_31_is_found_without_a_visit_to_the_other_tiles():
    z, first, place = np.pad(valley(), 4, constant_values=np.nan), 50_000, np.array([99.5, 44.5])
    case = whole_case(z)
    small = solver_of(case, snap_distance=2)
    drainage = drainage_of(small, case)
    small_rivers, flood = small.answer(wire_rivers(small, drainage.routing), drainage.flood)
    expected = answers(
        small, planner.given(small_rivers), [Gauge(tuple(place))], planner.given(flood)
    )[0]
    grid = Grid(first + z.shape[0], first + z.shape[1])
    tiling = Tiling(*(np.r_[0, first, first + 2, first + 45, side] for side in grid.shape))
    large = Solver(grid.shape, small.spacing, small.options, small.run)
    with in_tiles(grid.shape, tiling, small.run) as large.tiles:

        def in_a_corner(values, rest):
            raster, corner = (
                large.tiles.scratch(values.dtype),
                tiling.whole._replace(top=first, left=first),
            )
            for tile, box in enumerate(map(tiling.box, range(tiling.count))):
                raster.write(
                    tile, box.cut_from(values, corner) if min(box[:2]) else np.array([rest])
                )
            return raster

        flow, drained = (
            in_a_corner(small_rivers.flow, NO_DATA),
            in_a_corner(small_rivers.drained, 0),
        )
        edge = (small.grid.places_of(small_rivers.edge).astype(np.int64) + first) @ (
            grid.columns,
            1,
        )
        lists = as_flat(flow), None, as_flat(drained), edge, edge[:0], edge[:0], None
        rivers = TiledRivers(grid, small.spacing, *lists, large.tiles, flow, None)
        found = answers(large, planner.given(rivers), [Gauge(tuple(place + first))])[0]
        assert edge.min() > 2**31
        np.testing.assert_array_equal(found.labels[first:, first:], expected.labels)
    assert (found.cells, found.length) == (expected.cells, expected.length)
    np.testing.assert_array_equal(found.flow_paths[0] - first, expected.flow_paths[0])


@fewer
@given(seeds)
def test_closed_basins_that_span_tiles(seed):
    rng = np.random.default_rng(seed)
    z = np.round(hills((60, 70), seed, 2) * 2000)
    z[[0, -1]] = z[:, [0, -1]] = 2100
    z[-1, 35] = 1200
    gauges = [Gauge((59.5, 35.5)), *(Gauge(tuple(rng.uniform(0, 60, 2))) for _ in range(5))]
    found = compare(whole_case(z), Tiling.even(z.shape, 17, 13), gauges, method=1, snap_distance=0)
    assert "that may never overflow" in found.notes[0]
