"""An output takes the place of an old one, whole. Windows's failures are imitated."""

import os
import time

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsApplication,
    QgsMeshLayer,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QEventLoop

from files import (
    REFUSED,
    Log,
    assert_refused_before_the_work,
    assert_same,
    contents,
    during_the_work,
    open_files,
    read,
    write,
)
from priority_flood import core
from priority_flood.core.basics import busy_files
from terrains import hills

Z = (hills((30, 40)) * 100).astype("f4")


@pytest.mark.parametrize(
    ("name", "driver"), [("old.tif", "GTiff"), ("old.asc", "AAIGrid"), ("old.bil", "EHdr")]
)
def test_none_of_the_old_datasets_files_survives(door, dem, tmp_path, name, driver):
    old = gdal.Open(target := write(tmp_path / name, Z * 0, driver=driver))
    gdal.SetThreadLocalConfigOption("USE_RRD", "YES")
    old.BuildOverviews("NEAREST", [2])
    gdal.SetThreadLocalConfigOption("USE_RRD", None)
    del old
    assert (tmp_path / "old.aux").exists()
    (tmp_path / "old.txt").write_text("notes")
    door("fill", dem(Z, crs=None), OUTPUT=target)
    assert not {"old.aux", "old.prj"} & set(contents(tmp_path))
    new = gdal.Open(target)
    assert (new.GetProjection(), new.GetRasterBand(1).GetOverviewCount()) == ("", 0)
    assert (tmp_path / "old.txt").exists()


def test_the_sources_of_an_old_vrt_are_not_its_own_files(door, dem, tmp_path):
    tile = write(tmp_path / "old.tif", Z)
    gdal.BuildVRT(target := str(tmp_path / "old.vrt"), [tile])
    door("fill", dem(Z), OUTPUT=target)
    assert_same(read(tile), Z)


def test_a_second_run_onto_a_loaded_layer_shows_the_new_values(run, dem, tmp_path):
    import processing

    outputs = {"OUTPUT": str(tmp_path / "labels.tif"), "FILLED": str(tmp_path / "filled.tif")}
    outputs["POLYGONS"] = str(tmp_path / "polygons.shp")
    for z in (Z, Z[:20].T + 500):
        results = processing.runAndLoadResults(
            "priorityflood:watershedlabels", {"INPUT": dem(z), **outputs}
        )
        for layer in QgsProject.instance().mapLayers().values():
            if isinstance(layer, QgsVectorLayer):
                assert len(list(layer.getFeatures())) == results["WATERSHED_COUNT"]
            elif layer.source() == outputs["FILLED"]:
                block = layer.dataProvider().block(1, layer.extent(), layer.width(), layer.height())
                assert bytes(block.data()) == core.fill(z).tobytes()
    assert len(QgsProject.instance().mapLayers()) >= 3


@pytest.fixture
def windows(monkeypatch):
    """Refuse to move or remove a file that this process has open, or whose lock has not run out."""
    locks = {}

    def guarded(change):
        def attempt(*files, **options):
            held = open_files()
            held |= {file for file, until in locks.items() if time.monotonic() < until}
            if held & set(map(os.path.realpath, files)):
                raise PermissionError(13, "The file is being used by another process")
            return change(*files, **options)

        return attempt

    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.setattr(busy_files, "WAIT_SECONDS", 0.5)
    return locks


@pytest.mark.parametrize("held", ["old.sdat", "old.sgrd", "old.dbf"])
@pytest.mark.either_door
def test_a_file_that_another_program_holds_is_refused_first(door, dem, tmp_path, windows, held):
    source, outputs = (
        dem(Z),
        {"OUTPUT": str(tmp_path / "old.sdat"), "POLYGONS": str(tmp_path / "old.shp")},
    )
    door("watershedlabels", source, MIN_CELLS=9, **outputs)
    before, windows[str(tmp_path / held)] = contents(tmp_path), np.inf
    assert_refused_before_the_work(
        door, f"Cannot replace .*{held}.* open in", "watershedlabels", source, **outputs
    )
    assert contents(tmp_path) == before


def test_a_brief_lock_is_waited_out(door, dem, tmp_path, windows):
    target, log = write(tmp_path / "old.tif", Z * 0), Log()
    log.progressChanged.connect(lambda _: windows.update({target: time.monotonic() + 0.1}))
    assert_same(door("fill", dem(Z), log, OUTPUT=target).raster(), core.fill(Z))


@pytest.mark.parametrize("ending", ["ply", "2dm", "nc"])
def test_our_own_handles_are_closed_first(run, dem, tmp_path, windows, ending):
    (mesh := tmp_path / "mesh.2dm").write_text(
        "MESH2D\nE3T 1 1 2 3 1\nND 1 0 0 1\nND 2 1 0 2\nND 3 0 1 3\n"
    )
    for _ in range(2):
        made = run("fillmesh", str(mesh), OUTPUT=str(tmp_path / f"out.{ending}"))["OUTPUT"]
        raster = run("fill", dem(Z), OUTPUT=str(tmp_path / "out.img"))["OUTPUT"]
    assert QgsMeshLayer(made, "", "mdal").isValid() and QgsRasterLayer(raster).isValid()
    assert not list(tmp_path.glob(".*"))


TRIANGLE = "MESH2D\nE3T 1 1 2 3 1\nND 1 0 0 {}\nND 2 1 0 2\nND 3 0 1 3\n"


def in_the_background(algorithm, **parameters):
    """Run as the dialog does, on a worker thread."""
    context, log, loop, outcomes = QgsProcessingContext(), Log(), QEventLoop(), []
    context.setProject(QgsProject.instance())
    algorithm = QgsApplication.processingRegistry().algorithmById(f"priorityflood:{algorithm}")
    task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, log)
    task.executed.connect(lambda is_done, _: (outcomes.append(is_done), loop.quit()))
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    assert outcomes == [True], log.textLog()


def cells_of(layer):
    block = layer.dataProvider().block(1, layer.extent(), layer.width(), layer.height())
    return bytes(block.data())


@pytest.mark.parametrize(
    ("raster", "features", "is_in_background"),
    [
        ("tif", "shp", True),
        ("sdat", "fgb", False),
        ("img", "geojson", False),
        ("tif", "gpkg", False),
        ("tif", "gpkg", True),
    ],
)
def test_a_loaded_layer_lets_go_and_keeps_its_style(
    run, dem, tmp_path, windows, raster, features, is_in_background
):
    outputs = {"OUTPUT": str(tmp_path / "labels.tif"), "FILLED": str(tmp_path / f"z.{raster}")}
    outputs["POLYGONS"] = str(tmp_path / f"polygons.{features}")
    run("watershedlabels", dem(Z), **outputs)
    grid, shapes = QgsRasterLayer(outputs["FILLED"], "Mine"), QgsVectorLayer(outputs["POLYGONS"])
    QgsProject.instance().addMapLayers([grid, shapes])
    grid.renderer().setOpacity(0.25)
    shapes.renderer().symbol().setOpacity(0.25)
    assert cells_of(grid) == core.fill(Z).tobytes() and list(shapes.getFeatures())

    z = Z[:20].T + 500
    if is_in_background:
        in_the_background("watershedlabels", INPUT=dem(z), **outputs)
    else:
        run("watershedlabels", dem(z), **outputs)
    assert cells_of(grid) == core.fill(z).tobytes()
    assert len(list(shapes.getFeatures())) == core.watershed_labels(z).max()
    assert grid.renderer().opacity() == shapes.renderer().symbol().opacity() == 0.25
    assert (grid.name(), grid.source()) == ("Mine", outputs["FILLED"])


@pytest.mark.parametrize("ending", ["ply", "2dm", "nc"])
def test_so_does_a_loaded_mesh(run, tmp_path, windows, ending):
    source, output = tmp_path / "mesh.2dm", str(tmp_path / f"out.{ending}")
    source.write_text(TRIANGLE.format(1))
    run("fillmesh", str(source), OUTPUT=output)
    layer = QgsProject.instance().addMapLayer(QgsMeshLayer(output, "", "mdal"))
    (source := tmp_path / "wider.2dm").write_text(TRIANGLE.format(1).replace("ND 2 1", "ND 2 7"))
    for _ in range(2):
        run("fillmesh", str(source), OUTPUT=output)
    assert layer.isValid() and layer.extent().width() == 7


def test_a_layer_comes_back_if_its_file_cannot_be_replaced(run, dem, tmp_path, windows):
    target = write(tmp_path / "old.tif", Z)
    layer = QgsProject.instance().addMapLayer(QgsRasterLayer(target))
    windows[target] = np.inf
    with pytest.raises(REFUSED, match="Cannot replace"):
        run("fill", dem(Z + 1), OUTPUT=target)
    assert cells_of(layer) == Z.tobytes()


def test_unsaved_edits_are_never_lost(run, dem, tmp_path, windows):
    target = run("depressions", dem(Z), OUTPUT=str(tmp_path / "old.shp"))["OUTPUT"]
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(target))
    assert layer.startEditing() and layer.deleteFeature(0)
    assert_refused_before_the_work(run, "being edited", "depressions", dem(Z), OUTPUT=target)
    assert layer.isModified()
    layer.rollBack()


UNREADABLE = [("fill", each) for each in ("tif", "asc", "nc", "sdat", "vrt", "gpkg")]
UNREADABLE += [("depressions", each) for each in ("shp", "fgb", "geojson", "gml", "sqlite")]
JUNK = b"\0 A year of field notes" * 99


@pytest.mark.parametrize(("algorithm", "ending"), UNREADABLE)
def test_a_file_that_cannot_be_read_is_never_replaced(door, dem, tmp_path, algorithm, ending):
    (target := tmp_path / f"old.{ending}").write_bytes(JUNK)
    assert_refused_before_the_work(door, "cannot be read", algorithm, dem(Z), OUTPUT=str(target))
    assert target.read_bytes() == JUNK
    target.unlink()
    with pytest.raises(REFUSED, match="cannot be read"):
        door(
            algorithm, dem(Z), during_the_work(lambda: target.write_bytes(JUNK)), OUTPUT=str(target)
        )
    assert target.read_bytes() == JUNK


@pytest.mark.parametrize("ending", ["ply", "2dm", "nc"])
def test_nor_is_one_that_is_no_mesh(run, tmp_path, ending):
    (source := tmp_path / "mesh.2dm").write_text(TRIANGLE.format(1))
    (target := tmp_path / f"old.{ending}").write_bytes(JUNK)
    assert_refused_before_the_work(
        run, "cannot be read", "fillmesh", str(source), OUTPUT=str(target)
    )
    assert target.read_bytes() == JUNK


@pytest.mark.slow
def test_whatever_a_run_writes_the_next_can_replace(run, dem, tmp_path):
    """Even a layer without features, which some formats cannot open."""
    provider = QgsApplication.processingRegistry().providerById("priorityflood")
    ways = [("fill", "OUTPUT", each) for each in provider.supportedOutputRasterLayerExtensions()]
    for ending in [*provider.supportedOutputVectorLayerExtensions(), "geojsonl", "mif"]:
        ways.append(("depressions", "SPILL_POINTS", ending))
    slope = np.add.outer(np.arange(9), np.arange(9)).astype("f4")
    sources, replaced, refused = [dem(Z), dem(slope), dem(Z)], set(), {}
    for algorithm, name, ending in dict.fromkeys(ways):
        (folder := tmp_path / algorithm / ending).mkdir(parents=True)
        outputs = {"OUTPUT": str(folder / "ponds.gpkg"), name: str(folder / f"out.{ending}")}
        try:
            for source in sources:
                run(algorithm, source, **outputs)
            replaced.add(ending)
        except REFUSED as error:
            if list(folder.iterdir()) and ending != "gdb":  # That is a folder.
                refused[ending] = str(error)
    assert not refused
    assert replaced >= {"tif", "asc", "nc", "gpkg", "shp", "fgb", "csv", "ods", "xlsx", "sqlite"}


def test_staging_never_makes_a_path_too_long_for_windows(door, dem, tmp_path):
    folder = tmp_path / ("f" * (240 - len(str(tmp_path))))
    folder.mkdir()
    log, lengths = Log(), []
    log.progressChanged.connect(
        lambda _: lengths.extend(len(str(each)) for each in tmp_path.rglob("*"))
    )
    assert_same(door("fill", dem(Z), log, OUTPUT=str(folder / "out.sdat")).raster(), core.fill(Z))
    assert max(lengths) <= 259
    assert not list(tmp_path.rglob(".*"))
