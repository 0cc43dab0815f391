"""Other tools' special direction codes."""

import pytest

from files import REFUSED, assert_same
from priority_flood import core
from terrains import grid, hills

pytestmark = pytest.mark.either_door

# Two rivers: one to an inland sink, and one to a mouth beside the sea.
MERIT = "1 1 SINK 16 / 1 1 0 SEA / 128 64 64 SEA"
TOTALS = [[1, 2, 4, 1], [1, 4, 6, None], [1, 1, 1, None]]


@pytest.mark.parametrize(
    ("sink", "sea", "dtype", "tag", "options"),
    [
        (255, 247, "u1", None, {}),
        (255, 247, "u1", 247, {}),
        (255, 247, "u1", None, {"NODATA": 247}),
        (255, 247, "f4", None, {}),
        (-1, -9, "i2", None, {}),
        (-1, -9, "i2", -9, {}),
        (0, 77, "u1", None, {"NODATA": 77}),
    ],
)
def test_merit(door, dem, anywhere, sink, sea, dtype, tag, options):
    codes = grid(MERIT.replace("SINK", str(sink)).replace("SEA", str(sea)), dtype)
    result = door("flowaccumulation", dem(codes, nodata=tag), ENCODING=0, **options)
    assert (result.raster().tolist(), result.warnings) == (TOTALS, "")


def test_signed_bytes(door, dem):
    codes = grid(MERIT.replace("SINK", "255").replace("SEA", "247"), "u1")
    result = door("flowaccumulation", dem(codes, PIXELTYPE="SIGNEDBYTE"), ENCODING=0)
    assert result.raster().tolist() == TOTALS


@pytest.mark.parametrize(("codes", "tag"), [("1 255 0", None), ("1 255 247", 255)])
def test_elsewhere_255_stays_nodata(door, dem, codes, tag):
    result = door("flowaccumulation", dem(grid(codes, "u1"), nodata=tag), ENCODING=0)
    assert result.raster()[0, :2].tolist() == [1, None]


def test_an_undeclared_marker(door, dem):
    result = door("flowaccumulation", dem(grid("1 1 -9999", "i2")), ENCODING=2)
    assert result.raster().tolist() == [[1, 2, None]]
    assert "holds -9999" in "".join(result.log.lines) and not result.warnings


def test_minus_2_is_a_flat_only_in_qgis_codes(door, dem):
    path = dem(grid("2 2 -2 6", "i2"))
    result = door("flowaccumulation", path, ENCODING=1)
    assert result.raster().tolist() == [[1, 2, 4, 1]]
    assert "undefined in 1 cell " in result.warnings
    with pytest.raises(REFUSED, match="value -2 is not a direction"):
        door("flowaccumulation", path, ENCODING=0)


def test_a_few_of_arcgis_sums_are_sinks_and_many_are_another_scheme(door, dem, anywhere):
    codes = core.flow_directions(hills((20, 20)))
    summed, sunk = codes.copy(), codes.copy()
    summed[5, 3:6], sunk[5, 3:6] = (3, 5, 12), 0
    result = door("flowaccumulation", dem(summed), ENCODING=0)
    assert_same(result.raster(), core.flow_accumulation(sunk))
    assert "undefined in 3 cells" in result.warnings and "(row 5, column 3)" in result.warnings
    taudem = core.flow_directions(hills((20, 20)), encoding="taudem")
    with pytest.raises(REFUSED, match=r"not a direction in ESRI codes.* fit: TauDEM \(2\)"):
        door("flowaccumulation", dem(taudem), ENCODING=0)


@pytest.mark.parametrize(
    ("encoding", "fits"),
    [
        ("esri", r"fit: ESRI \(0\); Whitebox \(4\)\.$"),
        ("grass", r"fit: GRASS \(3\)\.$"),
        ("pcraster", r"fit: PCRaster LDD \(5\)\.$"),
        (None, "fit no scheme. If it is a DEM"),
    ],
)
def test_the_schemes_that_fit_are_named(door, dem, anywhere, encoding, fits):
    z = hills((20, 20)) * 500
    with pytest.raises(REFUSED, match=f"does not say which direction codes.*{fits}"):
        door("flowaccumulation", dem(core.flow_directions(z, encoding=encoding) if encoding else z))
