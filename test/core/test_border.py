"""A closed border, against the plain rules, and in tiles against memory."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reference_rules as rules
from priority_flood import core
from priority_flood.core.engine.planner import Node
from priority_flood.core.flow.wiring import encoded, labels_of
from reference import algorithm_1
from terrains import cases, grid, valley
from tiled import both, drainage_of

borders = st.sampled_from([1, 2])
slower = settings(max_examples=settings.default.max_examples // 2)


def closed(case, border):
    if case.z.dtype.itemsize == 1:  # The highest ground is as high as the type goes.
        case.z[case.valid & (case.z == case.z[case.valid].max())] = np.iinfo(case.z.dtype).max
    case.options["border"] = border
    options = {**case.options, "connectivity": case.connectivity}
    return np.ma.masked_array(case.z, ~case.valid), options


@given(cases(outlets=True, largest=20), borders)
def test_the_fill_and_all_three_methods_obey_the_plain_rules(case, border):
    z, options = closed(case, border)
    land, filled = case.land, core.fill(z, **options)
    assert filled.dtype == z.dtype
    assert {cell: filled[cell] for cell in land.z} == algorithm_1(land)
    references = rules.directions_with_ties, rules.steepest_directions, rules.ground_directions
    for method, reference in enumerate(references):
        codes = core.flow_directions(z, method=method, **options).data
        np.testing.assert_array_equal(codes, land.raster(reference(land), 255, "u1"))


@given(cases(outlets=True, largest=20), borders, st.sampled_from([0, 80]))
def test_stepped_surfaces_drain_over_land(case, border, slope):
    z, options = closed(case, border)
    land = case.land
    for surface in (core.epsilon_fill(z, min_slope=slope, **options), core.carve(z, **options)):
        for cell in set(land.z) - set(land.outlets):
            assert min(surface[each] for each in land.neighbours(cell)) < surface[cell]


@slower
@given(cases(outlets=True), borders, st.integers(0, 2**32), st.integers(0, 1))
def test_tiles_give_what_memory_does(case, border, seed, method):
    z, options = closed(case, border)
    with both(case, seed, method=method, min_slope=40) as (_, solver):
        nodes = drainage_of(solver, case)
        expectations = {
            nodes.filled: core.fill(z, **options),
            nodes.sloped: core.epsilon_fill(z, min_slope=40, **options),
            Node(encoded, solver, nodes.flow): core.flow_directions(z, method=method, **options),
            Node(labels_of, solver, nodes.watersheds): core.watershed_labels(
                z, method=method, **options
            ),
        }
        for found, expected in zip(solver.answer(*expectations), expectations.values()):
            values, valid = solver.unframed(found).read()
            assert values.dtype == expected.dtype
            np.testing.assert_array_equal(valid, ~np.ma.getmaskarray(expected))
            np.testing.assert_array_equal(values[valid], expected.compressed())


def test_nodata_keeps_its_value_and_places_are_the_dems_own():
    z = grid("N 5 5 5 / 5 1 5 5 / 5 5 3 4 / -9 5 5 5")
    filled = core.fill(z, nodata=-9, border="lowest")
    np.testing.assert_array_equal(filled, grid("N 5 5 5 / 5 1 5 5 / 5 5 3 4 / -9 5 5 5"))
    found = core.depressions(grid("5 5 5 5 / 5 1 4 3 / 5 5 5 5"), border=1)
    assert (found.spill_points.tolist(), found.labels[1].tolist()) == ([[1, 2]], [0, 1, 0, 0])


def test_a_notch_no_longer_takes_the_river():
    z = valley()
    z[50, :40] = np.nan
    assert core.catchments(z, [(95, 40)]).cells[0] < 3500
    assert core.catchments(z, [(95, 40)], border="lowest").cells[0] > 5900


def test_hexagons_are_refused():
    with pytest.raises(core.PriorityFloodError, match="A closed border needs square cells"):
        core.fill(valley(), connectivity=6, border=1)
