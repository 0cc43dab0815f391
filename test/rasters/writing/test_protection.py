"""No output ever replaces an input, however that was given."""

import os

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject, QgsVectorLayer

from files import assert_refused_before_the_work, centre, contents, saved, vector, write
from terrains import hills

Z = (hills((30, 40)) * 100).astype("f4")
SQUARES = [f"Polygon (({x} 0, {x + 1} 0, {x + 1} 1, {x} 1, {x} 0))" for x in range(3)]
# The algorithm, its vector input, and a vector output
USES = [
    ("catchments", "POINTS", "SNAPPED"),
    ("watershedlabels", "SINKS", "POLYGONS"),
    ("fillpolygons", "INPUT", "OUTPUT"),
]


@pytest.fixture
def points(plugin):
    return vector("Point", *(f"Point ({centre(n, n)})" for n in (5, 15, 25)))


def in_project(source, provider="ogr"):
    return QgsProject.instance().addMapLayer(QgsVectorLayer(source, "input", provider))


def selection(path):
    (layer := in_project(path)).selectAll()
    return QgsProcessingFeatureSourceDefinition(layer.id(), True)


def filtered(path):
    (layer := in_project(path)).setSubsetString("1 = 1")
    return layer


WAYS = {
    "selection": selection,
    "filter": filtered,
    "limit": lambda path: QgsProcessingFeatureSourceDefinition(path, False, 2),
    "name": lambda path: in_project(path).name(),
    "detour": lambda path: path.replace("/input", "/./input"),
    "query": lambda path: in_project(f"?layer_ref={in_project(path).id()}", "virtual"),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("ending", ["shp", "gpkg"])
@pytest.mark.parametrize(("algorithm", "given", "output"), USES)
def test_a_vector_input(run, dem, points, tmp_path, way, ending, algorithm, given, output):
    layer, extra = points, {}
    if given == "INPUT":
        layer = vector("Polygon", *SQUARES, fields="&field=z:double", values=[[1]] * 3)
        extra = {"FIELD": "z"}
    path = saved(layer, tmp_path / f"input.{ending}")
    parameters = {"INPUT": dem(Z), given: WAYS[way](path), output: path, **extra}
    assert_refused_before_the_work(
        run, "is also an input", algorithm, parameters.pop("INPUT"), **parameters
    )
    assert [f.geometry().boundingBox() for f in QgsVectorLayer(path).getFeatures()] == [
        f.geometry().boundingBox() for f in layer.getFeatures()
    ]


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_link_to_a_vector_input(door, dem, points, tmp_path, link):
    path, source = saved(points, tmp_path / "input.geojson"), dem(Z)
    link(path, other := str(tmp_path / "other.geojson"))
    before = contents(tmp_path)
    assert_refused_before_the_work(
        door, "is also an input", "catchments", source, POINTS=path, SNAPPED=other
    )
    assert contents(tmp_path) == before


def test_a_part_of_a_shapefile_and_the_source_of_a_vector_vrt(run, dem, points, tmp_path):
    path = saved(points, tmp_path / "input.shp")
    (vrt := tmp_path / "view.vrt").write_text(
        '<OGRVRTDataSource><OGRVRTLayer name="input"><SrcDataSource relativeToVRT="1">input.shp'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
    )
    for given, output in ((path, path.replace(".shp", ".dbf")), (str(vrt), path)):
        assert_refused_before_the_work(
            run, "input", "catchments", dem(Z), POINTS=given, SNAPPED=output
        )
    assert QgsVectorLayer(path).featureCount() == 3


def test_its_own_layer_is_refused_and_a_new_one_beside_it_is_not(door, dem, points, tmp_path):
    path = saved(points, tmp_path / "work.gpkg")
    for given in (path, f"{path}|layername=work"):
        own = f"{path}|layername=WORK"
        assert_refused_before_the_work(
            door, "is also an input", "catchments", dem(Z), POINTS=given, SNAPPED=own
        )
    for _ in range(2):
        outputs = {name: f"{path}|layername={name}" for name in ("SNAPPED", "POLYGONS")}
        result = door("catchments", dem(Z), POINTS=f"{path}|layername=work", **outputs)
        assert [len(result.features(name)) for name in outputs] == [3, 3]
    assert QgsVectorLayer(f"{path}|layername=work").featureCount() == 3


def test_a_dem_in_a_geopackage_can_get_a_layer_beside_it(door, tmp_path):
    path = write(tmp_path / "dem.gpkg", Z, driver="GPKG")
    for output in (path, f"{path}|layername=dem"):
        assert_refused_before_the_work(door, "is also an input", "depressions", path, OUTPUT=output)
    assert door("depressions", path, OUTPUT=f"{path}|layername=ponds").features("OUTPUT")
    assert (gdal.Open(path).ReadAsArray() == Z).all()


def test_whatever_a_raster_input_draws_on(door, dem, tmp_path):
    tile, codes = dem(Z), dem(np.ones(Z.shape, "u1"))
    gdal.BuildVRT(inner := str(tmp_path / "inner.vrt"), [tile])
    gdal.BuildVRT(outer := str(tmp_path / "outer.vrt"), [inner])
    gdal.Translate(cube := str(tmp_path / "cube.nc"), dem(np.stack([Z, Z])))
    (text := tmp_path / "dem.xyz").write_bytes("0 0 1\n1 0 2\n0 1 3\n1 1 4".encode("utf-16"))
    before = contents(tmp_path)
    for source, output in [
        (outer, tile),
        (outer, inner),
        (f'NETCDF:"{cube}":Band1', cube),
        (str(text),) * 2,
    ]:
        assert_refused_before_the_work(door, "is also an input", "fill", source, OUTPUT=output)
    parameters = {"ENCODING": 0, "WEIGHTS": outer, "OUTPUT": tile}
    assert_refused_before_the_work(
        door, "is also an input", "flowaccumulation", codes, **parameters
    )
    assert contents(tmp_path) == before


def test_the_prj_of_an_input_is_not_rewritten(door, points, tmp_path):
    source = write(tmp_path / "dem.tif", Z)
    degrees = saved(
        vector("Point", "Point (15.001 45.152)", crs="EPSG:4326"), tmp_path / "site.shp"
    )
    output = str(tmp_path / "site.asc")
    assert_refused_before_the_work(
        door, "overwrite site.prj", "fill", source, SINKS=degrees, OUTPUT=output
    )
    same = saved(points, tmp_path / "plot.shp")
    assert (
        door("fill", source, SINKS=same, OUTPUT=str(tmp_path / "plot.asc")).raster().count()
        == Z.size
    )


def test_nor_is_that_of_a_namesake_that_is_no_input(door, dem, tmp_path):
    shapes = saved(vector("Point", "Point (15 45)", crs="EPSG:4326"), tmp_path / "site.shp")
    output = str(tmp_path / "site.asc")
    assert_refused_before_the_work(door, "overwrite site.prj", "fill", dem(Z), OUTPUT=output)
    for _ in range(2):
        door("fill", dem(Z, crs=None), OUTPUT=output)
    assert QgsVectorLayer(shapes).crs().authid() == "EPSG:4326"


def test_an_output_beside_its_input_can_be_made_twice(door, tmp_path):
    source = write(tmp_path / "z.asc", Z, driver="AAIGrid")
    for _ in range(2):
        assert door("fill", source, OUTPUT=str(tmp_path / "z.bil")).raster().count() == Z.size
