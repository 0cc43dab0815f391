import math
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from priority_flood import core
from reference import STEP_OF, algorithm_1
from reference_rules import reachable
from terrains import arrows, cases, grid, hills, path_from, spiral, valley


def plain_reaches(codes, threshold, width, height):
    """Walk every cell's path. Returns the reaches by their first cell, and each cell's first reach."""
    paths = {cell: path_from(codes, cell) for cell in np.ndindex(codes.shape) if codes[cell] != 255}
    drained, donors = defaultdict(int), defaultdict(list)
    for path in paths.values():
        for cell in path:
            drained[cell] += 1
    streams = {cell for cell in paths if drained[cell] >= threshold}
    for cell in streams:
        if paths[cell][1:]:
            donors[paths[cell][1]].append(cell)
    reaches, owner = {}, {}
    for first in sorted((c for c in streams if len(donors[c]) != 1), key=drained.get):
        cells, rest = [first], paths[first][1:]
        while rest and len(donors[rest[0]]) == 1:
            cells.append(rest.pop(0))
        owner.update(dict.fromkeys(cells, first))
        down, right = STEP_OF.get(codes[cells[-1]], (0, 1))
        line = [*cells, rest[0] if rest else (cells[-1][0] + down / 2, cells[-1][1] + right / 2)]
        above = [reaches[owner[cell]] for cell in donors[first]]
        orders = [each["strahler"] for each in above] or [1]
        reaches[first] = dict(
            line=line,
            cells=cells,
            next=rest[0] if rest else None,
            mouth=paths[first][-1],
            strahler=max(orders) + (orders.count(max(orders)) > 1),
            shreve=sum(each["shreve"] for each in above) or 1,
            area=drained[cells[-1]] * width * height,
            length=sum(
                math.hypot((a[0] - b[0]) * height, (a[1] - b[1]) * width)
                for a, b in zip(line, line[1:])
            ),
        )
    land = {c: next((owner[n] for n in path if n in owner), None) for c, path in paths.items()}
    return reaches, land


@given(cases(outlets=True), st.sampled_from([0, 1, 2]), st.sampled_from([0, 1, 2, 5, 20]))
def test_every_figure_is_that_of_plain_loops(case, method, threshold):
    z = np.ma.masked_array(case.z, ~case.valid)
    options = dict(case.options, connectivity=case.connectivity, method=method, cell_size=(2, 3))
    codes = core.flow_directions(z, **options).filled(255)
    found = core.streams(z, 6 * threshold, **options)
    expected, land = plain_reaches(codes, threshold, 2, 3)
    filled, sinks = algorithm_1(case.land), set(zip(*np.nonzero(codes == 0)))
    ids = {tuple(line[0].astype(int)): n for n, line in enumerate(found.lines, 1)}
    assert ids.keys() == expected.keys()
    labels, basins = np.zeros(z.shape, int), defaultdict(set)
    for first, reach in expected.items():
        at, below = ids[first] - 1, ids.get(reach["next"], 0)
        assert list(map(tuple, found.lines[at])) == reach["line"]
        assert found.to_id[at] == below <= at
        for name in ("strahler", "shreve", "area", "length"):
            assert getattr(found, name)[at] == pytest.approx(reach[name])
        assert found.drop[at] == filled[first] - filled[reach["next"] or reach["mouth"]] >= 0
        assert found.slope[at] == pytest.approx(found.drop[at] / reach["length"])
        rest = found.to_outlet[below - 1] + found.length[below - 1] if below else 0
        assert found.to_outlet[at] == pytest.approx(rest)
        labels[tuple(zip(*reach["cells"]))] = at + 1
        mouth = reach["mouth"]
        end = min(reachable([mouth], sinks, case.connectivity)) if mouth in sinks else mouth
        basins[end].add(found.basin[at])
    assert sorted(map(list, basins.values())) == [[n + 1] for n in range(len(basins))]
    np.testing.assert_array_equal(found.labels, labels)
    np.testing.assert_array_equal(found.order, np.append(0, found.strahler)[labels])
    assert {cell: found.subcatchments[cell] for cell in land} == {
        cell: ids.get(first, 0) for cell, first in land.items()
    }
    areas = 6 * np.bincount(found.subcatchments.ravel(), minlength=len(found) + 1)[1:]
    np.testing.assert_array_equal(found.own_area, areas)


def test_three_rivers_meet_in_one_cell():
    found = core.streams(arrows("↓↓↓", "↘↓↙", "←↓→"), 2, encoding="esri")
    assert found.to_id.tolist() == [0, 1, 1, 1]
    assert (found.strahler.tolist(), found.shreve.tolist()) == ([2, 1, 1, 1], [3, 1, 1, 1])
    assert [line[-1].tolist() for line in found.lines] == [[2.5, 1], [2, 1], [2, 1], [2, 1]]
    assert np.isnan(found.drop).all() and np.isnan(found.slope).all()


def test_a_reach_of_one_cell_joins_two_junctions():
    found = core.streams(arrows("→↓←", "→↓←", "←↓→"), 1, encoding="esri")
    reach = found.labels[0, 1] - 1
    assert found.lines[reach].tolist() == [[0, 1], [1, 1]]
    assert (found.length[reach], found.area[reach], found.strahler[reach]) == (1, 3, 2)


@pytest.mark.parametrize(
    ("options", "last"),
    [
        (dict(sinks=np.arange(100 * 81).reshape(100, 81) == 60 * 81 + 40), [[60, 40], [60, 40.5]]),
        (dict(nodata=valley()[60, 40]), [[59, 40], [59.5, 40]]),
        (dict(sea_level=188), [[59, 40], [59.5, 40]]),
    ],
    ids=["sink", "void", "sea"],
)
def test_a_river_runs_on_for_half_a_step(options, last):
    z = valley()
    z[:, :40] += 0.01  # Only the river's own cell has the NoData value.
    z[:, 41:] += 0.01
    found = core.streams(z, 3000, **options)
    assert found.lines[0][-2:].tolist() == last and found.to_id[0] == 0


def test_rivers_that_end_in_one_lake_are_one_basin():
    z = grid("9 9 9 9 9 9 9 9 / 9 5 3 1 1 3 5 9 / 9 9 9 9 9 9 9 9")
    found = core.streams(z, 6, sinks=z == 1)
    assert (found.to_id.tolist(), found.basin.tolist()) == ([0, 0], [1, 1])


def test_outlets_that_another_program_marks_as_sinks_are_basins_of_their_own():
    found = core.streams(np.array([[2, 2], [2, 2], [5, 5]]), 2, encoding="pcraster")
    assert found.basin.tolist() == [1, 2]


def test_a_closed_border_keeps_the_rows_and_columns():
    opened, closed = (core.streams(valley(), 500, border=each) for each in ("open", "lowest"))
    np.testing.assert_array_equal(opened.labels, closed.labels)
    np.testing.assert_array_equal(opened.vertices, closed.vertices)


def test_a_threshold_is_met_by_an_area_that_rounds_just_below_it():
    assert core.streams(arrows("→→→"), 3 * 0.49, encoding=0, cell_size=0.7).labels.any()


def test_a_chain_of_many_reaches_needs_no_recursion():
    found = core.streams(arrows("↓" * 40_000, "→" * 40_000), 1, encoding="esri")
    assert (found.shreve.max(), found.strahler.max()) == (40_000, 2)


def test_one_long_reach():
    z = spiral(201)
    found = core.streams(z, 50)
    assert found.length.max() > 0.9 * np.count_nonzero(z == 100) - 400


@pytest.mark.parametrize("side", [1, 3, 30, 300])
def test_without_a_threshold_there_is_always_a_stream(side):
    assert 1 <= len(core.streams(hills((side, side)))) < 1500


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (dict(threshold=-1), "threshold must be 0 or more"),
        (dict(threshold=math.nan), "threshold must be a number"),
        (dict(connectivity=6), "streams needs square cells"),
        (dict(encoding="esri"), "loop at row 0, column 0"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(core.PriorityFloodError, match=message):
        core.streams(arrows("→←"), **arguments)


def test_a_threshold_that_nothing_reaches(caplog):
    found = core.streams(valley(), 1e9)
    assert len(found) == 0 and found.lines == [] and not found.subcatchments.any()
    assert "The largest river drains 8,100 cells, at row 99, column 40" in caplog.text
