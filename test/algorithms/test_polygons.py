import numpy as np
import pytest
from qgis.core import QgsGeometry, QgsPointXY, QgsProcessingException

import reference
from files import centre, vector


def native(name, **parameters):
    import processing

    return processing.run(name, {"OUTPUT": "TEMPORARY_OUTPUT", **parameters})["OUTPUT"]


def hexagons():
    extent = "500000,500150,4999850,5000000 [EPSG:32633]"
    grid = native(
        "native:creategrid", TYPE=4, EXTENT=extent, HSPACING=10, VSPACING=10, CRS="EPSG:32633"
    )
    return [each.geometry() for each in grid.getFeatures()]


def voronoi():
    places = np.random.default_rng(1).random((250, 2)) * 15
    sites = vector("Point", *(f"Point ({centre(*place)})" for place in places))
    from qgis.core import QgsApplication

    is_native = QgsApplication.processingRegistry().algorithmById("native:voronoipolygons")
    cells = native(f"{'native' if is_native else 'qgis'}:voronoipolygons", INPUT=sites, BUFFER=5)
    return [each.geometry() for each in cells.getFeatures()]


def box(x, y, width=10, height=10):
    corners = [(x, y), (x + width, y), (x + width, y + height), (x, y + height), (x, y)]
    return QgsGeometry.fromPolygonXY([[QgsPointXY(*each) for each in corners]])


def bricks():
    return [box(20 * n + 10 * (row % 2), 10 * row, 20) for row in range(12) for n in range(10)]


def shared_length(one, other):
    """Convex polygons share the stretch between those of their corners that lie on both."""
    if one.distance(other) > 1e-6:
        return 0
    corners = [QgsGeometry(point) for point in (*one.vertices(), *other.vertices())]
    on_both = [each for each in corners if each.distance(one) + each.distance(other) < 1e-6]
    return max(first.distance(second) for first in on_both for second in on_both)


class PolygonLand:
    """Neighbours by brute force, for the paper's listings."""

    def __init__(self, shapes, z):
        self.z, self.sides, self.outlets = dict(enumerate(z)), {}, []
        for n, shape in enumerate(shapes):
            shared = {m: shared_length(shape, other) for m, other in enumerate(shapes) if m != n}
            self.sides[n] = [m for m, length in shared.items() if length > 1e-5]
            if sum(shared.values()) < shape.length() - 1e-3:
                self.outlets.append(n)

    def neighbours(self, node):
        return self.sides[node]


def fill(run, shapes, z, kind="double", **parameters):
    wkt = [shape.asWkt() for shape in shapes]
    layer = vector("Polygon", *wkt, fields=f"&field=z:{kind}", values=[[h] for h in z])
    return run("fillpolygons", layer, **{"FIELD": "z", "OUTPUT": "TEMPORARY_OUTPUT", **parameters})


def column(result, name):
    return [each[name] for each in result.features("OUTPUT")]


def jittered(shape, rng):
    ring = [
        QgsPointXY(p.x() + rng.normal(0, 0.002), p.y() + rng.normal(0, 0.002))
        for p in shape.vertices()
    ]
    return QgsGeometry.fromPolygonXY([[*ring[:-1], ring[0]][:: rng.choice([1, -1])]])


@pytest.mark.parametrize(
    ("tiling", "rounding"),
    [(hexagons, False), (hexagons, True), (voronoi, False), (bricks, False), (bricks, True)],
)
def test_tilings_follow_the_papers_algorithms(run, tiling, rounding):
    shapes, rng = tiling(), np.random.default_rng(0)
    z = rng.random(len(shapes)).tolist()
    land = PolygonLand(shapes, z)
    result = fill(run, [jittered(shape, rng) for shape in shapes] if rounding else shapes, z)
    assert dict(enumerate(column(result, "filled"))) == reference.algorithm_1(land)
    assert dict(enumerate(column(result, "label"))) == reference.algorithm_5(land)
    assert max(column(result, "depth")) > 0
    for n, target in enumerate(column(result, "drains_to")):
        assert target - 1 in land.sides[n] if target else n in land.outlets


SQUARES = [box(10 * x, 10 * y) for y in range(5) for x in range(5)]
BOWL = np.pad(np.ones((3, 3)), 1, constant_values=5).ravel().tolist()


def test_corners_do_not_connect_and_epsilon_tilts(run):
    result = fill(run, SQUARES, [0, *BOWL[1:]], EPSILON=True)
    assert 5 < column(result, "filled")[6] < column(result, "filled")[12] < 5 + 1e-12


def test_gaps_nulls_and_sinks_drain_but_walls_do_not(run):
    def depth(*arguments, **parameters):
        return column(fill(run, *arguments, **parameters), "depth")[6]

    ring = SQUARES[:12] + SQUARES[13:], BOWL[:12] + BOWL[13:]
    assert (depth(*ring), depth(*ring, ISLANDS_ARE_WALLS=True)) == (0, 4)
    assert depth(SQUARES, BOWL, SINKS=vector("Point", "Point (25 25)")) == 0
    assert depth(SQUARES, [*BOWL[:12], None, *BOWL[13:]]) == 0


def test_no_feature_is_dropped(run, tmp_path):
    shapes, z = [*SQUARES, box(100, 100), QgsGeometry(), box(200, 200)], [*BOWL, 2, 3, None]
    result = fill(run, shapes, z, OUTPUT=str(tmp_path / "out.gpkg"))
    assert [each or None for each in column(result, "filled")[-3:]] == [2, None, None]
    assert "1 features have no area" in result.warnings


@pytest.mark.parametrize("extra", [box(20, 20), box(22, 22, 3, 3), box(48, 48), box(10, 10, 20)])
def test_overlaps_are_named(run, extra):
    with pytest.raises(QgsProcessingException, match=r"Features \d+ and 26 overlap"):
        fill(run, [*SQUARES, extra], [*BOWL, 1])


def test_a_field_that_is_missing_or_not_numeric(run):
    with pytest.raises(QgsProcessingException, match=r"has no field height. Its fields are: z"):
        fill(run, SQUARES, BOWL, FIELD="height")
    with pytest.raises(QgsProcessingException, match='Feature 2 has "1,5" in z'):
        fill(run, SQUARES[:2], ["1.5", "1,5"], "string")


def test_a_tolerance_that_is_no_usable_number_is_refused_by_name(run):
    for value in (np.nan, np.inf, 1e155):
        with pytest.raises(QgsProcessingException, match="TOLERANCE"):
            fill(run, [box(0, 0), box(10, 0)], [1, 2], TOLERANCE=value)


def test_every_huge_height_is_null(run):
    z = [-1e30, 1e30, 2e30, 3e38, *BOWL[4:]]
    assert [bool(each) for each in column(fill(run, SQUARES, z), "filled")] == [
        0 < h < 9 for h in z
    ]


def test_markers_rounding_formats_and_input_ids(run, tmp_path):
    z = [*BOWL[:12], -9999, *BOWL[13:]]
    result = fill(run, SQUARES, z, EPSILON=True, OUTPUT=str(tmp_path / "out.shp"))
    assert (column(result, "depth")[6], column(result, "input_id")) == (0, list(range(1, 26)))
    assert "-9999 is a usual NoData marker" in result.warnings
    assert "may round the epsilon steps away" in result.warnings
