"""An output takes the place of an old one, whole. Windows's failures are imitated."""

import os
import time
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsMeshLayer, QgsProject, QgsRasterLayer, QgsVectorLayer

from files import Log, assert_refused_before_the_work, assert_same, contents, read, write
from priority_flood import core
from priority_flood.rasters.writing import replacing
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
            held = {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()}
            held |= {file for file, until in locks.items() if time.monotonic() < until}
            if held & set(map(os.path.realpath, files)):
                raise PermissionError(13, "The file is being used by another process")
            return change(*files, **options)

        return attempt

    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.setattr(replacing, "WAIT_SECONDS", 0.5)
    return locks


@pytest.mark.parametrize("held", ["old.sdat", "old.sgrd", "old.dbf"])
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
