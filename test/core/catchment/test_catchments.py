import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from priority_flood import core
from priority_flood.core.grid.grid import Grid
from priority_flood.core.grid.lines import cells_along
from reference import algorithm_1
from reference_rules import reachable
from terrains import cases, path_from, valley


@given(cases(outlets=True, largest=20), st.integers(0, 2), st.integers(0, 2))
def test_a_catchment_is_all_that_flows_through_any_cell_of_its_gauge(case, method, border):
    case.options["border"] = border
    z, land, rng = np.ma.masked_array(case.z, ~case.valid), case.land, np.random.default_rng(0)
    options = {
        **case.options,
        "connectivity": case.connectivity,
        "method": method,
        "cell_size": (3, 2),
    }
    codes = core.flow_directions(z, **options).data
    paths, cells = {cell: path_from(codes, cell) for cell in land.z}, list(land.z)
    points = [cells[n] for n in rng.integers(len(cells), size=8)]
    lakes = [rng.random(z.shape) < share for share in (0.02, 0.1, 0.4)] if method else []
    for lake in lakes:
        lake[cells[0]] = True
    found = core.catchments(z, [*points, *lakes], **options)

    gauges = [reachable([p], land.sinks, case.connectivity) or {p} for p in points]
    gauges += [{cell for cell in cells if lake[cell]} for lake in lakes]
    for cell, path in paths.items():
        met = (n for c in path for n, gauge in enumerate(gauges, 1) if c in gauge)
        assert found.labels[cell] == next(met, 0)
    filled = algorithm_1(land)
    for n, gauge in enumerate(gauges):
        inside = [cell for cell, path in paths.items() if gauge.intersection(path)]
        assert (found.cells[n], found.area[n]) == (len(inside), 6 * len(inside))
        heights = [land.z[cell] for cell in inside if case.valid[cell]] or [math.nan]
        relief = [found.min_z[n], found.mean_z[n], found.max_z[n]]
        assert relief == pytest.approx([min(heights), np.mean(heights), max(heights)], nan_ok=True)
        ways = [
            path[: max(k for k, c in enumerate(path) if c in gauge) + 1]
            for path in map(paths.get, inside)
        ]
        longest = list(map(tuple, found.flow_paths[n].tolist()))
        assert longest in ways
        assert found.length[n] == pytest.approx(max(distances(way)[-1] for way in ways))
        if length := (along := distances(longest[::-1]))[-1]:
            assert length == pytest.approx(found.length[n])
            low, high = np.interp(
                [0.1 * length, 0.85 * length], along, [filled[c] for c in longest[::-1]]
            )
            assert found.slope_1085[n] == pytest.approx(
                (high - low) / (0.75 * length), rel=1e-8, abs=1e-8
            )


def distances(path):
    return np.cumsum([0, *np.hypot(*(np.diff(path, axis=0) * (2, 3)).T)])


def test_an_infinite_height_is_nodata_and_raises_no_warning():
    z = np.pad(np.zeros((5, 5)), 1, constant_values=200)
    z[0, 0] = np.inf
    assert core.catchments(z, [np.isfinite(z)], method="ground", connectivity=4).cells[0] == 48


def test_only_a_divide_that_reaches_the_edge_is_truncated():
    rows, columns = np.indices((21, 30))
    z = abs(rows - 10) * 3.0 + columns
    assert core.catchments(z, [(10, 8)]).truncated.tolist() == [True]
    z[[0, -1], :] = z[:, -1] = -5
    assert core.catchments(z, [(10, 8)]).truncated.tolist() == [False]
    z[5, 20] = np.nan
    assert core.catchments(z, [(10, 8)]).truncated.tolist() == [True]


def test_directions_give_the_same_catchments_without_heights():
    z, gauges = valley(), [(95, 40), (50, 41)]
    from_dem = core.catchments(z, gauges, method=2, snap_distance=2)
    codes = core.flow_directions(z, method=2, encoding="taudem")
    found = core.catchments(codes, gauges, encoding="taudem", snap_distance=2)
    for name in ("labels", "cells", "length", "truncated"):
        np.testing.assert_array_equal(getattr(found, name), getattr(from_dem, name))
    assert np.isnan(
        [found.min_z, found.mean_z, found.max_z, found.mean_slope, found.slope_1085]
    ).all()


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ([], {}, "pairs of row and column"),
        ([(1, 2, 3)], {}, "pairs of row and column"),
        ([(500, 2)], {"border": 1}, "no land at row 500, column 2"),
        ([np.zeros((100, 81), bool)], {}, "no land in gauge 1"),
        ([(1, 2)], {"known_areas": [0]}, "positive number"),
        ([(1, 2)], {"snap": "largest"}, "snap must be one of"),
    ],
)
def test_bad_gauges_are_refused(points, options, message):
    with pytest.raises(core.PriorityFloodError, match=message):
        core.catchments(valley(), points, **options)


@given(st.lists(st.tuples(*[st.integers(-12, 48).map(lambda n: n / 4)] * 4), max_size=5))
def test_a_line_has_every_cell_that_it_crosses_and_no_diagonal_gap(segments):
    ends = np.reshape(segments, (-1, 2, 2)).astype(float)
    cells, owners = cells_along(ends[:, 0], ends[:, 1], Grid(7, 9))
    for number, (start, stop) in enumerate(ends):
        own = np.column_stack(np.divmod(cells[owners == number], 9))
        assert (abs(np.diff(own, axis=0)).sum(axis=1) == 1).all()
        samples = np.linspace(start, stop, 211)
        inside = ((samples > 0) & (samples < (7, 9)) & (abs(samples % 1 - 0.5) < 0.49)).all(axis=1)
        assert set(map(tuple, samples[inside].astype(int))) <= set(map(tuple, own))
        assert all(abs(samples - cell - 0.5).max(axis=1).min() < 0.6 for cell in own)
