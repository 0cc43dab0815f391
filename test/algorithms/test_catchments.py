import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsGeometry,
    QgsProcessingException,
    QgsProject,
)

from comparing import but_for_the_edge
from files import centre, vector
from terrains import grid

ROWS, COLUMNS = np.indices((41, 60))
# A river flows west along row 20, and a tributary joins it from the north along column 30.
VALLEY = (abs(ROWS - 20) * 5 + COLUMNS * 0.5).astype("f4")
VALLEY[:20, 30] -= 4


def catchments(run, source, *shapes, kind="Point", method=1, layer=None, **parameters):
    points = layer or vector(kind, *shapes)
    outputs = {"POLYGONS": "TEMPORARY_OUTPUT", "SNAPPED": "TEMPORARY_OUTPUT"}
    parameters = {"TRIALS": 0, **outputs, **parameters}
    return run("catchments", source, POINTS=points, METHOD=method, **parameters)


def at(row, column):
    return f"Point ({centre(row, column)})"


@pytest.mark.parametrize("method", [0, 1])
def test_a_gauge_beside_the_channel_snaps_to_it(run, dem, method):
    result = catchments(run, dem(VALLEY), at(22, 12), method=method)
    (polygon,), (point,) = result.features("POLYGONS"), result.features("SNAPPED")
    assert polygon["cells"] > 1400
    assert polygon["area_m2"] == polygon.geometry().area() == 100 * polygon["cells"]
    assert point.geometry().asPoint().y() == 5_000_000 - 205
    assert point["moved_m"] == pytest.approx(
        point.geometry().distance(QgsGeometry.fromWkt(at(22, 12)))
    )
    assert (polygon["truncated"], but_for_the_edge(result.warnings)) == (1, "")


def test_without_snapping_there_is_a_warning_about_its_size(run, dem):
    result = catchments(run, dem(VALLEY), at(22, 12), SNAP_DISTANCE=0)
    assert (
        "Point 1 may have the wrong catchment. It has a small catchment, of 19 cells"
        in result.warnings
    )


def test_a_tributarys_gauge_stays_on_it_with_a_minimum_area(run, dem):
    z = VALLEY.copy()
    z[:19, 20:41] = (abs(COLUMNS - 30) * 8 + (20 - ROWS) * 2 + 15)[:19, 20:41]
    (free,) = catchments(run, dem(z), at(17, 29), SNAP=0).features("SNAPPED")
    (held,) = catchments(run, dem(z), at(17, 29), SNAP=0, MIN_AREA=0.01).features("SNAPPED")
    assert held.geometry().asWkt() == at(17, 30)
    assert free["cells"] > 3 * held["cells"]


def test_nested_catchments_overlap_and_the_raster_has_the_next_point(run, dem):
    layer = vector("Point", at(20, 10), at(20, 40), fields="&field=code:int", values=[(70,), (9,)])
    result = catchments(run, dem(VALLEY), layer=layer, ID_FIELD="code", SNAP_DISTANCE=0)
    lower, upper = result.features("POLYGONS")
    assert (lower["id"], upper["id"]) == (70, 9)
    assert lower.geometry().isGeosValid()
    assert lower.geometry().contains(upper.geometry())
    assert lower.geometry().area() == lower["area_m2"]
    labels = result.raster()
    assert (labels[20, 20], labels[20, 50], labels.mask[20, 5]) == (70, 9, True)
    assert (labels == 9).sum() == upper["cells"]


def test_points_of_every_kind_work_or_are_reported(run, dem):
    z = VALLEY.copy()
    z[28:, 45:] = np.nan
    shapes = {
        "two": f"MultiPointZ (({centre(20, 10)} 7), ({centre(20, 40)} 7))",
        "twin": f"MultiPointZ (({centre(20, 10)} 7))",
        "far": "MultiPointZ ((400000 4000000 0))",
        "<b>void": f"MultiPointZ (({centre(39, 57)} 7))",
        "blank": "",
    }
    layer = vector(
        "MultiPointZ", *shapes.values(), fields="&field=name:string", values=[[n] for n in shapes]
    )
    result = catchments(run, dem(z), layer=layer, ID_FIELD="name")
    polygons = result.features("POLYGONS")
    assert [each["id"] for each in polygons] == ["two", "two", "twin"]
    assert polygons[0].geometry().equals(polygons[2].geometry())
    for words in ("twin shares a cell", "far is off", "<b>void is off", "blank has no place"):
        assert words in result.warnings


def test_a_layer_or_a_click_in_another_crs(run, dem):
    point = QgsGeometry.fromWkt(at(20, 10))
    systems = map(QgsCoordinateReferenceSystem, ("EPSG:32633", "EPSG:4326"))
    point.transform(QgsCoordinateTransform(*systems, QgsProject.instance()))
    result = catchments(
        run,
        dem(VALLEY),
        layer=vector("Point", point.asWkt(), crs="EPSG:4326"),
        POINT=f"{point.asPoint().x()},{point.asPoint().y()} [EPSG:4326]",
        SNAP_DISTANCE=0,
    )
    assert [each.geometry().asWkt() for each in result.features("SNAPPED")] == [at(20, 10)] * 2


@pytest.mark.parametrize("sink", ["TEMPORARY_OUTPUT", "out.gpkg", "out.shp", "out.geojson"])
def test_a_catchment_joined_across_a_corner_is_one_valid_multipolygon(run, dem, tmp_path, sink):
    z = grid("N N N N / N 9 N N / N N 8 N / N N N 1")
    sink = sink if sink.isupper() else str(tmp_path / sink)
    (polygon,) = catchments(run, dem(z), at(3, 3), POLYGONS=sink).features("POLYGONS")
    assert (polygon["cells"], polygon.geometry().constGet().numGeometries()) == (3, 3)
    assert polygon.geometry().isGeosValid()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "Choose a layer of points, or pick"),
        ({"POINT": "0,0"}, "No point lies on the DEM"),
        ({"POINT": "500100,4999900", "OUTPUT": None}, "No output is set"),
    ],
)
def test_nothing_to_do_is_an_error(run, dem, parameters, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("catchments", dem(VALLEY), **parameters)


def test_a_click_near_the_river_in_texas(run, data):
    result = run(
        "catchments",
        str(data / "dems" / "texas_pysheds_3s.tif"),
        POINT="-97.2937,32.7371 [EPSG:4326]",
        POLYGONS="TEMPORARY_OUTPUT",
    )
    assert 60 < result.features("POLYGONS")[0]["area_m2"] / 1e6 < 110


def test_no_layer_of_a_geopackage_is_lost(run, dem, tmp_path):
    path, source = str(tmp_path / "work.gpkg"), dem(VALLEY)
    gauges, basins = (
        f"ogr:dbname='{path}' table=\"{name}\" (geom)" for name in ("gauges", "basins")
    )
    catchments(run, source, at(20, 10), SNAPPED=gauges)
    catchments(run, source, layer=f"{path}|layername=gauges", POLYGONS=basins)
    fresh = str(tmp_path / "fresh.gpkg")
    for parameters, message in [
        ({"layer": f"{path}|layername=gauges", "SNAPPED": gauges}, "is also an input"),
        ({"POLYGONS": basins, "SNAPPED": basins}, "Two outputs"),
        ({"POLYGONS": basins.replace(path, fresh), "OUTPUT": fresh}, "Two outputs"),
        ({"POLYGONS": path}, "holds other layers"),
    ]:
        with pytest.raises(QgsProcessingException, match=message):
            catchments(run, source, at(20, 10), **parameters)


def test_a_dem_that_runs_past_180_degrees_and_ids_stored_as_reals(run, dem):
    source = dem(VALLEY, transform=(200, 0.001, 0, 20, 0, -0.001), crs="EPSG:4326")
    layer = vector(
        "Point",
        "Point (-159.9895 19.9795)",
        crs="EPSG:4326",
        fields="&field=n:double",
        values=[[500.0]],
    )
    result = catchments(run, source, layer=layer, ID_FIELD="n", SNAP_DISTANCE=0)
    assert result.raster()[20, 9:11].tolist() == [None, 500]
