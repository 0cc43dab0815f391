"""Holes and clipped basins with nothing set, through both doors, in memory and in tiles."""

import numpy as np
import pytest
from osgeo import ogr

from files import assert_drains, assert_same, read
from priority_flood import core
from terrains import valley

pytestmark = pytest.mark.either_door

METRE = (500_000, 1, 0, 5_000_000, 0, -1)
REAL = ["dems/jacksboro_fault.tif", "dems/texas_pysheds_3s.tif", "rivers/raleigh_30m.tif"]


def said(result):
    return "\n".join(result.log.lines)


def largest_river(door, source, **options):
    directions = door("flowdirection", source, METHOD=2, **options)
    return core.flow_accumulation(directions.raster()).max(), directions


def test_one_empty_cell_drains_no_pond(door, dem):
    rows, columns = np.mgrid[:101, :101]
    z = (10 + 0.02 * np.minimum(np.hypot(rows - 50, columns - 50), 45)).astype("f4")
    z[52, 51] = np.nan
    source = dem(z, transform=METRE)
    result = door("ponding", source, SURFACE=True)
    assert result["STORED_M3"] == pytest.approx(411, abs=0.1)
    assert result.warnings == "" and "of 1 cell in all, are bridged" in said(result)
    for name in ("OUTPUT", "SURFACE"):
        np.testing.assert_array_equal(result.raster(name).mask, np.isnan(z))
    as_it_is = door("ponding", source, VOIDS=0)
    assert as_it_is["STORED_M3"] < 0.1 and "(VOIDS)" in as_it_is.warnings


@pytest.mark.parametrize(
    ("algorithm", "blank", "whole"),
    [
        ("fill", ["OUTPUT", "DEPTH"], []),
        ("epsilonfill", ["DEPTH"], ["OUTPUT"]),
        ("breach", ["CHANGE"], ["OUTPUT"]),
        ("watershedlabels", ["FILLED"], ["OUTPUT"]),
        ("flowdirection", [], ["OUTPUT"]),
    ],
)
def test_no_figure_is_invented_in_a_hole(door, dem, anywhere, algorithm, blank, whole):
    z = valley()
    z[40:50, 35:46] = z[20, 10] = np.nan
    result = door(algorithm, dem(z), **dict.fromkeys(blank + whole, True))
    assert result.warnings == "" and "Larger holes, of 110 cells" in said(result)
    for name in blank:
        np.testing.assert_array_equal(result.raster(name).mask, np.isnan(z))
    for name in whole:
        assert not result.raster(name).mask.any()
    if algorithm in ("epsilonfill", "breach"):
        assert_drains(result.raster())


@pytest.mark.parametrize("algorithm", ["wetness", "hand"])
def test_wetness_and_hand_leave_a_hole_empty(door, dem, algorithm):
    z = valley()
    z[40:50, 35:46] = np.nan
    np.testing.assert_array_equal(door(algorithm, dem(z)).raster().mask[:90], np.isnan(z)[:90])


@pytest.mark.parametrize("name", [*REAL, "dems/exploradores_aster_voids.tif"])
def test_a_river_keeps_its_area_with_one_cell_in_a_hundred_empty(door, dem, data, anywhere, name):
    z = read(data / name).astype("f4").filled(np.nan)
    whole, _ = largest_river(door, dem(z))
    z[np.random.default_rng(0).random(z.shape) < 0.01] = np.nan
    holed, result = largest_river(door, dem(z))
    assert holed == pytest.approx(whole, rel=0.02)
    assert result.warnings == ""


def test_the_depth_of_an_inland_sea_is_in_metres(door, dem, anywhere):
    rows, columns = np.mgrid[:61, :61]
    z = np.minimum(np.hypot(rows - 30, columns - 30), 25).astype("f4") + 100
    z[30, 30] = np.nan
    result = door("fill", dem(z))
    assert result["RAISED_CELLS"] == 0
    assert "first at x 500305, y 4999695, lies at the bottom" in result.warnings
    assert door("fill", dem(z), Z_UNIT=2)["RAISED_CELLS"] > 1900


@pytest.mark.parametrize("name", REAL)
@pytest.mark.parametrize("outside", [np.nan, 0])
def test_a_dem_that_is_clipped_to_its_basin_has_one_outlet(
    door, dem, data, anywhere, name, outside
):
    z = read(data / name).astype("f4").filled(np.nan)
    labels = core.watershed_labels(z, method="ground")
    basin = labels == np.bincount(labels.ravel())[1:].argmax() + 1
    river, result = largest_river(door, dem(np.where(basin, z, np.float32(outside))))
    assert river == pytest.approx(basin.sum(), rel=0.001)
    assert result.warnings == ""
    assert "clipped to its basin" in said(result)
    assert said(result).count("NoData.") == 1


@pytest.mark.parametrize("name", REAL)
@pytest.mark.parametrize("shape", ["disc", "collar", "island"])
def test_any_other_edge_stays_open(door, dem, data, anywhere, name, shape):
    z = read(data / name).astype("f4").filled(np.nan)
    rows, columns = np.indices(z.shape) / np.reshape(z.shape, (2, 1, 1)) - 0.5
    if shape == "island":
        z = np.floor(z - np.nanmin(z) + 300 - 900 * np.hypot(rows, columns)).astype("f4")
        z[(z < 1) | (np.hypot(rows, columns) > 0.49)] = np.nan
    elif shape == "disc":
        z[np.hypot(rows, columns) > 0.48] = np.nan
    else:
        z[np.maximum(abs(rows + columns / 20), abs(columns - rows / 20)) > 0.47] = np.nan
    source = dem(z)
    result = door("fill", source)
    assert "clipped" not in said(result)
    assert said(result).count("The border stays open: about") == 1 and "(BORDER)" in said(result)
    assert_same(result.raster(), door("fill", source, BORDER=0).raster())


def test_core_closes_the_border_only_when_asked(data):
    z = read(data / "dems" / "rhine_basin.tif")
    closed, part = core.flow_directions(z, border="lowest"), z[300:400, 600:700]
    assert_same(core.flow_directions(z, border="auto"), closed)
    assert (core.flow_directions(z) != closed).any()
    assert_same(core.flow_directions(part, border="auto"), core.flow_directions(part))


def test_the_rhine_at_lobith(run, data):
    source, point = str(data / "dems" / "rhine_basin.tif"), "6.11,51.84 [EPSG:4326]"
    (lobith,) = run("catchments", source, POINT=point, POLYGONS="memory:").features("POLYGONS")
    assert lobith["area_m2"] == pytest.approx(160_800e6, rel=0.01)


@pytest.mark.parametrize("algorithm", ["wetness", "hand"])
def test_only_wetness_speaks_of_wet_ground(door, dem, algorithm):
    z = valley()
    z[40:45, 38:43] -= 20
    z[20, 10] = np.nan
    log = said(door(algorithm, dem(z), BREACH=False, VOIDS=1))
    assert "are filled by more than" in log and "Filled voids" in log
    assert log.count("wet ground") == 2 * (algorithm == "wetness")


def test_a_shapefile_holds_large_areas(door, dem, tmp_path, capfd):
    source = dem(valley(), transform=(500_000, 500, 0, 5_000_000, 0, -500))
    result = door("streams", source, OUTPUT=str(path := tmp_path / "streams.shp"))
    assert max(each["area_m2"] for each in result.features("OUTPUT")) > 1e9
    assert "not successfully written" not in said(result) + capfd.readouterr().err
    fields = (dataset := ogr.Open(str(path))).GetLayer().schema
    assert all(f.width - f.precision > 15 for f in fields if f.type == ogr.OFTReal), dataset
