"""Fillers become NoData and the sea is found, but low land, lakes and plateaus are left alone."""

import numpy as np
import pytest

from files import assert_same
from priority_flood import core
from terrains import hills, valley

pytestmark = pytest.mark.either_door

ROUGH = hills((60, 70)).astype("f4")
Z = np.round(ROUGH * 500 + 100)
ROWS, COLUMNS = np.mgrid[:60, :70].astype("f4")
RADIUS = np.hypot(ROWS - 30, COLUMNS - 35)
SHELF = (COLUMNS - 30.5) * 25 + ROUGH  # from -762 to 963


def only_line(result, words):
    (line,) = (line for line in result.log.lines if words in line)
    assert not result.warnings
    return line


def only_warning(result):
    (warning,) = result.log.warnings
    return warning


FILLED_IN = {
    "a thin collar": (np.pad(Z, 1), 0),
    "a wide collar": (np.pad(Z, 6), 0),
    "zeros round a disc": (np.where(RADIUS < 28, Z, 0), 0),
    "zeros round ground below 0": (np.pad(ROUGH * 100 - 400, 6), 0),
    "voids of zeros": (np.where(hills(Z.shape, 3) < 0.35, 0, Z), 0),
    "a sea of 255": (np.pad((7 + hills((20, 20)) * 28).astype("u1"), 8, constant_values=255), 255),
    "a corner of -1": (np.where(ROWS + COLUMNS < 30, -1, Z), -1),
}


@pytest.mark.parametrize("name", FILLED_IN)
def test_a_filler_is_nodata(door, dem, anywhere, name):
    z, value = FILLED_IN[name]
    result = door("fill", dem(z))
    assert_same(result.raster(), door("fill", dem(z, nodata=value)).raster())
    assert result.raster().count() == (z != value).sum()
    assert f"holds {value} in {(z == value).sum():,} cells" in only_line(result, "taken as NoData")
    left = door("fill", dem(z), FIND_SEA=False)
    assert_same(left.raster(), core.fill(z))
    assert "(FIND_SEA)" in only_warning(left) and f"(NODATA) to {value}" in left.warnings


def test_a_collar_round_a_sea_of_255(door, dem):
    z = np.pad(FILLED_IN["a sea of 255"][0], 3)
    assert door("fill", dem(z)).raster().count() == 400


def test_a_sea_level_keeps_the_sea_under_cliffs_but_not_a_high_filler(door, dem):
    assert door("fill", dem(np.pad(Z, 6)), SEA_LEVEL=0).raster().count() == 72 * 82
    assert door("fill", dem(FILLED_IN["a sea of 255"][0]), SEA_LEVEL=0).raster().count() == 400


def test_a_cliff_is_measured_in_metres(door, dem):
    path = dem(np.pad(ROUGH * 20 + 30, 6))
    assert only_line(door("fill", path), "taken as NoData")
    assert only_line(door("fill", path, Z_UNIT=2), "taken as sea")


def test_a_sea_of_zeros(door, dem, anywhere):
    z = np.maximum(valley() - 190, 0)
    result = door("watershedlabels", dem(z))
    assert_same(result.raster(), door("watershedlabels", dem(z), SEA_LEVEL=0).raster())
    assert f"0 in {(z == 0).sum():,} cells" in only_line(result, "taken as sea")
    assert (result.raster().mask == (z == 0)).all()
    left = door("watershedlabels", dem(z), FIND_SEA=False)
    assert "(FIND_SEA)" in only_warning(left) and not left.raster().mask.any()
    assert not door("watershedlabels", dem(z), SEA_LEVEL=-5).raster().mask.any()


@pytest.mark.parametrize("dike", [0, 4])
def test_a_polder_behind_a_sea_of_zeros_stays_land(door, dem, anywhere, dike):
    z = np.where(COLUMNS < 50, -2 + (ROUGH > 0.4) * (COLUMNS > 25), COLUMNS - 48).astype("i2")
    z[:, :20], z[:, 20], z[28:32, 55:60] = 0, dike, 0
    is_sea = (20 if dike else 21) > COLUMNS
    assert (door("flowdirection", dem(z)).raster().mask == is_sea).all()


@pytest.mark.parametrize(("unit", "metres"), [("m", 1), ("ft", 0.3048), ("km", 1000)])
def test_a_sea_floor(door, dem, anywhere, tmp_path, unit, metres):
    path = dem(SHELF / metres, unit=unit)
    result = door("flowdirection", path)
    assert (result.raster().mask == (SHELF < 0)).all()
    assert "down to -762 m" in only_line(result, "taken as the sea floor")
    left = door("streams", path, OUTPUT=str(tmp_path / "streams.gpkg"), FIND_SEA=False)
    assert "(FIND_SEA)" in only_warning(left)


def test_a_sea_floor_inside_a_collar(door, dem, anywhere):
    z = np.where(RADIUS < 28, SHELF, np.nan)
    assert (door("flowdirection", dem(z)).raster().mask == ~(z > 0)).all()


def test_mars_has_no_sea(door, dem):
    mars = "+proj=eqc +R=3396190 +units=m"
    result = door("flowdirection", dem(SHELF, crs=mars, transform=(0, 10, 0, 600, 0, -10)))
    assert (result.raster().count(), result.warnings) == (SHELF.size, "")


def pit_with_a_void():
    z = np.minimum(RADIUS * 50 - 1000, 200 + ROUGH)
    return np.where(RADIUS < 4, np.nan, z)


def walled(width):
    z = Z.copy()
    z[:, 30 : 30 + width] = 2000
    return z


AS_THEY_ARE = {
    "a polder": np.round(ROUGH * 5 - 2.8).astype("i2"),
    "a polder that is mostly 0": np.round(ROUGH * 3 - 1.6).astype("i2"),
    "a lowland of whole metres": (ROUGH * 6).astype("i2"),
    "the Dead Sea": np.maximum(abs(COLUMNS - 35) * 30 - 700 + ROUGH * 40, -430),
    "a disc": np.where(RADIUS < 28, Z, np.nan),
    "an island in NoData": np.where(RADIUS < 25, np.round(25 - RADIUS), np.nan),
    "a closed lake at 0": np.where(RADIUS < 15, 0, Z),
    "a closed lake with a void": np.where(RADIUS < 3, np.nan, np.where(RADIUS < 15, 0, Z)),
    "a high lake at the edge": np.maximum(COLUMNS * 8 + ROUGH * 30 + 1000, 1200),
    "a plateau at the edge": np.minimum(COLUMNS * 8 + ROUGH * 30 + 1000, 1400),
    "a deep mine": pit_with_a_void(),
    "only sea floor": SHELF - 1000,
    "a steep plane that ends at 0": ROWS * 25,
    "a pit in level ground": np.where(RADIUS < 10, 50, 100).astype("f4"),
    "a pit in ground at 0": np.where(RADIUS < 10, RADIUS - 12, 0),
    "a wall across the DEM": walled(4),
    "a wall round the DEM": np.pad(Z, 1, constant_values=2000),
    "speckles in one high value": np.where(hills(Z.shape, smoothing=0) < 0.2, Z, 2000),
    "a small grid": np.pad(Z[:5, :5], 2),
}


@pytest.mark.parametrize("name", AS_THEY_ARE)
def test_no_sea_and_no_filler_is_found_in(door, dem, name):
    z = AS_THEY_ARE[name]
    result = door("flowdirection", dem(z), VOIDS=0, BORDER=0)
    assert (result.raster().mask == np.isnan(z)).all()
    assert not result.warnings and not any(" sea" in line for line in result.log.lines)


def test_heights_in_feet_do_not_drown_the_dead_sea(door, dem):
    path = dem(AS_THEY_ARE["the Dead Sea"] / 0.3048, unit="ft")
    assert not door("flowdirection", path).raster().mask.any()


@pytest.mark.parametrize(
    ("z", "same"),
    [
        (np.pad(Z, 6).astype("i2"), {"nodata": 0}),
        (FILLED_IN["a sea of 255"][0], {"nodata": 255}),
        (np.maximum(valley() - 190, 0), {"sea_level": 0}),
        (SHELF, {"sea_level": 0}),
    ],
)
def test_arrays_are_searched_only_when_they_ask(z, same, caplog):
    for function in (core.fill, core.watershed_labels):
        assert (function(z, find_sea=True) == function(z, **same)).all()
    assert core.watershed_labels(z).all() and not caplog.messages


def test_a_sea_that_is_level_below_0_is_warned_of(door, dem, anywhere, tmp_path):
    def warnings(z, **options):
        return door("streams", dem(z), OUTPUT=str(tmp_path / "streams.gpkg"), **options).warnings

    z = valley() - 194
    coast = np.where(z < 0, np.where(np.arange(81) < 30, -1.1, -1.3), z).astype("f4")
    assert "whose height is -1.3" in warnings(coast) and "(SEA_LEVEL)" in warnings(coast)
    assert not warnings(coast, SEA_LEVEL=0)
    assert not warnings(z) and not warnings(AS_THEY_ARE["a polder"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sea"),
    [("saotome_n00_e006.dt1", 1_342_294), ("hawaii_topobathy.nc", 387_018), ("N44W072.hgt", 0)],
)
def test_the_sea_of_real_dems(door, data, name, sea):
    lines = door("fill", str(data / "dems" / name)).log.lines
    assert [line for line in lines if "are sea" in line] == [f"{sea:,} cells are sea."] * bool(sea)
