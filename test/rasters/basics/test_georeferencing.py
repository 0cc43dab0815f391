import math

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsDistanceArea,
    QgsGeometry,
    QgsPointXY,
    QgsRasterLayer,
    QgsRectangle,
)

from files import TEXAS, UTM, assert_same, centre, vector
from priority_flood import core
from terrains import grid, hills

Z = np.round(hills((30, 40)) * 20).astype("f4")
PIT = grid("9 9 9 / 9 1 5 / 9 9 9")
FOUR = ["fill", "epsilonfill", "flowdirection", "watershedlabels"]
COS, SIN = 10 * math.cos(math.pi / 6), 10 * math.sin(math.pi / 6)


@pytest.mark.parametrize("algorithm", FOUR)
@pytest.mark.parametrize(
    ("transform", "flip"),
    [
        ((500_000, 10, 0, 4_999_700, 0, 10), np.flipud),
        ((500_400, -10, 0, 5_000_000, 0, -10), np.fliplr),
    ],
)
def test_a_flipped_file_gives_the_same_by_compass(run, dem, algorithm, transform, flip):
    sinks = vector("Point", f"Point({centre(7, 9)})")
    result = run(algorithm, dem(flip(Z), transform=transform), SINKS=sinks)
    assert gdal.Open(result["OUTPUT"]).GetGeoTransform() == transform
    assert_same(flip(result.raster()), run(algorithm, dem(Z), SINKS=sinks).raster())


@pytest.mark.parametrize(
    ("transform", "crs", "warning"),
    [
        ((500_000, COS, SIN, 5_000_000, SIN, -COS), "EPSG:32633", "rotated"),
        (UTM, None, "no CRS"),
        (None, None, "not georeferenced"),
        (TEXAS, "EPSG:2277", "declare no unit"),
        (UTM, "EPSG:32633+5773", ""),
    ],
)
def test_outputs_overlay_the_input(run, dem, transform, crs, warning):
    path = dem(Z, transform=transform, crs=crs)
    result = run("flowdirection", path)
    before, after = gdal.Open(path), gdal.Open(result["OUTPUT"])
    assert after.GetGeoTransform() == before.GetGeoTransform()
    assert (
        after.GetSpatialRef().IsSame(before.GetSpatialRef()) if crs else not after.GetProjection()
    )
    assert_same(result.raster(), core.flow_directions(Z))
    assert warning in result.warnings if warning else not result.warnings


def test_a_crs_assigned_to_the_layer_counts(run, dem):
    layer = QgsRasterLayer(dem(PIT, transform=TEXAS, crs=None))
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:2277"))
    result = run("fill", layer)
    assert QgsRasterLayer(result["OUTPUT"]).crs().authid() == "EPSG:2277"
    assert result["VOLUME"] == pytest.approx(4 * (10 * 1200 / 3937) ** 2)


def test_the_unit_is_kept_and_a_slope_uses_it(run, dem):
    result = run(
        "epsilonfill",
        dem(PIT * [1, 1, 0.2], transform=TEXAS, crs="EPSG:2277", unit="US survey foot"),
        MIN_SLOPE=45,
    )
    assert result.raster()[1, 1] == pytest.approx(11)
    assert gdal.Open(result["OUTPUT"]).GetRasterBand(1).GetUnitType() == "US survey foot"


def test_cells_of_10_by_30_metres(run, dem):
    path = dem(np.zeros((7, 21), "f8"), transform=(0, 10, 0, 0, 0, -30))
    surface = run("epsilonfill", path, MIN_SLOPE=45, PRECISION=2).raster()
    assert [surface[1, 10], surface[3, 1], surface[3, 10]] == pytest.approx([30, 10, 90])
    assert run("fill", dem(PIT, transform=(0, 10, 0, 0, 0, -30)))["VOLUME"] == 1200


def test_degrees_are_metres_on_the_ellipsoid_row_by_row(run, dem):
    ruler = QgsDistanceArea()
    ruler.setSourceCrs(QgsCoordinateReferenceSystem("EPSG:4326"), QgsCoordinateTransformContext())
    ruler.setEllipsoid("WGS84")
    z = np.full((201, 3), 1e5)
    z[1, :2] = z[199, :2] = 0
    path = dem(z, transform=(10, 0.01, 0, 61.005, 0, -0.01), crs="EPSG:4326")
    surface = run("epsilonfill", path, MIN_SLOPE=45, PRECISION=2).raster()
    for row, latitude in ((1, 60.99), (199, 59.01)):
        width = ruler.measureLine(QgsPointXY(10.005, latitude), QgsPointXY(10.015, latitude))
        assert surface[row, 1] == pytest.approx(width, rel=1e-6)
    area = ruler.measureArea(QgsGeometry.fromRect(QgsRectangle(10.01, 59.99, 10.02, 60)))
    path = dem(PIT, transform=(10, 0.01, 0, 60.01, 0, -0.01), crs="EPSG:4326")
    assert run("fill", path)["VOLUME"] == pytest.approx(4 * area, rel=1e-5)


@pytest.mark.parametrize("algorithm", FOUR)
@pytest.mark.parametrize("scale", [0.1, -0.1])
def test_a_packed_dem_is_the_same_as_the_unpacked_one(run, dem, algorithm, scale):
    stored = Z.astype("i2")
    stored[5, 5] = -32768
    unpacked = np.where(stored == -32768, np.nan, stored * np.float64(scale) + 100)
    result = run(algorithm, dem(stored, nodata=-32768, scale=scale, offset=100))
    assert_same(result.raster(), run(algorithm, dem(unpacked)).raster())
    if algorithm == "fill":
        assert gdal.Open(result["OUTPUT"]).ReadAsArray().dtype == "i2"
