import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reference
from priority_flood import core
from priority_flood.core.graphs.filling import flood_graph
from priority_flood.core.grid.raster import Raster
from priority_flood.core.options import Options
from reference import ESRI, Land
from terrains import cases, hills


def as_graph(land):
    number = np.arange(np.prod(land.shape)).reshape(land.shape)
    edges = [(number[c], number[n]) for c in land.z for n in land.neighbours(c)]
    return core.Graph.from_edges(number.size, edges, [number[c] for c in land.outlets])


def assert_same(found, expected):
    np.testing.assert_array_equal(found.mask.ravel(), np.ma.getmaskarray(expected).ravel())
    np.testing.assert_array_equal(found.compressed(), expected.compressed(), strict=True)


@given(cases())
def test_a_raster_as_a_graph_has_the_same_fills(case):
    z, graph = np.ma.masked_array(case.z, ~case.valid), as_graph(case.land)
    options = {"connectivity": case.connectivity}
    assert_same(core.graph_fill(graph, z.ravel()), core.fill(z, **options))
    assert_same(core.graph_epsilon_fill(graph, z.ravel()), core.epsilon_fill(z, **options))


@given(cases(ties=False))
def test_without_ties_it_has_the_same_directions_and_labels(case):
    z, land = np.ma.masked_array(case.z, ~case.valid), case.land
    graph, options = as_graph(land), {"connectivity": case.connectivity}
    assert_same(core.graph_watershed_labels(graph, z.ravel()), core.watershed_labels(z, **options))
    codes, below = core.flow_directions(z, **options), core.graph_downstream(graph, z.ravel())
    for c in set(land.z) - set(land.outlets):
        target = divmod(below.reshape(z.shape)[c], z.shape[1])
        assert reference.code(c, target) == codes[c]


@given(cases())
def test_with_ties_every_path_tops_out_at_the_fill(case):
    z, graph = np.ma.masked_array(case.z, ~case.valid).ravel(), as_graph(case.land)
    below, filled = core.graph_downstream(graph, z).data, core.graph_fill(graph, z)
    for start in np.flatnonzero(case.valid)[::5]:
        path = [start]
        while below[path[-1]] >= 0 and len(path) <= z.size:
            path.append(below[path[-1]])
        assert graph.outlets[path[-1]]
        assert z[path].max() == filled[start]


def test_a_flat_longer_than_the_first_guess():
    count = 20_000
    chain = core.Graph.from_edges(count, np.c_[0 : count - 1, 1:count], [0])
    steps = core.graph_epsilon_fill(chain, np.full(count, 100, "f4")).view("i4")
    np.testing.assert_array_equal(steps - steps[0], np.arange(count))


class Hexagons(Land):
    def __init__(self, z, valid):
        super().__init__(z, valid, 6)

    def around(self, c):
        side = 1 if c[0] % 2 else -1
        steps = [step for step in ESRI if 0 in step or step[1] == side]
        return [(c[0] + down, c[1] + right) for down, right in steps]


@given(cases(ties=False), st.sampled_from([0, 20]))
def test_hexagons_follow_the_papers_algorithms(case, slope):
    land, z = Hexagons(case.z, case.valid), np.ma.masked_array(case.z, ~case.valid)
    for function, algorithm in [
        (core.fill, reference.algorithm_1),
        (core.flow_directions, reference.algorithm_4),
        (core.watershed_labels, reference.algorithm_5),
    ]:
        found = function(z, connectivity=6)
        assert {c: found[c] for c in land.z} == algorithm(land)
    surface = core.epsilon_fill(z, connectivity=6, min_slope=slope, precision="float64")
    for c in set(land.z) - set(land.outlets):
        lowest = min(surface[n] for n in land.neighbours(c))
        step = max(np.nextafter(lowest, np.inf), lowest + max(np.tan(np.radians(slope)), 2.0**-100))
        assert surface[c] == pytest.approx(max(land.z[c], step), rel=1e-15, abs=0)


@given(cases(outlets=True))
def test_the_outlet_options_mean_the_same_on_a_graph(case):
    flood, run = case.flood()
    whole = as_graph(Land(case.z, None, case.connectivity))
    nodes, sinks = Raster(case.z.ravel(), case.valid.ravel()), case.options.get("sinks")
    found = flood_graph(whole, nodes, sinks, Options().updated(case.options).outlets, run)
    assert found.land.sum() == len(case.land.z)
    np.testing.assert_array_equal(found.filled[found.land], flood.filled[found.land])


def quads(side, missing=()):
    rows, columns = np.indices((side, side)).reshape(2, -1)
    corners = [n for n in range(side * (side - 1)) if n % side < side - 1 and n not in missing]
    faces = [[n, n + 1, n + side + 1, n + side][:: 1 if n % 3 else -1] for n in corners]
    return np.c_[columns, rows], faces


def test_a_hole_drains_unless_it_is_a_wall():
    vertices, faces = quads(6, missing=[14])
    assert core.Graph.from_faces(vertices, faces).outlets.sum() == 24
    assert core.Graph.from_faces(vertices, faces, islands_are_walls=True).outlets.sum() == 20


def test_a_hole_that_touches_the_boundary_at_a_vertex_is_still_a_wall():
    graph = core.Graph.from_faces(*quads(6, missing=[0, 7]), islands_are_walls=True)
    assert graph.outlets[[7, 8, 13, 14]].tolist() == [True, False, False, False]


def test_padded_faces_separate_parts_and_unused_vertices():
    vertices = hills((8, 2))
    graph = core.Graph.from_faces(vertices, np.array([[0, 1, 2, -1], [3, 4, 5, 6]]))
    assert graph.first.size == 7
    assert core.graph_watershed_labels(graph, np.arange(8)).tolist() == list(range(1, 9))


@pytest.mark.parametrize(
    ("edges", "outlets", "z", "message"),
    [
        (
            [(0, 1), (2, 3)],
            [0],
            [1, 2, 3, 4],
            "Node 2 is in a part of the graph that has no outlet",
        ),
        ([(0, 4)], [0], [1, 2, 3, 4], "edges names node 4"),
        ([(0, 1)], [-1], [1, 2, 3, 4], "outlets names node -1"),
        ([(0, 1)], [0], [1, 2], "one value for each of the 4 nodes"),
        ([(0, 1)], [0], [np.nan] * 4, "every one is NoData"),
    ],
)
def test_faults_are_named(edges, outlets, z, message):
    with pytest.raises(core.PriorityFloodError, match=message):
        core.graph_fill(core.Graph.from_edges(4, edges, outlets), z)
