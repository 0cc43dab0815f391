"""BORDER and SINK_MASK, through both doors, in memory and in tiles."""

import numpy as np
import pytest

from files import UTM, assert_refused_before_the_work, assert_same, centre, read, saved, vector
from priority_flood import core
from terrains import hills, valley

pytestmark = pytest.mark.either_door

SOUTH_UP = (UTM[0], 10, 0, UTM[3] - 400, 0, 10)


def basin():
    z = np.ma.masked_array((hills((40, 50)) * 100).astype("i2"))
    z[np.hypot(*(np.indices(z.shape) - np.reshape([20, 20], (2, 1, 1)))) > 24] = np.ma.masked
    return z


@pytest.mark.parametrize(
    ("algorithm", "function"),
    [
        ("fill", core.fill),
        ("epsilonfill", core.epsilon_fill),
        ("flowdirection", core.flow_directions),
        ("watershedlabels", core.watershed_labels),
    ],
)
def test_a_closed_border_gives_a_file_on_the_dems_own_grid(
    door, dem, anywhere, algorithm, function
):
    z = basin()
    result = door(algorithm, dem(z.filled(-1)[::-1], nodata=-1, transform=SOUTH_UP), BORDER=1)
    assert_same(result.raster()[::-1], function(z, border="lowest"))
    assert result.warnings == ""
    assert any(line.startswith("Water leaves 1 piece of land at") for line in result.log.lines)


def test_polygons_lie_in_their_place_and_a_format_gets_no_needless_nodata(run, dem, tmp_path):
    z = basin().data
    result = run(
        "watershedlabels",
        dem(z),
        BORDER=1,
        POLYGONS="TEMPORARY_OUTPUT",
        FILLED=str(tmp_path / "f.asc"),
    )
    (whole,) = result.features("POLYGONS")
    assert whole.geometry().boundingBox().toString(0) == "500000,4999600 : 500500,5000000"
    assert_same(result.raster("FILLED"), np.ma.array(core.fill(z, border=1)))
    assert_same(run("carve", dem(z), BORDER=1).raster(), np.ma.array(core.carve(z, border=1)))
    ponds = run("depressions", dem(z), BORDER=1, OUTPUT="TEMPORARY_OUTPUT")
    assert ponds["DEPRESSION_COUNT"] == core.depressions(z, border=1).cells.size


def test_land_without_a_sink_or_a_sea_is_warned_of(door, dem, anywhere):
    z, mask = valley(), np.zeros((100, 81), "u1")
    z[40], mask[20, 40] = np.nan, 1
    result = door("watershedlabels", dem(z), BORDER=2, SINK_MASK=dem(mask), VOIDS=0)
    assert result["WATERSHED_COUNT"] == 2
    assert "no sink and no sea on 1 piece of land" in result.warnings
    assert "x 500405, y 4999005" in result.warnings


@pytest.mark.parametrize("algorithm", ["fill", "flowdirection"])
def test_a_hole_that_takes_a_river_from_a_closed_border(door, dem, anywhere, algorithm):
    z = valley()
    z[5, 5] = np.nan
    assert door(algorithm, dem(z), BORDER=1, VOIDS=0, SEA_LEVEL=181).warnings == ""
    z[50, 40] = np.nan
    warning = door(algorithm, dem(z), BORDER=1, VOIDS=0).warnings
    assert "ends at x 500405, y 4999505" in warning and "(VOIDS)" in warning
    assert door(algorithm, dem(z), BORDER=1, VOIDS=1).warnings == ""
    assert door(algorithm, dem(z), BORDER=1).warnings == ""


def test_a_pond_of_sinks_is_one_watershed(door, dem, anywhere, tmp_path):
    corners = ", ".join(
        centre(*each) for each in [(9.6, 9.6), (9.6, 22.4), (22.4, 22.4), (22.4, 9.6), (9.6, 9.6)]
    )
    pond = saved(vector("Polygon", f"Polygon (({corners}))"), tmp_path / "pond.gpkg")
    result = door("watershedlabels", dem(basin().data), SINKS=pond, BORDER=2, MIN_CELLS=200)
    assert "169 cells are kept as sinks." in result.log.lines
    assert (result["WATERSHED_COUNT"], result.raster().count()) == (1, 2000)


@pytest.mark.parametrize("fineness", [1, 2])
def test_a_mask_of_sinks_on_any_grid_adds_to_the_drawn_ones(
    door, dem, anywhere, tmp_path, fineness
):
    mask = np.zeros((40 * fineness, 50 * fineness), "i2")
    mask[10 * fineness, 11 * fineness], mask[20 * fineness, 21 * fineness], mask[:4] = 255, -3, 7
    grid = (UTM[0], 10 / fineness, 0, UTM[3], 0, -10 / fineness)
    drawn = saved(vector("Point", f"Point ({centre(30, 31)})"), tmp_path / "sink.gpkg")
    result = door(
        "flowdirection",
        dem(basin().data),
        SINKS=drawn,
        SINK_MASK=dem(mask, transform=grid, nodata=7),
    )
    assert np.argwhere(result.raster() == 0).tolist() == [[10, 11], [20, 21], [30, 31]]
    assert result.warnings == ""


def test_a_mask_that_keeps_nothing_or_lies_elsewhere(door, dem):
    source, empty = dem(basin().data), np.zeros((40, 50), "u1")
    assert "keeps no sink" in door("fill", source, SINK_MASK=dem(empty)).warnings
    far = dem(empty, transform=(0, 10, 0, 400, 0, -10))
    assert_refused_before_the_work(door, "does not overlap", "fill", source, SINK_MASK=far)
    mask = dem(empty)
    assert_refused_before_the_work(
        door, "also an input", "fill", source, SINK_MASK=mask, OUTPUT=mask
    )
    assert not read(mask).any()


def test_closing_the_border_of_a_dem_that_is_not_clipped_is_warned_of(door, data, anywhere):
    warning = door("fill", str(data / "rivers" / "raleigh_30m.tif"), BORDER=1).warnings
    assert "of the edge under more than 5 m of water" in warning and "(BORDER 0)" in warning
    assert door("fill", str(data / "dems" / "rhine_basin.tif"), BORDER=1).warnings == ""
