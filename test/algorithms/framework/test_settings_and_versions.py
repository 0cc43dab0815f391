"""What the dialog passes on, and what older and newer libraries have or lack."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import Qgis, QgsApplication, QgsProcessingContext

from files import REFUSED, Log, assert_same, read
from priority_flood import core
from priority_flood.core.engine.run import Run
from terrains import grid, hills

Z = (hills((30, 40)) * 100).astype("f4")


def test_a_gdal_that_cannot_tell_the_memory(door, dem, monkeypatch):
    monkeypatch.delattr(gdal, "GetUsablePhysicalRAM", raising=False)
    assert_same(door("fill", dem(Z)).raster(), core.fill(Z))


@pytest.mark.parametrize("text", ["0,5", " 0.5 ", "5e-1"])
def test_a_number_given_as_text(door, dem, text):
    path = dem(grid("0.25 0.75 / 0.5 1"))
    assert np.ma.count_masked(door("flowdirection", path, SEA_LEVEL=text).raster()) == 2
    assert np.argwhere(door("fill", path, NODATA=text).raster().mask).tolist() == [[1, 0]]


@pytest.mark.parametrize("name", ["SEA_LEVEL", "NODATA", "MAX_DEPTH"])
@pytest.mark.parametrize("text", ["abc", "1,000"])
def test_text_that_is_no_number_is_refused_by_name(door, dem, name, text):
    with pytest.raises(REFUSED, match=f"(?i){name}"):
        door("fill", dem(Z), **{name: text})


@pytest.mark.skipif(Qgis.QGIS_VERSION_INT < 33200, reason="older dialogs have no such settings")
def test_the_dialogs_own_folder_and_threads(plugin, dem, tmp_path, monkeypatch, anywhere):
    import processing

    (folder := tmp_path / "scratch").mkdir()
    context, log, seen, threads = QgsProcessingContext(), Log(), set(), set()
    context.setTemporaryFolder(str(folder))
    context.setMaximumThreads(1)
    log.progressChanged.connect(lambda _: seen.update(folder.rglob("priority-flood-*")))
    share = Run.map
    monkeypatch.setattr(
        Run, "map", lambda run, *work: threads.add(run.threads) or share(run, *work)
    )
    parameters = {"INPUT": dem(Z), "OUTPUT": str(tmp_path / "out.tif")}
    processing.run("priorityflood:fill", parameters, feedback=log, context=context)
    assert threads == {1}
    assert bool(seen) == any(" tiles of " in line for line in log.lines)


@pytest.mark.skipif(Qgis.QGIS_VERSION_INT < 33600, reason="older QGIS has no such flag")
def test_on_the_fly_calculator_layers_are_offered(plugin):
    provider = QgsApplication.processingRegistry().providerById("priorityflood")
    assert provider.flags() & Qgis.ProcessingProviderFlag.CompatibleWithVirtualRaster


def test_qgis_4_is_offered_every_format_with_geotiff_first(plugin):
    """It takes pairs of a driver and an ending, and falls back on the first."""
    provider = QgsApplication.processingRegistry().providerById("priorityflood")
    pairs = provider.supportedOutputRasterLayerFormatAndExtensions()
    assert pairs[0] == ("GTiff", "tif")
    assert [ending for _, ending in pairs] == provider.supportedOutputRasterLayerExtensions()


@pytest.mark.parametrize("ending", ["asc", "xyz", "tiff", "png"])
def test_a_format_that_qgis_4_would_leave_out_is_offered_and_written(run, dem, tmp_path, ending):
    z = (hills((20, 30)) * 200).astype("u1")
    path = run("fill", dem(z), OUTPUT=str(tmp_path / f"filled.{ending}"))["OUTPUT"]
    assert_same(read(path), core.fill(z))
    provider = QgsApplication.processingRegistry().providerById("priorityflood")
    written = gdal.Open(path).GetDriver().ShortName, ending
    assert written in provider.supportedOutputRasterLayerFormatAndExtensions()
