"""Distances, areas and volumes are those on the ground, whatever the map's units."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsDistanceArea,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsRectangle,
)

from files import TEXAS, assert_refused_before_the_work, saved, vector
from terrains import grid, hills, valley

pytestmark = pytest.mark.either_door

PIT = grid("9 9 9 / 9 1 5 / 9 9 9")
WGS84, FOOT, SURVEY_FOOT = "EPSG:4326", 0.3048, 1200 / 3937


def ruler(crs):
    measure = QgsDistanceArea()
    measure.setSourceCrs(
        QgsCoordinateReferenceSystem(crs), QgsProject.instance().transformContext()
    )
    measure.setEllipsoid("WGS84")
    return measure


def placed(crs, longitude, latitude):
    systems = map(QgsCoordinateReferenceSystem, (WGS84, crs))
    return QgsCoordinateTransform(*systems, QgsProject.instance()).transform(longitude, latitude)


@pytest.mark.parametrize(
    ("crs", "latitude"),
    [("EPSG:3857", 60), ("EPSG:4087", 60), ("EPSG:3413", 60), ("EPSG:3413", 90)],
)
def test_a_stretched_projection_gives_ground_areas_and_slopes(door, dem, anywhere, crs, latitude):
    x, y = placed(crs, 15, latitude)
    where = {"transform": (x - 405, 10, 0, y + 505, 0, -10), "crs": crs}
    directions = door("flowdirection", dem(valley(), **where))
    area = door("flowaccumulation", directions["OUTPUT"], UNITS=1).raster()[95, 40]
    sides = [
        ruler(crs).measureLine(QgsPointXY(x, y), QgsPointXY(x + dx, y + dy))
        for dx, dy in ((10, 0), (0, 10))
    ]
    assert area == pytest.approx(5945 * sides[0] * sides[1], rel=1e-3)
    assert not directions.warnings
    surface = door(
        "epsilonfill", dem(np.zeros((21, 21)), **where), MIN_SLOPE=45, PRECISION=2
    ).raster()
    assert [surface[10, 1], surface[1, 10]] == pytest.approx(sides, rel=1e-3)


def test_mercator_is_measured_row_by_row(door, dem):
    south = dem(np.full((2000, 1), 4, "u1"), transform=(0, 5000, 0, 1e7, 0, -5000), crs="EPSG:3857")
    total = door("flowaccumulation", south, ENCODING=0, UNITS=1).raster()[-1, 0]
    strip = QgsGeometry.fromRect(QgsRectangle(0, 0, 5000, 1e7))
    assert total == pytest.approx(ruler("EPSG:3857").measureArea(strip), rel=1e-5)


def test_an_equal_area_projection_keeps_its_areas(door, dem):
    x, y = placed("EPSG:6933", 15, 60)
    assert door("fill", dem(PIT, transform=(x, 10, 0, y, 0, -10), crs="EPSG:6933"))["VOLUME"] == 400


def test_a_scale_that_varies_along_a_row_is_warned_of(door, dem):
    path = dem(valley(), transform=(0, 40_000, 0, 2e6, 0, -40_000), crs="EPSG:3413")
    assert "scale varies by" in door("fill", path).warnings


@pytest.mark.parametrize(
    ("details", "options", "metres"),
    [
        ({}, {"Z_UNIT": 1}, 1),
        ({}, {"Z_UNIT": 2}, FOOT),
        ({}, {"Z_UNIT": 3}, SURVEY_FOOT),
        ({"unit": "m"}, {"Z_UNIT": 4}, 0.01),
        ({"unit": "Feet a.s.l."}, {}, FOOT),
        ({"crs": "EPSG:2277+6360"}, {}, SURVEY_FOOT),
    ],
)
def test_volumes_in_cubic_metres(door, dem, tmp_path, details, options, metres):
    path, volume = (
        dem(PIT, **{"transform": TEXAS, "crs": "EPSG:2277", **details}),
        400 * SURVEY_FOOT**2,
    )
    for algorithm in ("fill", "epsilonfill"):
        result = door(algorithm, path, **options)
        assert (result["VOLUME"], result["VOLUME_M3"]) == pytest.approx((volume, volume * metres))
        assert not result.warnings
    (pond,) = door("depressions", path, OUTPUT=str(tmp_path / "ponds.gpkg"), **options).features(
        "OUTPUT"
    )
    assert pond["volume_m3"] == pytest.approx(volume * metres, rel=1e-9)
    assert pond.fields().names()[-1] == "volume_m3"


def test_a_chosen_unit_goes_on_to_the_next_algorithm(door, dem):
    path = dem(PIT * [1, 1, 0.2], transform=TEXAS, crs="EPSG:2277")
    assert "(Z_UNIT)" in door("fill", path).warnings
    sloped = door("epsilonfill", door("fill", path, Z_UNIT=3)["OUTPUT"], MIN_SLOPE=45)
    assert (sloped.raster()[1, 1], sloped.warnings) == (pytest.approx(11), "")


def test_metres_labelled_as_degrees_are_refused(door, dem):
    assert_refused_before_the_work(door, "latitudes run past 90°", "fill", dem(PIT, crs=WGS84))


@pytest.mark.parametrize("cell", [1 / 1200, 0.001])
def test_degrees_labelled_as_metres_are_warned_of(door, dem, cell):
    assert (
        "looks like degrees"
        in door("fill", dem(PIT, transform=(15, cell, 0, 45, 0, -cell))).warnings
    )


def test_without_a_crs_a_grid_in_degrees_is_known_and_a_flume_is_not_mistaken(door, dem):
    transform = (15, 0.000833, 0, 45, 0, -0.000833)
    result = door("fill", dem(PIT, transform=transform, crs=None))
    assert result["VOLUME"] == pytest.approx(
        door("fill", dem(PIT, transform=transform, crs=WGS84))["VOLUME"]
    )
    assert "taken to be in degrees" in result.warnings
    assert not gdal.Open(result["OUTPUT"]).GetProjection()
    flume = door("fill", dem(PIT, transform=(0, 0.01, 0, 2, 0, -0.01), crs=None))
    assert flume["VOLUME"] == pytest.approx(4e-4)
    assert "taken to be metres" in flume.warnings and "Assign projection" in flume.warnings


def test_axes_named_as_degrees(door, dem, tmp_path):
    gdal.Translate(
        path := str(tmp_path / "a.nc"), dem(PIT, transform=(15, 1, 0, 45, 0, -1), crs=WGS84)
    )
    gdal.Translate(bare := str(tmp_path / "a.tif"), path)
    gdal.Open(bare, gdal.GA_Update).SetProjection("")
    assert door("fill", bare)["VOLUME"] == pytest.approx(door("fill", path)["VOLUME"])


def test_a_gauge_on_hawaii_snaps_by_cells_and_not_by_25_degrees(door, data, tmp_path):
    points = saved(vector("Point", "Point (-155.5 19.6)", crs=WGS84), tmp_path / "gauge.gpkg")
    path = str(data / "dems" / "hawaii_topobathy.nc")
    result = door("catchments", path, POINTS=points, SNAPPED=str(tmp_path / "snapped.gpkg"))
    assert (
        result.features("SNAPPED")[0].geometry().distance(QgsGeometry.fromWkt("Point (204.5 19.6)"))
        < 0.5
    )


@pytest.mark.parametrize(
    ("west", "kind", "shape", "columns"),
    [
        (170, "Point", "Point (-169.5 5.5)", [20]),
        (170, "LineString", "LineString (178.5 5.5, -178.5 5.5)", [8, 9, 10, 11]),
        (170, "Polygon", "Polygon ((179 5, -179 5, -179 6, 179 6, 179 5))", [9, 10]),
        (-180, "Point", "Point (190.5 5.5)", [10]),
    ],
)
def test_sinks_past_180_degrees(door, dem, tmp_path, west, kind, shape, columns):
    path = dem(hills((10, 30)), transform=(west, 1, 0, 10, 0, -1), crs=WGS84)
    result = door(
        "flowdirection", path, SINKS=saved(vector(kind, shape, crs=WGS84), tmp_path / "s.gpkg")
    )
    assert np.argwhere(result.raster() == 0).tolist() == [[4, column] for column in columns]
