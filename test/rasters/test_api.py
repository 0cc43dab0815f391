"""The functions on files give what the Processing algorithms give."""

import logging
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from osgeo import gdal, ogr

from files import assert_same, centre, read, saved, vector
from priority_flood import core, rasters
from terrains import hills

Z = (hills((70, 80), smoothing=3) * 100).astype("f4")


def rows_of(path):
    dataset = ogr.Open(str(path))
    return [(each.items(), each.geometry().ExportToWkt()) for each in dataset.GetLayer()]


@pytest.fixture
def points(plugin, tmp_path):
    shapes = f"Point ({centre(20, 30)})", f"Point ({centre(50, 40)})"
    layer = vector("Point", *shapes, fields="&field=name:string", values=[["a"], ["b"]])
    return saved(layer, tmp_path / "points.gpkg")


CALLS = [
    ("fill", "fill", {"OUTPUT": "tif", "DEPTH": "tif"}, {"max_depth": 9}),
    ("epsilon_fill", "epsilonfill", {"OUTPUT": "tif", "DEPTH": "img"}, {"min_slope": 0.5}),
    ("carve", "carve", {"OUTPUT": "tif", "DEPTH": "tif"}, {"precision": 2}),
    ("flow_directions", "flowdirection", {"OUTPUT": "tif"}, {"method": 1, "encoding": 3}),
    (
        "watershed_labels",
        "watershedlabels",
        {"OUTPUT": "tif", "FILLED": "tif", "BOUNDARIES": "tif", "POLYGONS": "gpkg"},
        {"min_cells": 9, "boundary_side": 2},
    ),
    ("depressions", "depressions", {"OUTPUT": "gpkg", "SPILL_POINTS": "gpkg"}, {"min_depth": 2}),
    (
        "catchments",
        "catchments",
        {"OUTPUT": "tif", "POLYGONS": "gpkg", "SNAPPED": "gpkg"},
        {"id_field": "name", "min_area": 0.002},
    ),
]


@pytest.mark.parametrize(("function", "algorithm", "endings", "options"), CALLS)
def test_every_output_and_number(run, dem, points, tmp_path, function, algorithm, endings, options):
    source, options = dem(Z), {**options, "sea_level": 20}
    options["points" if function == "catchments" else "sinks"] = points
    theirs = {name: str(tmp_path / f"qgis {name}.{end}") for name, end in endings.items()}
    expected = run(algorithm, source, **theirs, **{k.upper(): v for k, v in options.items()})
    ours = {name.lower(): tmp_path / f"{name}.{end}" for name, end in endings.items()}
    extras = {name: path for name, path in ours.items() if name != "output"}
    numbers = getattr(rasters, function)(source, ours["output"], **extras, **options)
    assert numbers == {k: v for k, v in expected.values.items() if not isinstance(v, str)}
    for name, end in endings.items():
        if end == "gpkg":
            assert rows_of(ours[name.lower()]) == rows_of(theirs[name]) != []
        else:
            assert_same(read(ours[name.lower()]), read(theirs[name]))


def test_catchments_of_coordinates(dem, tmp_path):
    x, y = map(float, centre(20, 30).split())
    rasters.catchments(dem(Z), tmp_path / "basin.shp", [(x, y)], snap_distance=30)
    ((fields, _),) = rows_of(tmp_path / "basin.shp")
    defaults = {"method": "ground", "snap": "nearest", "breach": True, "cell_size": 10}
    assert fields["cells"] == core.catchments(Z, [(20, 30)], snap_distance=30, **defaults).cells[0]


def test_a_format_that_cannot_hold_the_surface_is_refused_before_the_work(dem, tmp_path):
    done = [0]
    with pytest.raises(core.PriorityFloodError, match="cannot hold"):
        rasters.epsilon_fill(dem(Z.astype("f8") + 1e-9), tmp_path / "out.rst", progress=done.append)
    assert max(done) < 0.25


@pytest.mark.parametrize(("asked", "used"), [("auto", True), ("numpy", False)])
def test_the_environment_decides_an_automatic_engine(
    dem, tmp_path, monkeypatch, caplog, asked, used
):
    monkeypatch.setenv("PRIORITY_FLOOD_ENGINE", "numba")
    with caplog.at_level(logging.INFO, "priority_flood"):
        rasters.fill(dem(Z), tmp_path / "out.tif", engine=asked)
    assert ("Using Numba" in caplog.text) == used


def test_accumulation_honours_nodata_and_weights_and_warns_of_the_rest(dem, tmp_path, caplog):
    codes, out = core.flow_directions(Z), tmp_path / "out.tif"
    codes[:5] = 99
    options = {"encoding": "esri", "nodata": 99}
    rasters.flow_accumulation(dem(codes), out, weights=dem(Z), sea_level=3, **options)
    expected = core.flow_accumulation(codes, weights=Z, **options)
    assert_same(read(out), np.ma.masked_array(expected, codes == 99))
    assert [each.message for each in caplog.records if each.levelname == "WARNING"] == [
        "The option sea_level is ignored: it applies to a DEM, and not to directions."
    ]


def test_options_that_have_no_effect_are_warned_of(dem, tmp_path, caplog):
    with ThreadPoolExecutor(1) as executor:
        options = {"executor": executor, "creation_options": "TILED=YES"}
        rasters.depressions(dem(Z), tmp_path / "ponds.gpkg", **options)
    assert "creation options are ignored" in caplog.text
    assert "executor is not used" in caplog.text


def test_an_unknown_option(dem, tmp_path):
    with pytest.raises(TypeError, match="sealevel"):
        rasters.fill(dem(Z), tmp_path / "out.tif", sealevel=3)


def test_creation_options_reach_the_file(dem, tmp_path):
    rasters.carve(dem(Z), tmp_path / "out.tif", creation_options="COMPRESS=LZW")
    structure = gdal.Open(str(tmp_path / "out.tif")).GetMetadata("IMAGE_STRUCTURE")
    assert structure["COMPRESSION"] == "LZW"


def test_depth_in_tiles_is_worked_out_once(dem, tmp_path, monkeypatch):
    from priority_flood.core.filling import change

    z, cells, measure = np.tile(Z, (15, 15)), [], change.measure_change

    def counted(terrain, *others):
        cells.append(terrain.grid.size)
        return measure(terrain, *others)

    monkeypatch.setattr(change, "measure_change", counted)
    rasters.fill(dem(z), tmp_path / "out.tif", depth=tmp_path / "depth.img", memory_mb=16)
    assert (len(cells) > 1, sum(cells)) == (True, z.size)
    assert_same(read(tmp_path / "depth.img"), core.fill(z) - z)


def test_gauges_in_a_table(dem, tmp_path):
    (table := tmp_path / "gauges.csv").write_text(
        f"name,X,Y\nweir,{centre(20, 30).replace(' ', ',')}\n"
    )
    rasters.catchments(dem(Z), tmp_path / "out.gpkg", table, id_field="name", snap_distance=0)
    ((fields, _),) = rows_of(tmp_path / "out.gpkg")
    assert (fields["id"], fields["cells"]) == ("weir", core.catchments(Z, [(20, 30)]).cells[0])
