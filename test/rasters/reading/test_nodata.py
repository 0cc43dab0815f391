import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsRasterLayer, QgsRasterRange

from files import assert_same, write
from priority_flood import core
from terrains import grid, hills

Z = np.round(hills((30, 40)) * 500 + 100).astype("f4")
HOLES = hills((30, 40), seed=3) < 0.25
FILLED = core.fill(np.ma.masked_array(Z, HOLES))


def holed(marker, dtype="f4"):
    return np.where(HOLES, marker, Z.astype("f8")).astype(dtype)


@pytest.mark.parametrize(
    ("marker", "tag"),
    [(np.nan, np.nan), (np.nan, None), (np.nan, -9999), (np.inf, None), (-np.inf, None)]
    + [(value, value) for value in (-3.4e38, 3.4e38, -9999, 32767, 0)],
)
def test_holes_are_the_same_however_they_are_marked(run, dem, marker, tag):
    path = dem(holed(marker), nodata=tag)
    assert_same(run("fill", path).raster(), FILLED)
    for algorithm in ("epsilonfill", "flowdirection", "watershedlabels"):
        assert (run(algorithm, path).raster().mask == HOLES).all()


@pytest.mark.parametrize("internal", ["YES", "NO"])
def test_a_mask_band(run, dem, internal):
    path = dem(Z)
    gdal.SetThreadLocalConfigOption("GDAL_TIFF_INTERNAL_MASK", internal)
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteArray(np.where(HOLES, 0, 255).astype("u1"))
    del dataset
    gdal.SetThreadLocalConfigOption("GDAL_TIFF_INTERNAL_MASK", None)
    assert_same(run("fill", path).raster(), FILLED)


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_an_alpha_band(run, dem, dtype):
    path = dem(np.stack([Z, np.where(HOLES, 0, 255)]).astype(dtype), ALPHA="YES")
    assert_same(run("fill", path).raster(), FILLED)


def test_a_masked_byte_dem_that_uses_every_value_is_widened(run, dem):
    z = np.resize(np.arange(256, dtype="u1"), Z.shape)
    path = dem(np.stack([z, np.where(HOLES, 0, 255).astype("u1")]), ALPHA="YES")
    assert_same(run("fill", path).raster(), core.fill(np.ma.masked_array(z, HOLES)))


def test_the_nodata_parameter_and_the_layers_own_ranges(run, dem):
    assert_same(run("fill", dem(holed(-1.1)), NODATA=-1.1).raster(), FILLED)
    layer = QgsRasterLayer(dem(holed(Z / 100)))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(np.nan, 50)])
    assert_same(run("fill", layer).raster(), FILLED)


def test_a_tag_that_the_user_has_switched_off_masks_nothing(run, dem):
    layer = QgsRasterLayer(dem(holed(0), nodata=0))
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    assert_same(run("fill", layer).raster(), core.fill(holed(0)))


def test_a_tag_that_the_type_cannot_hold_masks_nothing(run, dem):
    z = holed(0, "i2")
    assert_same(run("fill", dem(z, nodata=-3.4e38)).raster(), core.fill(z))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_tag_that_matches_only_as_float32(run, dem, dtype):
    assert_same(run("fill", dem(holed(np.float32(-99.9), dtype), nodata=-99.9)).raster(), FILLED)


@pytest.mark.parametrize(
    ("marker", "dtype"),
    [
        (-9999, "f4"),
        (-32768, "i2"),
        (-32767, "i2"),
        (32767, "i2"),
        (65535, "u2"),
        (-3.4e38, "f4"),
        (1.7e38, "f8"),
    ],
)
def test_an_undeclared_marker_is_nodata_with_a_warning(run, dem, marker, dtype):
    result = run("fill", dem(holed(marker, dtype)))
    assert_same(result.raster(), FILLED)
    assert f"{marker:g}" in result.warnings


def test_several_undeclared_markers_at_once(run, dem):
    markers = np.resize([-32768, -32767, -9999, 32767], Z.shape)
    assert_same(run("fill", dem(holed(markers, "i2"))).raster(), FILLED)


def test_a_real_depth_of_9999_stays(run, dem):
    result = run("fill", dem(grid("-9999 -9500 -100 / -9000 -8000 -100 / 5 5 5")))
    assert (result.raster()[0, 0], result.warnings) == (-9999, "")


def test_a_valid_cell_never_turns_into_nodata(run, dem):
    z = grid("5 5 5 5 / -1e-45 -3 -3 5 / 5 5 5 5 / 5 5 5 0")
    result = run("fill", dem(z, nodata=0), DEPTH=True)
    assert result.raster("DEPTH").count() == 15
    tag = float(np.nextafter(np.float32(2), np.float32(3)))
    z = grid(f"5 5 5 5 / 1.9999 1 1 5 / 5 5 5 5 / 5 5 5 {tag}")
    assert run("epsilonfill", dem(z, nodata=tag), MIN_SLOPE=0.000573).raster().count() == 15


@pytest.mark.parametrize("tag", [-9999, None])
def test_all_nodata_is_an_error_that_says_so(run, dem, tag):
    with pytest.raises(QgsProcessingException, match=r"^dem0.tif is empty: every cell is NoData.$"):
        run("fill", dem(np.full((4, 4), -9999, "f4"), nodata=tag))


def test_a_picture_is_warned_of(run, dem, tmp_path):
    assert (
        "does not look like elevation"
        in run("fill", dem(np.stack([Z % 255] * 3).astype("u1"), PHOTOMETRIC="RGB")).warnings
    )
    dataset = gdal.Open(write(tmp_path / "classes.tif", (Z % 3).astype("u1")), gdal.GA_Update)
    table = gdal.ColorTable()
    table.CreateColorRamp(0, (0, 0, 0), 3, (255, 0, 0))
    dataset.GetRasterBand(1).SetColorTable(table)
    del dataset
    assert "does not look like elevation" in run("fill", str(tmp_path / "classes.tif")).warnings
