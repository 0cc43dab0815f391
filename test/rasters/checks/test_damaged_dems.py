"""A damaged DEM gets a warning with the cure, and the cure gives the right answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal

from files import REFUSED, assert_same, read, write
from priority_flood import core, rasters
from terrains import hills, valley

pytestmark = pytest.mark.either_door

Z = np.round(hills((60, 70)) * 500 + 100).astype("f4")
HOLES = hills(Z.shape, seed=3) < 0.25


def drained(run, path, **options):
    """Count the cells that reach row 95, column 40 of the valley, and return the warnings."""
    directions = run("flowdirection", path, **options)
    return run("flowaccumulation", directions["OUTPUT"]).raster()[95, 40], directions.warnings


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
    result = door("fill", dem(np.where(HOLES, marker, Z.astype("f8")).astype(dtype)))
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
    result = door("fill", dem(z))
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


@pytest.mark.parametrize("width", [1, 6])
def test_a_collar_of_zeros(door, dem, anywhere, width):
    path = dem(np.pad(Z, width))
    assert "(NODATA) to 0" in door("fill", path).warnings
    cured = door("fill", path, NODATA=0)
    assert (cured.warnings, cured.raster().count()) == ("", Z.size)


def test_a_sea_of_zeros(door, dem):
    path = dem(np.maximum(valley() - 190, 0))
    assert "(SEA_LEVEL) to 0" in door("watershedlabels", path).warnings
    assert not door("watershedlabels", path, SEA_LEVEL=0).warnings


def test_an_island_in_a_sea_of_255(door, dem, anywhere):
    path = dem(np.pad((7 + hills((20, 20)) * 28).astype("u1"), 8, constant_values=255))
    warnings = door("fill", path).warnings
    assert "holds 255" in warnings and "(NODATA) to 255" in warnings
    cured = door("fill", path, NODATA=255)
    assert not cured.warnings and cured.raster().max() <= 35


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
    warnings = door("fill", path).warnings
    assert "resampled while -9999 was not declared" in warnings and " at x 5" in warnings
    is_smeared = read(path) < true - 0.01
    tagged = resampled(tmp_path, "tagged", z, cell, nodata=-9999)
    for cured in (door("fill", path, NODATA=-9999), door("fill", tagged)):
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
    assert "resampled while -9999" in door("fill", path).warnings
    cured = door("fill", path, NODATA=-9999)
    assert cured["MAX_RAISE"] < 400 and cured.raster().mask.mean() < 0.25


def test_a_smear_that_has_lost_its_marker(door, tmp_path):
    z = Z.copy()
    z[30, 30] = -9999
    assert "may be a void, resampled" in door("fill", resampled(tmp_path, "holed", z, 4)).warnings


@pytest.mark.parametrize("missing", [np.nan, 0])
@pytest.mark.parametrize(
    "seam", [np.s_[50], np.s_[50:53], np.s_[:, 55]], ids=["row", "rows", "column"]
)
def test_a_seam_is_warned_of_and_voids_2_bridges_it(door, dem, anywhere, missing, seam):
    z = valley()
    z[seam] = missing
    cells, warnings = drained(door, dem(z))
    assert cells < 5945 and "has a seam" in warnings and "(VOIDS) to 2" in warnings
    assert ("row 50" in warnings or "column 55" in warnings) and "\n" not in warnings
    assert drained(door, dem(z), VOIDS=2) == (5945, "")


def test_seams_that_slant_or_cross(door, dem):
    z = (hills((200, 600)) * 100 + 50).astype("f4")
    slanted, crossed = z.copy(), z.copy()
    slanted[60 + np.arange(600) // 9, np.arange(600)] = np.nan
    crossed[100:102] = crossed[:, 299:302] = 0
    for damaged in (slanted, crossed):
        assert "has a seam" in door("fill", dem(damaged)).warnings
        cured = door("fill", dem(damaged), VOIDS=2, DEPTH=True)
        assert cured.raster().count() == z.size and cured.raster("DEPTH").max() < 100


def bridged_by_loops(z):
    whole = z.copy()
    for row, column in np.argwhere(np.isnan(z)):
        ways = []
        for line, at in ((z[:, column], row), (z[row], column)):
            ground = np.flatnonzero(~np.isnan(line))
            before, after = ground[ground < at], ground[ground > at]
            if before.size and after.size and (span := after[0] - before[-1]) <= 4:
                first, last = float(line[before[-1]]), float(line[after[0]])
                ways.append((span, len(ways), first + (last - first) * (at - before[-1]) / span))
        whole[row, column] = min(ways)[2] if ways else np.nan
    return whole


@given(st.integers(0, 10**6), st.integers(1, 14), st.integers(1, 14), st.floats(0.05, 0.6))
def test_bridging_is_a_straight_slope_and_then_as_voids_1(seed, rows, columns, share):
    random = np.random.default_rng(seed)
    z = np.where(random.random((rows, columns)) < share, np.nan, random.random((rows, columns)))
    z[0, 0] = 1
    np.testing.assert_array_equal(core.fill(z, voids=2), core.fill(bridged_by_loops(z), voids=True))


def test_small_tiles_check_and_bridge_as_memory_does(dem, tmp_path, caplog):
    z = (hills((1100, 1060)) * 100 + 50).astype("f4")
    z[hills(z.shape, 4) < 0.2], z[549:552], z[:, 530] = -999, -999, 0
    path, logs = dem(z), []
    for megabytes in (1000, 4):
        caplog.clear()
        rasters.fill(path, tmp_path / f"{megabytes}.tif", voids=2, memory_mb=megabytes)
        logs.append(caplog.messages)
    assert logs[0] == logs[1] != []
    assert_same(read(tmp_path / "4.tif"), read(tmp_path / "1000.tif"))


@pytest.mark.parametrize("kept", [100_000, 40, None], ids=["body", "header", "gone"])
def test_a_truncated_tile_is_named(door, tmp_path, kept):
    z = hills((300, 300))
    tiles = [write(tmp_path / f"tile {n}.tif", z, (3000 * n, 10, 0, 0, 0, -10)) for n in range(3)]
    gdal.BuildVRT(str(tmp_path / "mosaic.vrt"), tiles)
    tile = tmp_path / "tile 1.tif"
    tile.write_bytes(tile.read_bytes()[:kept]) if kept else tile.unlink()
    with pytest.raises(REFUSED, match=r"Cannot read .*mosaic.vrt: .*tile 1.tif"):
        door("fill", str(tmp_path / "mosaic.vrt"))


@pytest.mark.slow
def test_no_real_dem_is_warned_of_without_cause(data, tmp_path, caplog):
    causes = dict.fromkeys(["globe_asia", "kilauea_utm", "saotome_n00_e006"], "(SEA_LEVEL)")
    causes |= {"antarctica_bedmap": "no CRS", "hawaii_topobathy": "in degrees"}
    for path in [*(data / "dems").iterdir(), data / "rivers" / "raleigh_30m.tif"]:
        if path.suffix != ".xml":
            caplog.clear()
            rasters.fill(path, tmp_path / "out.tif")
            assert [causes[path.stem] in each for each in caplog.messages] == [True] * (
                path.stem in causes
            )
