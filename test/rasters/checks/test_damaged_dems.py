"""Markers and smeared voids are taken as NoData, and what cannot be cured is warned of."""

import numpy as np
import pytest
from osgeo import gdal

from files import REFUSED, assert_same, read, write
from priority_flood import core, rasters
from terrains import hills

pytestmark = pytest.mark.either_door

Z = np.round(hills((60, 70)) * 500 + 100).astype("f4")
HOLES = hills(Z.shape, seed=3) < 0.25


@pytest.mark.parametrize(
    ("marker", "dtype"),
    [
        (-999, "i2"),
        (-99999, "f4"),
        (-999999, "i4"),
        (-(2**31), "i4"),
        (-999.9, "f4"),
        (-5000, "f8"),
    ],
)
def test_an_unusual_marker_far_below_the_ground_is_nodata(door, dem, anywhere, marker, dtype):
    result = door("fill", dem(np.where(HOLES, marker, Z.astype("f8")).astype(dtype)), VOIDS=0)
    assert_same(result.raster(), core.fill(np.ma.masked_array(Z, HOLES)))
    row, column = np.argwhere(HOLES)[0]
    assert f"holds {marker} in {HOLES.sum():,} cells" in result.warnings
    assert f"(row {row}, column {column})" in result.warnings
    assert len(result.log.warnings) == 1


@pytest.mark.parametrize(
    ("lowest", "ground"),
    [(-998, Z), (-999, Z - 700), (-1500, Z * 8), (-4000, Z - 4000)],
    ids=["too high", "too near", "within the range", "a trench"],
)
def test_a_low_value_that_misses_one_condition_stays_ground(door, dem, lowest, ground):
    z = np.where(HOLES, np.float32(lowest), ground)
    result = door("fill", dem(z), FIND_SEA=False)
    assert_same(result.raster(), core.fill(z))
    assert "treated as NoData" not in result.warnings


def test_a_high_value_may_be_a_wall_and_is_only_warned_of(door, dem):
    z = np.where(HOLES, np.float32(99999), Z)
    result = door("fill", dem(z))
    assert_same(result.raster(), core.fill(z))
    assert "holds 99999" in result.warnings and "(NODATA)" in result.warnings


def test_weights_and_arrays_get_no_new_markers(door, dem):
    z = np.where(HOLES, np.float32(-999), Z)
    assert core.fill(z).min() == -999
    east = dem(np.ones(Z.shape, "u1"))
    result = door("flowaccumulation", east, ENCODING=0, WEIGHTS=dem(z))
    assert (result.raster() == z.cumsum(axis=1)).all() and not result.warnings


def test_real_cliffs_trenches_and_quarries_get_no_warning(door, dem):
    columns, rough = np.arange(Z.shape[1]), hills(Z.shape, seed=5).astype("f4") * 50
    quarry = Z.copy()
    quarry[20:26, 20:26] = rough[20:26, 20:26] - 1200
    cliff = np.where(columns < 30, rough - 3000, Z)
    trench = rough - 10_900 + np.minimum(abs(columns - 35) * 400, 6000)
    for z in (quarry, cliff, trench):
        result = door("fill", dem(np.where(HOLES[::-1], -32768, z).astype("f4"), nodata=-32768))
        assert (result.warnings, result.raster().count()) == ("", (~HOLES).sum())


def test_a_tag_among_the_grounds_own_values(door, dem, anywhere):
    lowland = np.round(hills((60, 70)) * 10 - 2).astype("i2")
    warnings = door("fill", dem(lowland, nodata=0)).warnings
    assert "lies among the ground's own values (-2 to 8)" in warnings
    assert f"the {(lowland == 0).sum():,} cells" in warnings
    assert not door("fill", dem(lowland)).warnings
    assert not door("fill", dem(np.where(HOLES, 0, Z), nodata=0)).warnings


def resampled(tmp_path, name, z, cell, method="bilinear", **tag):
    path, bounds = str(tmp_path / f"{name}.tif"), (500_013, 4_999_427, 500_673, 4_999_987)
    source = write(tmp_path / f"{name} original.tif", z)
    gdal.Warp(path, source, xRes=cell, yRes=cell, outputBounds=bounds, resampleAlg=method)
    return write(path + ".tif", read(path).data, gdal.Open(path).GetGeoTransform(), **tag)


@pytest.mark.parametrize("cell", [1, 4, 10, 20])
def test_smeared_voids(door, tmp_path, anywhere, cell):
    z = Z.copy()
    z[10:20, 10:22] = z[40:47, 45:52] = -9999
    true, path = read(resampled(tmp_path, "whole", Z, cell)), resampled(tmp_path, "holed", z, cell)
    said = "resampled while -9999 was not declared"
    assert "-9999" in door("fill", path, VOIDS=0).warnings
    is_smeared = read(path) < true - 0.01
    tagged = resampled(tmp_path, "tagged", z, cell, nodata=-9999)
    declared = door("fill", path, NODATA=-9999, VOIDS=0), door("fill", tagged, VOIDS=0)
    for cured in (door("fill", path), *declared):
        assert [" at x 5" in line for line in cured.log.lines if said in line] == [True]
        assert not cured.warnings
        lost = cured.raster().mask
        assert lost[is_smeared].all()
        assert lost.sum() < 2 * is_smeared.sum()


@pytest.mark.parametrize(("method", "cell"), [("cubic", 7), ("lanczos", 7), ("average", 25)])
def test_other_kinds_of_resampling_and_voids_too_small_to_keep_their_marker(
    door, tmp_path, method, cell
):
    z = Z.copy()
    z[10:25, 10:28] = z[40, 50] = -9999
    path = resampled(tmp_path, "holed", z, cell, method)
    cured = door("fill", path)
    assert any("resampled while -9999" in line for line in cured.log.lines)
    assert cured["MAX_RAISE"] < 400 and cured.raster().mask.mean() < 0.25


def test_a_smear_is_left_and_warned_of_if_voids_is_not_automatic(door, tmp_path):
    z = Z.copy()
    z[:25, :28] = -9999
    left = door("fill", resampled(tmp_path, "holed", z, 7, "cubic"), VOIDS=0)
    (warning,) = left.log.warnings
    assert "resampled while -9999" in warning and "(VOIDS) to 3" in warning
    assert not left.raster().mask.any()


def test_a_summit_of_999_on_coarse_cells_is_no_smear(door, dem):
    rows, columns = np.mgrid[:60, :70]
    z = np.maximum(1299 - 150 * np.hypot(rows - 30, columns - 35), Z / 10).clip(max=999)
    result = door("fill", dem(z.astype("i2"), transform=(500_000, 1000, 0, 5e6, 0, -1000)))
    assert (result.raster().count(), result.warnings) == (z.size, "")


def test_a_smear_that_has_lost_its_marker(door, tmp_path):
    z = Z.copy()
    z[30, 30] = -9999
    assert "may be a void, resampled" in door("fill", resampled(tmp_path, "holed", z, 4)).warnings


@pytest.mark.parametrize("kept", [100_000, 40, None], ids=["body", "header", "gone"])
def test_a_truncated_tile_is_named(door, tmp_path, kept):
    z = hills((300, 300))
    tiles = [write(tmp_path / f"tile {n}.tif", z, (3000 * n, 10, 0, 0, 0, -10)) for n in range(3)]
    gdal.BuildVRT(str(tmp_path / "mosaic.vrt"), tiles)
    tile = tmp_path / "tile 1.tif"
    tile.write_bytes(tile.read_bytes()[:kept]) if kept else tile.unlink()
    with pytest.raises(REFUSED, match=r"Cannot read .*mosaic.vrt: .*tile 1.tif"):
        door("fill", str(tmp_path / "mosaic.vrt"))


@pytest.mark.parametrize("nodata", [None, -9999])
def test_tiles_as_the_bands_of_a_virtual_raster(door, tmp_path, nodata):
    places = [(700 * (n % 2), 10, 0, -600 * (n // 2), 0, -10) for n in range(4)]
    tiles = [write(tmp_path / f"{n}.tif", Z, at, nodata=nodata) for n, at in enumerate(places)]
    gdal.BuildVRT(str(tmp_path / "tiles.vrt"), tiles, separate=True)
    result = door("fill", str(tmp_path / "tiles.vrt"))
    assert len(result.log.warnings) == 1 and "The 4 bands of tiles.vrt lie side" in result.warnings
    assert result.raster().count() == Z.size * (1 if nodata else 4)
    assert not any("FIND_SEA" in line for line in result.log.lines)
    gdal.BuildVRT(str(tmp_path / "stack.vrt"), tiles[:1] * 2, separate=True)
    assert not door("fill", str(tmp_path / "stack.vrt")).warnings


@pytest.mark.slow
def test_no_real_dem_is_warned_of_without_cause(data, tmp_path, caplog):
    causes = {"antarctica_bedmap": "no CRS", "hawaii_topobathy": "in degrees"}
    for path in [*(data / "dems").iterdir(), data / "rivers" / "raleigh_30m.tif"]:
        if path.suffix != ".xml":
            caplog.clear()
            rasters.fill(path, tmp_path / "out.tif")
            assert [causes[path.stem] in each for each in caplog.messages] == [True] * (
                path.stem in causes
            )
