import itertools

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsRasterLayer, QgsRasterRange

from files import AS_IT_IS, assert_same, write
from priority_flood import core
from priority_flood.rasters.reading.markers import Markers, extremes
from terrains import AUTOMATIC, grid, hills

Z = np.round(hills((30, 40)) * 500 + 100).astype("f4")
HOLES = hills((30, 40), seed=3) < 0.25


def filled(dtype="f4"):
    """Bridges over holes are rounded to the type."""
    return core.fill(np.ma.masked_array(Z.astype(dtype), HOLES), **AUTOMATIC)


def holed(marker, dtype="f4"):
    return np.where(HOLES, marker, Z.astype("f8")).astype(dtype)


@pytest.mark.parametrize(
    ("marker", "tag"),
    [(np.nan, np.nan), (np.nan, None), (np.nan, -9999), (np.inf, None), (-np.inf, None)]
    + [(value, value) for value in (-3.4e38, 3.4e38, -9999, 32767, 0)],
)
def test_holes_are_the_same_however_they_are_marked(run, dem, marker, tag):
    path = dem(holed(marker), nodata=tag)
    assert_same(run("fill", path).raster(), filled())
    for algorithm in ("epsilonfill", "flowdirection", "watershedlabels"):
        assert (run(algorithm, path, **AS_IT_IS).raster().mask == HOLES).all()


@pytest.mark.parametrize("internal", ["YES", "NO"])
def test_a_mask_band(run, dem, internal):
    path = dem(Z)
    gdal.SetThreadLocalConfigOption("GDAL_TIFF_INTERNAL_MASK", internal)
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteArray(np.where(HOLES, 0, 255).astype("u1"))
    del dataset
    gdal.SetThreadLocalConfigOption("GDAL_TIFF_INTERNAL_MASK", None)
    assert_same(run("fill", path).raster(), filled())


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_an_alpha_band(run, dem, dtype):
    path = dem(np.stack([Z, np.where(HOLES, 0, 255)]).astype(dtype), ALPHA="YES")
    assert_same(run("fill", path).raster(), filled(dtype))


def test_a_masked_byte_dem_that_uses_every_value_is_widened(run, dem):
    z = np.resize(np.arange(256, dtype="u1"), Z.shape)
    path = dem(np.stack([z, np.where(HOLES, 0, 255).astype("u1")]), ALPHA="YES")
    assert_same(run("fill", path).raster(), core.fill(np.ma.masked_array(z, HOLES), **AUTOMATIC))


def test_the_nodata_parameter_and_the_layers_own_ranges(run, dem):
    assert_same(run("fill", dem(holed(-1.1)), NODATA=-1.1).raster(), filled())
    layer = QgsRasterLayer(dem(holed(Z / 100)))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(np.nan, 50)])
    assert_same(run("fill", layer).raster(), filled())


def test_a_tag_that_the_user_has_switched_off_masks_nothing(run, dem):
    layer = QgsRasterLayer(dem(holed(0), nodata=0))
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    assert_same(run("fill", layer).raster(), core.fill(holed(0)))


def test_a_tag_that_the_type_cannot_hold_masks_nothing(run, dem):
    z = holed(0, "i2")
    assert_same(run("fill", dem(z, nodata=-3.4e38)).raster(), core.fill(z))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_tag_that_matches_only_as_float32(run, dem, dtype):
    path = dem(holed(np.float32(-99.9), dtype), nodata=-99.9)
    assert_same(run("fill", path).raster(), filled(dtype))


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
        *itertools.product([-1e30, 1e30], ["f4", "f8"]),
    ],
)
def test_an_undeclared_marker_is_nodata_with_a_warning(run, dem, marker, dtype):
    result = run("fill", dem(holed(marker, dtype)))
    assert_same(result.raster(), filled(dtype))
    assert f"{marker:g}" in result.warnings


def test_several_undeclared_markers_at_once(run, dem):
    markers = np.resize([-32768, -32767, -9999, 32767], Z.shape)
    assert_same(run("fill", dem(holed(markers, "i2"))).raster(), filled("i2"))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_exactly_the_values_from_1e30_outwards_are_markers_in_any_company(dtype):
    limit = np.dtype(dtype).type(1e30)
    below, above = np.nextafter(limit, np.array([0, np.inf], dtype))
    huge = [sign * value for sign in (-1, 1) for value in (limit, above, 3e38)]
    for ground in ([], [5], [-below, 5, below]):
        for count in (1, 2, 3, 6):
            for some in itertools.combinations(huge, count):
                values = np.array([*some, *ground], dtype)
                markers = Markers.among(extremes(values, np.isfinite(values)))
                assert markers.cover(values).tolist() == [True] * count + [False] * len(ground)


@pytest.mark.parametrize("marker", [-1e30, 1e30])
@pytest.mark.parametrize(
    ("algorithm", "name", "fineness"),
    [
        ("fill", "SINK_MASK", 1),
        ("flowaccumulation", "WEIGHTS", 1),
        ("flowaccumulation", "WEIGHTS", 2),
        ("ponding", "RAIN_RASTER", 1),
        ("flowaccumulation", "INPUT", 1),
    ],
)
def test_one_cell_of_1e30_is_nodata_in_any_raster(run, dem, algorithm, name, fineness, marker):
    values = np.ones(np.multiply(Z.shape, fineness), "f4")
    values[7, 9] = marker
    transform = (500_000, 10 / fineness, 0, 5_000_000, 0, -10 / fineness)
    has_codes = algorithm == "flowaccumulation"
    source = dem(np.ones(Z.shape, "u1") if has_codes else Z)
    options = {"ENCODING": 0} if has_codes else {}
    undeclared, declared = (
        run(algorithm, source, **options, **{name: dem(values, nodata=tag, transform=transform)})
        for tag in (None, marker)
    )
    assert_same(undeclared.raster(), declared.raster())
    if name == "INPUT":  # Among direction codes it can be nothing else, so it is only logged.
        assert any("no direction, so it is NoData" in line for line in undeclared.log.lines)
    else:
        assert "treated as NoData" in undeclared.warnings


def test_one_cell_of_1e30_is_nodata_in_memory_and_in_tiles(door, dem, anywhere):
    z = Z.copy()
    z[7, 9], z[20, 30] = 1e30, -1e30
    assert_same(
        door("fill", dem(z)).raster(), core.fill(np.ma.masked_array(z, z != Z), **AUTOMATIC)
    )


@pytest.mark.skipif(not hasattr(gdal, "GDT_Int64"), reason="needs GDAL 3.5")
def test_a_marker_beside_a_wall_that_no_float_holds(run, dem):
    z = holed(-9999, "i8")
    z[0, 0] = np.iinfo("i8").max
    result = run("fill", dem(z))
    assert (result.raster().mask == (z == -9999)).all()
    assert "in 1 cell" in result.warnings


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
