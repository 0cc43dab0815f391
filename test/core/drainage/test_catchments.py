import numpy as np
from hypothesis import given

from priority_flood import core
from priority_flood.core.drainage.catchments import find_catchments
from terrains import cases, methods


@given(cases(outlets=True), methods)
def test_a_catchment_is_all_that_flows_through_its_point(case, method):
    flood, flow, run, paths = case.routed(method)
    cells = list(paths)
    points = [cells[n] for n in np.random.default_rng(0).integers(len(cells), size=12)]
    outlets = np.ravel_multi_index(np.transpose(points), case.z.shape)
    found = find_catchments(flood, flow, outlets, run)
    assert found.cells.tolist() == [sum(p in path for path in paths.values()) for p in points]
    for cell, path in paths.items():
        assert found.labels[cell] == next((points.index(c) + 1 for c in path if c in points), 0)


def test_only_a_divide_that_reaches_the_edge_is_truncated():
    rows, columns = np.indices((21, 30))
    valley = abs(rows - 10) * 3.0 + columns
    assert core.catchments(valley, [(10, 8)]).truncated.tolist() == [True]
    valley[[0, -1], :] = valley[:, -1] = -5
    assert core.catchments(valley, [(10, 8)]).truncated.tolist() == [False]
    valley[5, 20] = np.nan
    assert core.catchments(valley, [(10, 8)]).truncated.tolist() == [True]
