import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsRasterDataProvider, QgsRasterLayer

from files import assert_drains, assert_same, read, write
from priority_flood import core
from terrains import AUTOMATIC, hills

Z = np.round(hills((30, 40)) * 500).astype("f4")
TWINS = [
    "base.vrt", "cf.nc", "cog.tif", "coverage.gpkg", "ehdr_float.flt", "erdas.img", "esri.asc",
    "mask_internal.tif", "mask_sidecar.tif", "saga.sdat", "surfer7.grd", "surfer_ascii.grd",
]  # fmt: skip


@pytest.mark.parametrize("name", TWINS)
def test_each_format_gives_the_same_as_its_geotiff_twin(run, data, name):
    twin, base = (str(data / "formats" / "twins" / each) for each in (name, "base.tif"))
    assert_same(run("fill", twin).raster().astype("f4"), run("fill", base).raster())
    assert_same(run("flowdirection", twin).raster(), run("flowdirection", base).raster())


def test_the_twin_that_is_packed_to_a_decimetre(run, data):
    folder = data / "formats" / "twins"
    packed, base = (
        run("fill", str(folder / each)).raster() for each in ("scale_offset_uint16.tif", "base.tif")
    )
    assert (packed.mask == base.mask).all()
    assert abs(packed - base).max() < 0.051


@pytest.mark.parametrize(
    "name",
    [
        "N00E011.hgt.zip",
        "SainteHelens.dem",
        "earth_relief_20m_holes.grd",
        "eudem_no_epsg.tif",
        "float_nan.tif",
    ],
)
def test_other_real_files(run, data, name):
    path = str(data / "formats" / name)
    assert_same(run("fill", path).raster(), core.fill(read(path), **AUTOMATIC))
    assert_drains(run("epsilonfill", path, FIND_SEA=False).raster())  # A sea keeps its pits.


def test_a_grid_that_does_not_declare_its_nodata(run, data):
    path = str(data / "formats" / "hugo_site_filled.asc")
    result = run("fill", path)
    assert (result.raster().mask == (read(path).data == -9999)).all()
    assert "-9999" in result.warnings


def test_a_real_file_without_a_valid_cell(run, data):
    with pytest.raises(QgsProcessingException, match="every cell is NoData"):
        run("fill", str(data / "formats" / "all-nodata.tif"))


def test_band_2_of_3_and_a_netcdf_subdataset(run, dem, tmp_path):
    path = dem(np.stack([Z * 0, Z, -Z]))
    assert_same(run("fill", path, BAND=2).raster(), core.fill(Z))
    gdal.Translate(str(tmp_path / "three.nc"), path)
    assert_same(
        run("fill", QgsRasterLayer(f'NETCDF:"{tmp_path}/three.nc":Band2')).raster(), core.fill(Z)
    )
    with pytest.raises(QgsProcessingException, match=r"holds several rasters.*Band2"):
        run("fill", str(tmp_path / "three.nc"))


def test_a_layer_that_gdal_cannot_open_is_read_through_its_provider(run, dem):
    z = np.where(Z < 100, -9999, Z)
    source = QgsRasterLayer(dem(z, nodata=-9999), "z")
    formula = QgsRasterDataProvider.VirtualRasterParameters()
    formula.crs, formula.extent, formula.formula = source.crs(), source.extent(), '"z@1" * 2'
    formula.height, formula.width = Z.shape
    part = QgsRasterDataProvider.VirtualRasterInputLayers()
    part.name, part.provider, part.uri = "z", "gdal", source.source()
    formula.rInputLayers = [part]
    layer = QgsRasterLayer(
        QgsRasterDataProvider.encodeVirtualRasterProviderUri(formula), "twice", "virtualraster"
    )
    result = run("fill", layer)
    assert_same(result.raster(), core.fill(np.ma.masked_equal(z, -9999) * 2, **AUTOMATIC))
    assert QgsRasterLayer(result["OUTPUT"]).extent() == source.extent()


def test_errors_name_their_cause_and_carry_no_traceback(run, dem, tmp_path):
    (tmp_path / "notes.tif").write_text("not a raster")
    whole = write(tmp_path / "cut.tif", hills((300, 300)))
    layer = QgsRasterLayer(whole)
    (tmp_path / "cut.tif").write_bytes((tmp_path / "cut.tif").read_bytes()[:100_000])
    for source, options, message in [
        (str(tmp_path / "gone.tif"), {}, r"gone.tif does not exist"),
        (str(tmp_path / "notes.tif"), {}, r"Cannot read .*notes.tif: .*not recognized"),
        (dem(Z), {"BAND": 3}, r"^Band 3 does not exist: dem0.tif has 1 band.$"),
        (dem(Z.astype("c8")), {}, "complex numbers"),
        (layer, {}, r"^Cannot read cut.tif: "),
        (dem(Z), {"SEA_LEVEL": 1000}, "There is no land"),
    ]:
        with pytest.raises(QgsProcessingException, match=message) as caught:
            run("fill", source, **options)
        assert "Traceback" not in str(caught.value)


def test_an_empty_file_is_named_as_such(run, tmp_path):
    (tmp_path / "dem.asc").touch()
    with pytest.raises(QgsProcessingException, match="the file is empty"):
        run("fill", str(tmp_path / "dem.asc"))
