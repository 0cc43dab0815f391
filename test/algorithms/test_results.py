import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsGeometry, QgsProject

from files import assert_drains, assert_same, centre, vector
from priority_flood import core
from priority_flood.core.basics.version import version
from reference import Land, algorithm_1
from terrains import flat_channel, grid, hills

FOUR = ["fill", "epsilonfill", "flowdirection", "watershedlabels"]


def test_the_totals_of_a_fill(run, dem):
    result = run("fill", dem(grid("9 9 9 9 / 9 1 3 5 / 9 9 9 9")), DEPTH=True)
    assert (result["RAISED_CELLS"], result["MAX_RAISE"], result["VOLUME"]) == (2, 4, 600)
    assert result.raster("DEPTH")[1].tolist() == [0, 4, 2, 0]
    assert "Raised 2 cells (16.7%) by up to 4 m, adding 600.0 m³." in result.log.lines


def test_four_neighbours_do_not_leak_through_a_corner(run, dem):
    path = dem(grid("1 9 9 / 9 2 9 / 9 9 9"))
    assert [run("fill", path, CONNECTIVITY=c).raster()[1, 1] for c in (0, 1)] == [2, 9]


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4", "u4", "f4", "f8"])
def test_every_type_is_kept_up_to_its_limits(run, dem, dtype):
    low, high = (-1e29, 1e29) if dtype[0] == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    values = np.array([low, low + 2, 100, high - 2, high], dtype)
    z = values[(hills((20, 20), smoothing=0) ** 0.4 * 4.99).astype(int)]
    z[0, :5] = values
    filled, land = run("fill", dem(z)).raster(), Land(z)
    assert filled.dtype == z.dtype
    assert_same(filled, land.raster(algorithm_1(land), 0))


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (5, 1), (2, 2)])
@pytest.mark.parametrize("algorithm", FOUR)
def test_tiny_rasters(run, dem, algorithm, shape):
    assert run(algorithm, dem(np.ones(shape, "i2"))).raster().count() == np.prod(shape)


def lake(level):
    z = np.full((40, 50), level, np.float32)
    z[[0, -1], :] = z[:, [0, -1]] = level + 5
    z[20, 0] = level
    return z


@pytest.mark.parametrize("level", [0, 10, 1000, 8000, -400])
@pytest.mark.parametrize("extension", ["tif", "asc", "xyz", "gpkg"])
def test_a_lake_drains_in_the_file_as_re_read(run, dem, tmp_path, level, extension):
    surface = run(
        "epsilonfill", dem(lake(level)), OUTPUT=str(tmp_path / f"out.{extension}")
    ).raster()
    assert_drains(surface.astype(np.float32))
    assert not ((surface != 0) & (abs(surface) < np.finfo("f4").tiny)).any()


@pytest.mark.parametrize("algorithm", ["epsilonfill", "breach"])
def test_a_long_channel_gets_float64_and_keeps_its_banks(door, dem, anywhere, algorithm):
    z = flat_channel(5000)
    result = door(algorithm, dem(z), **({"MAX_LENGTH": 0} if algorithm == "breach" else {}))
    assert_drains(surface := result.raster())
    assert (surface.dtype, result.warnings) == ("f8", "")
    assert (surface == z)[[1, 3]].all()
    assert "overtop 9,992 cells beside them, by up to 1.22 m." in "".join(result.log.lines)


@pytest.mark.parametrize(
    ("precision", "ending", "cure"),
    [(1, "tif", "Set the precision"), (0, "gpkg", "Use GeoTIFF"), (0, "map", "Use GeoTIFF")],
)
def test_a_long_channel_that_must_be_float32_is_warned_of(
    run, dem, anywhere, tmp_path, precision, ending, cure
):
    z, output = flat_channel(5000), str(tmp_path / f"out.{ending}")
    result = run("epsilonfill", dem(z), PRECISION=precision, OUTPUT=output)
    assert_drains(result.raster())
    assert result["OVERTOPPED_CELLS"] == (result.raster() > z)[[1, 3]].sum() > 9900
    assert "by up to 1.22 m, at x 550005, y 4999985." in result.warnings and cure in result.warnings


@pytest.mark.parametrize(("length", "unit"), [(40, "m"), (120, "ft")])
def test_overtopping_of_under_a_centimetre_is_only_logged(door, dem, anywhere, length, unit):
    result = door("epsilonfill", dem(flat_channel(length), unit=unit))
    assert (result.raster().dtype, result.warnings) == ("f4", "")
    assert result["OVERTOPPED_CELLS"] == 2 * (length - 4)
    assert f"overtop {2 * (length - 4)} cells" in "".join(result.log.lines)


def test_watershed_outputs_agree_with_each_other(run, dem, tmp_path):
    z = np.round(hills((60, 70), smoothing=1) * 20).astype("i2")
    z[30:34, 30:33] = -1
    result = run(
        "watershedlabels", dem(z, nodata=-1), MIN_CELLS=3, BOUNDARY_SIDE=2,
        FILLED=True, BOUNDARIES=True, POLYGONS=str(tmp_path / "sheds.gpkg"),
    )  # fmt: skip
    labels = result.raster()
    assert_same(
        labels,
        np.ma.masked_equal(core.watershed_labels(z, nodata=-1, min_cells=3, voids="auto"), 0),
    )
    assert_same(
        result.raster("FILLED"), np.ma.masked_equal(core.fill(z, nodata=-1, voids="auto"), -1)
    )
    assert (result.raster("BOUNDARIES").mask == labels.mask).all()
    features = result.features("POLYGONS")
    assert [each["label"] for each in features] == list(range(1, result["WATERSHED_COUNT"] + 1))
    assert any(len(each.geometry().asMultiPolygon()) > 1 for each in features)
    for each in features:
        assert each.geometry().isGeosValid()
        assert each["area_m2"] == each.geometry().area() == 100 * each["cells"]
        assert each["cells"] == (labels == each["label"]).sum()
        outlet = int(5_000_000 - each["outlet_y"]) // 10, int(each["outlet_x"] - 500_000) // 10
        assert (labels[outlet], z[outlet]) == (each["label"], each["outlet_z"])


def test_a_void_is_bridged_or_an_outlet_or_filled(run, dem):
    path = dem(grid("50 60 65 70 / 40 N 10 45 / 30 20 25 35"))
    assert run("fill", path).raster()[1].tolist() == [40, None, 20, 45]
    assert run("fill", path, VOIDS=0).raster()[1].tolist() == [40, None, 10, 45]
    result = run("fill", path, VOIDS=1, DEPTH=True)
    assert result.raster()[1].tolist() == [40, 20, 20, 45]
    assert result.raster("DEPTH")[1].tolist() == [0, None, 10, 0]
    assert (result["RAISED_CELLS"], result["VOLUME"]) == (1, 1000)
    assert run("flowdirection", path, VOIDS=1).raster()[1, 1:3].tolist() == [4, 8]
    assert run("watershedlabels", path, VOIDS=1).raster().count() == 12
    assert_drains(run("epsilonfill", path, VOIDS=1).raster())


def test_an_island_with_a_basin_below_sea_level(run, dem):
    z = np.zeros((11, 11), "i2")
    z[2:9, 2:9] = 30
    z[4:7, 4:7] = -80
    sea = z == 0
    filled = run("fill", dem(z), SEA_LEVEL=0, DEPTH=True)
    assert_same(filled.raster(), np.where(sea, 0, 30))
    assert (filled.raster("DEPTH").mask == sea).all()
    assert (run("epsilonfill", dem(z), SEA_LEVEL=0).raster()[sea] == 0).all()
    for algorithm in ("flowdirection", "watershedlabels"):
        assert (run(algorithm, dem(z), SEA_LEVEL=0).raster().mask == sea).all()


def test_a_quarry_stays_and_the_pits_in_and_beside_it_are_filled(run, dem):
    z = np.full((9, 16), 200, "f4")
    z[2:7, 2:10] = 101
    z[4, 3], z[4, 7], z[4, 12] = 99, 100, 199
    filled = run("fill", dem(z), MAX_DEPTH=10).raster()
    assert (filled[4, 3], filled[4, 7], filled[4, 12]) == (99, 101, 200)
    assert run("flowdirection", dem(z), MAX_DEPTH=10).raster()[4, 3] == 0
    assert (run("watershedlabels", dem(z), MAX_DEPTH=10).raster()[2:7, 2:10] == 1).all()


@pytest.mark.parametrize(
    ("kind", "shape", "cells"),
    [
        ("Point", f"Point({centre(3, 4)})", [(3, 4)]),
        ("MultiPointZ", f"MultiPointZ({centre(3, 4)} 7, {centre(5, 2)} 7)", [(3, 4), (5, 2)]),
        ("LineString", f"LineString({centre(2, 2)}, {centre(2, 4)})", [(2, 2), (2, 3), (2, 4)]),
        ("Polygon", "Polygon((500019 4999981, 500055 4999981, 500019 4999965, 500019 4999981))", [(2, 2), (2, 3)]),
        ("Polygon", "Polygon((500021 4999979, 500022 4999979, 500022 4999978, 500021 4999979))", [(2, 2)]),
    ],
)  # fmt: skip
@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:4326"])
def test_sinks_of_any_shape_and_crs(run, dem, kind, shape, cells, crs):
    geometry = QgsGeometry.fromWkt(shape)
    systems = map(QgsCoordinateReferenceSystem, ("EPSG:32633", crs))
    geometry.transform(QgsCoordinateTransform(*systems, QgsProject.instance()))
    codes = run(
        "flowdirection", dem(hills((8, 8))), SINKS=vector(kind, geometry.asWkt(), crs=crs)
    ).raster()
    assert list(map(tuple, np.argwhere(codes == 0))) == cells


def test_sinks_that_miss_the_dem_are_reported(run, dem):
    assert (
        "None of the sinks"
        in run("fill", dem(hills((8, 8))), SINKS=vector("Point", "Point(1 2)")).warnings
    )


@pytest.mark.parametrize("extension", ["tif", "img", "asc", "sdat", "gpkg", "nc", "map"])
def test_the_file_records_how_it_was_made(run, dem, tmp_path, extension):
    path = run(
        "flowdirection",
        dem(hills((8, 8))),
        ENCODING=5,
        MAX_DEPTH=2.5,
        OUTPUT=str(tmp_path / f"d.{extension}"),
    )["OUTPUT"]
    recorded = {
        key.partition("PRIORITY_FLOOD_")[2]: value
        for key, value in gdal.Open(path).GetMetadata().items()
    }
    assert (recorded["ALGORITHM"], recorded["VERSION"], recorded["ENCODING"]) == (
        "flowdirection",
        version(),
        "pcraster",
    )
    assert (recorded["PARAMETER_MAX_DEPTH"], recorded["PARAMETER_CONNECTIVITY"]) == ("2.5", "0")
    if extension == "map":
        assert gdal.Open(path).GetMetadataItem("PCRASTER_VALUESCALE") == "VS_LDD"
