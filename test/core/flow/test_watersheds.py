import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from priority_flood import core
from priority_flood.core.flow.encodings import ENCODINGS, encode
from priority_flood.core.flow.priority_flood import priority_flood_directions
from priority_flood.core.flow.watersheds import boundaries, label_flood, label_watersheds
from priority_flood.core.options import BoundarySide
from reference import Land, algorithm_5
from reference_rules import reachable
from terrains import cases, hills, path_from


def labelled(case, min_cells=1):
    flood, run = case.flood()
    flow = priority_flood_directions(flood, run)
    labels, outlets = vars(label_flood(flood, min_cells, run)).values()
    along_the_flow = label_watersheds(flood.terrain, flow, min_cells, run)
    assert np.array_equal(labels, along_the_flow.labels) and np.array_equal(
        outlets, along_the_flow.outlets
    )
    return labels.reshape(case.z.shape), flood.terrain.grid, flow, run


@given(cases(ties=False))
def test_without_ties_it_is_algorithm_5(case):
    land = case.land
    np.testing.assert_array_equal(labelled(case)[0], land.raster(algorithm_5(land), 0, "i4"))


@given(cases(outlets=True))
def test_each_cell_has_the_label_of_its_outlet(case):
    labels, grid, flow, run = labelled(case)
    land, codes = case.land, encode(flow, ENCODINGS[0], run).reshape(grid.shape)
    lowest = {
        c: min((land.z[n], n) for n in reachable([c], land.sinks, case.connectivity) or [c])
        for c in land.outlets
    }
    number = {end: n for n, end in enumerate(sorted(set(lowest.values())), 1)}
    expected = {c: number[lowest[path_from(codes, c)[-1]]] for c in land.z}
    np.testing.assert_array_equal(labels, land.raster(expected, 0, "i4"))


@given(cases(), st.integers(2, 12))
def test_small_watersheds_become_nodata_and_leave_no_gaps(case, min_cells):
    every = labelled(case)[0]
    expected = np.zeros_like(every)
    large = [n for n in range(1, every.max() + 1) if (every == n).sum() >= min_cells]
    for new, old in enumerate(large, 1):
        expected[every == old] = new
    np.testing.assert_array_equal(labelled(case, min_cells)[0], expected)


@given(cases(), st.integers(0, 2))
def test_boundaries_lie_on_the_chosen_side(case, side):
    labels, grid, _, run = labelled(case)
    land = Land(labels, labels > 0, case.connectivity)
    expected = {}
    for c, own in land.z.items():
        lower = any(own < land.z[n] for n in land.neighbours(c))
        higher = any(own > land.z[n] for n in land.neighbours(c))
        expected[c] = (lower, higher, lower or higher)[side]
    marks = boundaries(grid, labels.ravel(), BoundarySide.of("side", side), run)
    np.testing.assert_array_equal(marks, land.raster(expected, 0).ravel())


@pytest.mark.parametrize("shape", [(3, 4000), (4000, 3)])
def test_long_thin_rasters(shape):
    z = hills(shape, smoothing=0)
    land = Land(z)
    np.testing.assert_array_equal(core.watershed_labels(z), land.raster(algorithm_5(land), 0))


@pytest.mark.parametrize("connectivity", [8, 4])
@pytest.mark.parametrize("levels", [3, 6, 40])
def test_lakes_with_many_entries_go_to_their_entrances(connectivity, levels):
    """With few heights, a lake's entries lead to different outlets, and a shore lies between lakes."""
    z = np.random.default_rng(levels).integers(0, levels, (90, 70)).astype("i2")
    codes, labels = (
        each(z, connectivity=connectivity) for each in (core.flow_directions, core.watershed_labels)
    )
    ends = {cell: path_from(codes, cell)[-1] for cell in np.ndindex(z.shape)}
    assert all(labels[cell] == labels[end] for cell, end in ends.items())
    assert labels.max() == len(set(ends.values()))


def test_hexagons_that_touch_are_one_sink():
    z, sinks = np.ones((7, 7)), np.zeros((7, 7), bool)
    sinks[2, 2] = sinks[3, 1] = sinks[3, 3] = True  # From an even row, SW touches and SE does not.
    labels = core.watershed_labels(z, sinks=sinks, connectivity=6)
    assert labels[2, 2] == labels[3, 1] != labels[3, 3]
