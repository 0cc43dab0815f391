import math
from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from priority_flood import core
from priority_flood.core.grid.spacing import Spacing
from priority_flood.core.rivers.wiring import StreamNodes
from priority_flood.core.wetness.wiring import HeightNodes
from reference import algorithm_1
from terrains import cases, dammed_valley, path_from, valley
from tiled import drainage_of, solver_of


@given(cases(outlets=True), st.sampled_from([0, 1, 2]), st.sampled_from([1, 3, 20]))
def test_heights_and_distances_are_those_of_walking_each_path(case, method, threshold):
    z = np.ma.masked_array(case.z, ~case.valid)
    options = dict(case.options, connectivity=case.connectivity, method=method, cell_size=(2, 3))
    codes, filled = core.flow_directions(z, **options).filled(255), algorithm_1(case.land)
    paths = {cell: path_from(codes, cell) for cell in filled}
    drained = Counter(cell for path in paths.values() for cell in path)
    heights, distances = np.full((2, *z.shape), np.nan)
    for cell, path in paths.items():
        if way := next(
            (path[: n + 1] for n, at in enumerate(path) if drained[at] >= threshold), None
        ):
            heights[cell] = float(filled[cell]) - float(filled[way[-1]])
            distances[cell] = sum(
                math.hypot(3 * (a[0] - b[0]), 2 * (a[1] - b[1])) for a, b in zip(way, way[1:])
            )
    found = core.height_above_drainage(z, 6 * threshold, **options)
    np.testing.assert_array_equal(found.filled(np.nan), heights)
    assert not (heights < 0).any()

    solver = solver_of(case, Spacing.of_cells(2, 3), method=options["method"], threshold=threshold)
    drainage = drainage_of(solver, case)
    nodes = HeightNodes(solver, drainage, StreamNodes(solver, drainage.routing))
    np.testing.assert_allclose(solver.answer(nodes.distances)[0].values[:], distances)


def test_a_road_s_pond_is_flood_plain_until_it_is_breached():
    assert core.height_above_drainage(dammed_valley(), 1000)[48, 45] == 0
    assert core.height_above_drainage(dammed_valley(), 1000, breach=True)[48, 45] > 2


def test_a_threshold_that_no_cell_reaches_gives_nodata_and_says_so(caplog):
    assert np.isnan(core.height_above_drainage(valley(), 10_000)).all()
    assert "The largest river drains 8,100 cells" in caplog.text


def test_a_threshold_under_one_cell_gives_zeros_and_says_so(caplog):
    assert not core.height_above_drainage(valley(), 200, cell_size=30).any()
    assert "200 square units, every cell is a stream" in caplog.text
