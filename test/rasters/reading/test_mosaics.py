"""A DEM in tiles (MORE_TILES) gives what the whole DEM gives."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessing,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameterMultipleLayers,
    QgsProject,
    QgsRasterLayer,
    QgsRasterRange,
)
from qgis.core import QgsProcessingModelChildParameterSource as From

from files import (
    AS_IT_IS,
    REFUSED,
    UTM,
    assert_refused_before_the_work,
    assert_same,
    open_files,
    read,
    write,
)
from priority_flood import core, rasters
from terrains import hills

Z = np.round(hills((60, 70), smoothing=2) * 300 + 100).astype("f4")
QUARTERS = {  # top, bottom, left, right
    "se": (25, 60, 40, 70),
    "nw": (0, 25, 0, 40),
    "ne": (0, 25, 40, 70),
    "sw": (25, 60, 0, 40),
}


def corner(top, left):
    return (UTM[0] + 10 * left, 10, 0, UTM[3] - 10 * top, 0, -10)


@pytest.fixture
def tile(tmp_path):
    def cut(name, box=None, z=Z, **details):
        top, bottom, left, right = box or QUARTERS[name[:2]]
        details.setdefault("transform", corner(top, left))
        path = tmp_path / (name if "." in name else f"{name}.tif")
        return write(path, z[..., top:bottom, left:right], **details)

    return cut


def assert_as_the_whole(door, first, *others, z=Z, **parameters):
    result = door("fill", first, MORE_TILES=list(others), **parameters)
    assert_same(result.raster(), core.fill(z))
    assert gdal.Open(result["OUTPUT"]).GetGeoTransform() == UTM
    return result


@pytest.mark.either_door
@pytest.mark.parametrize("algorithm", ["fill", "flowdirection", "watershedlabels", "breach"])
def test_four_tiles_give_what_the_whole_gives(door, anywhere, dem, tile, algorithm):
    first, *others = map(tile, QUARTERS)
    whole, joined = door(algorithm, dem(Z)), door(algorithm, first, MORE_TILES=others)
    assert_same(joined.raster(), whole.raster())
    assert joined.raster().dtype == whole.raster().dtype and joined.warnings == whole.warnings
    assert "4 tiles are read as one mosaic." in joined.log.lines


def test_every_algorithm_on_a_dem_has_it_as_an_advanced_option(plugin):
    algorithms = QgsApplication.processingRegistry().providerById("priorityflood").algorithms()
    on_dems = [each for each in algorithms if each.parameterDefinition("SEA_LEVEL")]
    assert len(on_dems) > 10
    for parameter in (each.parameterDefinition("MORE_TILES") for each in on_dems):
        assert parameter.flags() & parameter.Flag.FlagOptional
        assert parameter.flags() & parameter.Flag.FlagAdvanced


def test_each_tile_is_stored_in_its_own_way(door, anywhere, tile, dem):
    top, bottom, left, right = QUARTERS["ne"]
    upwards = (UTM[0] + 10 * left, 10, 0, UTM[3] - 10 * bottom, 0, 10)
    result = assert_as_the_whole(
        door,
        tile("se", z=Z.astype("i2"), nodata=-32768, crs=None),
        tile("nw", z=((Z - 50) * 4).astype("u2"), scale=0.25, offset=50, nodata=0),
        dem(Z[top:bottom, left:right][::-1], transform=upwards),
        tile("sw.asc", driver="AAIGrid"),
    )
    assert gdal.Open(result["OUTPUT"]).GetSpatialRef().GetAuthorityCode(None) == "32633"


def test_tiles_that_are_packed_alike_stay_packed(door, tile):
    packed = dict(z=(Z * 2).astype("i2"), scale=0.5)
    result = assert_as_the_whole(door, *(tile(name, **packed) for name in QUARTERS))
    dataset = gdal.Open(result["OUTPUT"])
    assert dataset.GetRasterBand(1).GetScale() == 0.5


def test_text_tiles_are_cleaned(door, tile):
    first, *others = (tile(f"{name}.xyz", driver="XYZ") for name in QUARTERS)
    untidy = Path(others[0])
    untidy.write_text("Survey\nx;y;z\n" + untidy.read_text().replace(" ", ";"), "utf-16")
    assert_as_the_whole(door, first, *others)


@pytest.mark.either_door
@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize(
    ("collar", "tag"), [(-1, -1), (np.nan, -9999), (-9999, None), (0, None), (-3e38, None)]
)
def test_a_collar_hides_no_other_tile(door, tile, collar, tag, is_first):
    west = Z.copy()
    west[:, 35:] = collar
    tiles = [tile("west", (0, 60, 0, 45), west, nodata=tag), tile("east", (0, 60, 30, 70))]
    assert_as_the_whole(door, *tiles[:: 1 if is_first else -1])


def test_where_tiles_differ_the_first_counts(door, tile):
    assert_as_the_whole(door, tile("all", (0, 60, 0, 70)), tile("nw", z=Z + 5))


def test_the_tag_of_one_tile_is_ground_in_another(door, tile):
    height = Z[0, 0].item()
    z = np.ma.masked_array(Z, (np.arange(70) >= 40) & (height == Z))
    east, west = tile("east", (0, 60, 40, 70), nodata=height), tile("west", (0, 60, 0, 40))
    assert_as_the_whole(door, east, west, z=z, **AS_IT_IS)


@pytest.mark.either_door
@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_a_missing_tile_is_nodata(door, anywhere, tile, dtype):
    z = np.ma.masked_array(Z.astype(dtype), False)
    z[:25, :40] = np.ma.masked
    tiles = [tile(name, z=z.data) for name in ("se", "ne", "sw")]
    assert not assert_as_the_whole(door, *tiles, z=z, **AS_IT_IS).warnings


def test_the_band_and_the_extra_nodata_hold_for_every_tile(door, tile):
    z = Z.copy()
    z[0, 0] = z[-1, -1] = 7
    tiles = [tile(name, z=np.stack([Z * 2, z])) for name in QUARTERS]
    assert_as_the_whole(door, *tiles, z=np.ma.masked_equal(z, 7), BAND=2, NODATA=7, **AS_IT_IS)


def test_layers_keep_what_was_set_in_qgis(run, tile):
    z = Z.copy()
    z[0, :3] = 1, 2, 3
    west = QgsRasterLayer(tile("west", (0, 60, 0, 40), z, crs="EPSG:32632"), "west")
    west.setCrs(QgsCoordinateReferenceSystem("EPSG:32633"))
    west.dataProvider().setUserNoDataValue(1, [QgsRasterRange(1, 3)])
    QgsProject.instance().addMapLayer(west)
    east, masked = tile("east", (0, 60, 40, 70)), np.ma.masked_less(z, 4)
    assert_as_the_whole(run, east, west.id(), z=masked, **AS_IT_IS)
    assert_as_the_whole(run, west, east, west.source(), z=masked, **AS_IT_IS)


def test_one_path_or_none_or_the_input_again(door, tile, tmp_path, monkeypatch):
    west, east = tile("west", (0, 60, 0, 40)), tile("east", (0, 60, 40, 70))
    assert_same(door("fill", west, MORE_TILES=east).raster(), core.fill(Z))
    monkeypatch.chdir(tmp_path)
    again = assert_as_the_whole(door, west, Path("west.tif"), Path("east.tif"), east)
    assert "2 tiles are read as one mosaic." in again.log.lines
    for nothing in ([], "", None, [west]):
        assert_same(door("fill", west, MORE_TILES=nothing).raster(), core.fill(Z[:, :40]))


def test_srtm_tiles_share_an_edge_also_at_180_degrees(tmp_path):
    z = np.round(hills((1201, 2401), smoothing=2) * 300 + 100).astype(">i2")
    z[:, :1201].tofile(tmp_path / "S17E179.hgt")
    z[:, 1200:].tofile(tmp_path / "S17W180.hgt")
    tiles = tmp_path.glob("*.hgt")
    rasters.fill(tmp_path / "S17W180.hgt", tmp_path / "out.tif", more_tiles=tiles)
    assert_same(read(tmp_path / "out.tif"), core.fill(z.astype("i2")))
    assert gdal.Open(str(tmp_path / "out.tif")).GetGeoTransform()[0] == pytest.approx(
        179 - 1 / 2400
    )


@pytest.mark.either_door
@pytest.mark.parametrize(
    ("details", "fault"),
    [
        ({"crs": "EPSG:32632"}, "CRS is WGS 84 / UTM zone 32N, and not WGS 84 / UTM zone 33N"),
        ({"crs": "EPSG:32632"}, r"the CRS, the cell size \(10 × 10\) and the alignment of se.tif"),
        ({"transform": (UTM[0], 5, 0, UTM[3], 0, -5)}, "cell size is 5 × 5, and not 10 × 10"),
        ({"transform": corner(0, 0.5)}, "0.5 of a cell off"),
        ({"transform": None}, "not georeferenced"),
        ({"transform": corner(-90_000, 40_000)}, "so far apart .* 40,000 × 90,060 cells"),
        ({"unit": "ft"}, "unit of height is 0.3048 m, and not 1 m"),
    ],
)
def test_a_tile_that_does_not_fit_is_refused_by_name(door, tile, details, fault):
    others = [tile("ne"), tile("nw", **details)]
    message = f"The tile nw.tif .*{fault}"
    assert_refused_before_the_work(door, message, "fill", tile("se", unit="m"), MORE_TILES=others)


def test_a_result_is_no_tile(door, tile):
    depths = door("fill", tile("nw"), DEPTH=True)["DEPTH"]
    assert_refused_before_the_work(door, "holds depths", "fill", tile("ne"), MORE_TILES=[depths])


def test_a_missing_or_truncated_tile_is_named(door, tile, tmp_path):
    with pytest.raises(REFUSED, match=r"gone\.tif does not exist"):
        door("fill", tile("nw"), MORE_TILES=[tile("ne"), str(tmp_path / "gone.tif")])
    short = Path(tile("sw"))
    short.write_bytes(short.read_bytes()[:2000])
    with pytest.raises(REFUSED, match=r"Cannot read sw\.tif"):
        door("fill", tile("nw"), MORE_TILES=[str(short)])


def test_no_output_replaces_a_tile(door, tile):
    first, *others = map(tile, QUARTERS)
    before = Path(others[1]).read_bytes()
    assert_refused_before_the_work(
        door, "input", "fill", first, MORE_TILES=others, OUTPUT=others[1]
    )
    assert Path(others[1]).read_bytes() == before


def test_tiles_are_not_held_open(tile, tmp_path):
    first, *others = (tile(f"row{n}", (n, n + 1, 0, 70)) for n in range(60))
    counts = []

    def count(_done):
        counts.append(len(open_files() & {first, *others}))

    rasters.fill(first, tmp_path / "out.tif", more_tiles=others, progress=count)
    assert_same(read(tmp_path / "out.tif"), core.fill(Z))
    assert max(counts) <= 2 and not open_files() & {first, *others}


def test_in_a_model(run, tile, tmp_path):
    import processing

    first, fixed, *chosen = map(tile, QUARTERS)
    model = QgsProcessingModelAlgorithm()
    model.addModelParameter(
        QgsProcessingParameterMultipleLayers("tiles", "", QgsProcessing.SourceType.TypeRaster),
        QgsProcessingModelParameter("tiles"),
    )
    child = QgsProcessingModelChildAlgorithm("priorityflood:fill")
    child.setChildId("fill")
    child.addParameterSources("INPUT", [From.fromStaticValue(first)])
    sources = [From.fromModelParameter("tiles"), From.fromStaticValue(fixed)]
    child.addParameterSources("MORE_TILES", sources)
    (output := QgsProcessingModelOutput("out")).setChildOutputName("OUTPUT")
    output.setChildId("fill")
    child.setModelOutputs({"out": output})
    model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    name = model.destinationParameterDefinitions()[0].name()
    processing.run(model, {"tiles": chosen, name: str(tmp_path / "out.tif")})
    assert_same(read(tmp_path / "out.tif"), core.fill(Z))
