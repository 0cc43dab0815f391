import gc
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsApplication, QgsProcessingException, QgsRasterLayer

from files import (
    UTM,
    Log,
    assert_drains,
    assert_refused_before_the_work,
    assert_same,
    contents,
    open_files,
    read,
    write,
)
from priority_flood import core
from terrains import AUTOMATIC, ROOT, hills

Z = np.ma.masked_array((hills((30, 40)) * 500).astype("f4"), hills((30, 40), seed=3) < 0.2)
USUAL = ["tif", "img", "asc", "sdat", "gpkg", "nc", "map", "vrt", "grd", "bil", "rst"]


@pytest.fixture
def source(dem):
    return dem(Z.filled(-9999), nodata=-9999)


@pytest.mark.parametrize("extension", USUAL)
@pytest.mark.parametrize(
    ("algorithm", "function"),
    [
        ("epsilonfill", core.epsilon_fill),
        ("flowdirection", core.flow_directions),
        ("watershedlabels", core.watershed_labels),
    ],
)
def test_the_usual_formats_hold_every_result(run, source, tmp_path, extension, algorithm, function):
    result = run(algorithm, source, OUTPUT=str(tmp_path / f"out.{extension}"))
    assert_same(result.raster(), function(Z, **AUTOMATIC))
    dataset = gdal.Open(result["OUTPUT"])
    assert dataset.GetGeoTransform() == pytest.approx(UTM)
    assert (
        QgsRasterLayer(result["OUTPUT"]).crs().authid() == "EPSG:32633" or "CRS" in result.warnings
    )


@pytest.mark.parametrize("precision", [1, 2])
def test_every_format_on_offer_keeps_the_steps_or_is_refused_early(
    run, source, tmp_path, precision
):
    provider = QgsApplication.processingRegistry().providerById("priorityflood")
    written = []
    for extension in provider.supportedOutputRasterLayerExtensions():
        folder, log = tmp_path / extension, Log()
        folder.mkdir()
        try:
            result = run(
                "epsilonfill",
                source,
                log,
                PRECISION=precision,
                OUTPUT=str(folder / f"out.{extension}"),
            )
        except QgsProcessingException as error:
            assert str(error).startswith(f"Cannot write out.{extension}"), str(error)
            assert max(log.steps, default=0) <= 16, str(error)
            assert not list(folder.iterdir())
        else:
            assert_drains(result.raster())
            written.append(extension)
    assert {"tif", "img", "asc", "nc"} <= set(written)


def test_float64_steps_in_an_ascii_grid_survive_outside_qgis(run, source, tmp_path):
    path = run("epsilonfill", source, PRECISION=2, OUTPUT=str(tmp_path / "out.asc"))["OUTPUT"]
    script = "import sys; from osgeo import gdal; print(gdal.Info(sys.argv[1]))"
    assert "Type=Float64" in subprocess.check_output(
        [sys.executable, "-c", script, path], text=True
    )


@pytest.mark.parametrize("extension", ["asc", "sdat", "gpkg", "nc", "map"])
def test_a_south_up_dem_overlays_in_formats_that_are_always_north_up(run, dem, tmp_path, extension):
    path = dem(Z.data[::-1], transform=(500_000, 10, 0, 4_999_700, 0, 10))
    result = run("flowdirection", path, OUTPUT=str(tmp_path / f"out.{extension}"))
    codes = result.raster()
    is_south_up = gdal.Open(result["OUTPUT"]).GetGeoTransform()[5] > 0
    assert_same(codes[::-1] if is_south_up else codes, core.flow_directions(Z.data))


def test_a_format_that_cannot_hold_the_grid_is_refused(run, dem, tmp_path):
    path = dem(Z.data, transform=(0, 8, 5, 0, 5, -8))
    assert_refused_before_the_work(
        run, "Cannot write out.asc", "fill", path, OUTPUT=str(tmp_path / "out.asc")
    )


def test_creation_options_apply_to_every_raster(run, source):
    result = run(
        "fill", source, DEPTH=True, CREATION_OPTIONS="COMPRESS=DEFLATE|TILED=YES BIGTIFF=YES"
    )
    for name in ("OUTPUT", "DEPTH"):
        assert gdal.Open(result[name]).GetMetadata("IMAGE_STRUCTURE")["COMPRESSION"] == "DEFLATE"
        assert Path(result[name]).read_bytes()[:4] == b"II+\0"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("COMPRES=LZW", "COMPRES is not a creation option"),
        ("COMPRESS=SQUASH", "SQUASH"),
        ("LZW", "not of the form NAME=VALUE"),
        ("NBITS=16", "with these creation options cannot hold"),
        ("DISCARD_LSB=8", "cannot hold"),
    ],
)
def test_bad_creation_options(run, source, options, message):
    assert_refused_before_the_work(run, message, "epsilonfill", source, CREATION_OPTIONS=options)


def test_bad_paths_are_refused_and_the_input_is_unharmed(run, source, tmp_path):
    (tmp_path / "link.tif").symlink_to(source)
    (tmp_path / "folder.tif").mkdir()
    before, both = contents(tmp_path), str(tmp_path / "both.tif")
    for outputs, message in [
        ({"OUTPUT": source}, "is also an input"),
        ({"DEPTH": str(tmp_path / "link.tif")}, "is also an input"),
        ({"OUTPUT": both, "DEPTH": both}, "Two outputs"),
        ({"OUTPUT": str(tmp_path / "missing" / "out.tif")}, "missing does not exist"),
        ({"OUTPUT": "/sys/out.tif"}, "Cannot write in the folder /sys"),
        ({"OUTPUT": str(tmp_path / "folder.tif")}, "not a file"),
        ({"OUTPUT": str(tmp_path / "out.docx")}, "docx"),
    ]:
        assert_refused_before_the_work(run, message, "fill", source, **outputs)
    assert contents(tmp_path) == before


def test_files_that_the_input_depends_on_are_protected(run, source, tmp_path):
    gdal.BuildVRT(str(tmp_path / "mosaic.vrt"), [source])
    assert_refused_before_the_work(
        run, "is also an input", "fill", str(tmp_path / "mosaic.vrt"), OUTPUT=source
    )
    path = write(tmp_path / "dem.flt", Z.data, driver="EHdr")
    assert_refused_before_the_work(
        run, "overwrite dem.hdr", "flowdirection", path, OUTPUT=str(tmp_path / "dem.bil")
    )


def test_a_geopackage_with_other_layers_is_not_erased(run, source, tmp_path):
    path = run("watershedlabels", source, POLYGONS=str(tmp_path / "work.gpkg"))["POLYGONS"]
    assert_refused_before_the_work(run, "holds other layers", "fill", source, OUTPUT=path)


def test_awkward_characters_in_paths(run, tmp_path):
    folder = tmp_path / "Dépôt 標高 'a' \"b\" & <i>c"
    folder.mkdir()
    path = write(folder / "Höhe <b>& 地形.tif", Z.data)
    for extension in ("tif", "asc", "vrt"):
        result = run(
            "watershedlabels",
            path,
            OUTPUT=str(folder / f"流域 & é.{extension}"),
            POLYGONS=str(folder / "é &.shp"),
        )
        assert_same(result.raster(), core.watershed_labels(Z.data))
    assert "Höhe <b>& 地形.tif" in result.log.lines[0]


def test_no_stale_statistics_or_overviews_and_no_open_files(run, source, tmp_path):
    target = write(tmp_path / "old.tif", Z.data * 0)
    old = gdal.Open(target)
    old.BuildOverviews("NEAREST", [2])
    old.GetRasterBand(1).ComputeStatistics(False)
    del old
    gc.disable()
    try:
        run("fill", source, OUTPUT=target)
        still_open = open_files()
    finally:
        gc.enable()
    assert [file.name for file in tmp_path.glob("*old*")] == ["old.tif"]
    assert not list(tmp_path.glob(".*"))
    assert not {source, target} & still_open


@pytest.mark.parametrize("percent", [5, 30, 60, 75, 90, 99])
@pytest.mark.parametrize("extension", ["tif", "sdat"])
def test_cancelling_leaves_old_outputs_whole(run, source, tmp_path, percent, extension):
    outputs = {"OUTPUT": str(tmp_path / f"old.{extension}"), "POLYGONS": str(tmp_path / "old.gpkg")}
    run("watershedlabels", source, MIN_CELLS=9, **outputs)
    before, log = contents(tmp_path), Log()
    log.progressChanged.connect(lambda done: percent <= done and log.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("watershedlabels", source, log, **outputs)
    assert contents(tmp_path) == before


def in_other_process(prelude, **parameters):
    script = f"""
import os, resource, signal, sys
from headless import PrintedLog, qgis_with_plugin
with qgis_with_plugin() as processing:
    log = PrintedLog()
    {prelude}
    try:
        processing.run("priorityflood:watershedlabels", {parameters!r}, feedback=log)
    except Exception as error:
        print(type(error).__name__, error, flush=True)
"""
    return subprocess.run(
        [sys.executable, "-c", script],
        cwd=ROOT / "scripts",
        capture_output=True,
        text=True,
        timeout=120,
    )


def test_a_kill_while_writing_leaves_the_old_output_whole(dem, tmp_path):
    path, target = dem(hills((600, 600))), write(tmp_path / "old.tif", Z.data)
    kill = (
        f"import glob; log.progressChanged.connect(lambda _: glob.glob({str(tmp_path / '.*' / 'old.tif')!r})"
        " and os.kill(os.getpid(), signal.SIGKILL))"
    )
    assert in_other_process(kill, INPUT=path, OUTPUT=target).returncode == -signal.SIGKILL
    assert_same(read(target), Z.data)


def blank(tmp_path, side):
    (tmp_path / "huge.vrt").write_text(
        f'<VRTDataset rasterXSize="{side}" rasterYSize="{side}"><GeoTransform>0,1,0,0,0,-1</GeoTransform>'
        '<VRTRasterBand dataType="Float32" band="1"><Metadata><MDI key="STATISTICS_MINIMUM">0</MDI>'
        '<MDI key="STATISTICS_MAXIMUM">1</MDI><MDI key="STATISTICS_MEAN">0</MDI>'
        '<MDI key="STATISTICS_STDDEV">0</MDI></Metadata></VRTRasterBand></VRTDataset>'
    )
    return str(tmp_path / "huge.vrt")


def test_a_trillion_cells_are_judged_from_the_header_under_a_memory_cap(tmp_path):
    cap = "resource.setrlimit(resource.RLIMIT_DATA, (2 << 30,) * 2)"
    done = in_other_process(cap, INPUT=blank(tmp_path, 1_000_000), OUTPUT=str(tmp_path / "out.tif"))
    assert "1,000,000 × 1,000,000 cells" in done.stdout
    assert "MB" in done.stdout


def test_gdals_exception_mode_is_left_as_found(run, source, tmp_path):
    was_on = gdal.GetUseExceptions()
    try:
        for switch, state in ((gdal.UseExceptions, 1), (gdal.DontUseExceptions, 0)):
            switch()
            assert_same(
                run("fill", source, OUTPUT=str(tmp_path / f"{state}.sdat")).raster(),
                core.fill(Z, **AUTOMATIC),
            )
            assert_refused_before_the_work(
                run, "Cannot write", "fill", source, OUTPUT=str(tmp_path / "out.png")
            )
            assert gdal.GetUseExceptions() == state
    finally:
        gdal.UseExceptions() if was_on else gdal.DontUseExceptions()


def damaged_by_zeros(fault, dtype):
    """A Byte DEM leaves only 0 free to mark NoData."""
    z = np.round(hills((40, 50)) * 155 + 100).astype(dtype)
    if fault == "collar":
        return np.pad(z, 5)
    z[20] = 0
    return z


@pytest.mark.parametrize("extension", ["tif", "asc", "img", "gpkg", "nc", "map"])
@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
@pytest.mark.parametrize("fault", ["collar", "seam"])
def test_a_dem_without_a_tag_gets_nodata_where_its_zeros_were(
    run, dem, tmp_path, fault, dtype, extension
):
    z = damaged_by_zeros(fault, dtype)
    outputs = {name: str(tmp_path / f"{name}.{extension}") for name in ("OUTPUT", "DEPTH")}
    result, expected = run("fill", dem(z), **outputs), core.fill(np.ma.array(z), **AUTOMATIC)
    assert (expected.mask == (z == 0)).all()
    assert_same(result.raster(), expected)
    assert_same(result.raster("DEPTH"), expected - z)


@pytest.mark.parametrize("name", ["OUTPUT", "DEPTH"])
@pytest.mark.parametrize("dtype", ["u1", "f4"])
def test_every_format_holds_a_patched_hole_as_nodata_or_is_refused_early(
    run, dem, tmp_path, dtype, name
):
    z = damaged_by_zeros("seam", dtype)
    provider = QgsApplication.processingRegistry().providerById("priorityflood")
    source = dem(z)
    for extension in provider.supportedOutputRasterLayerExtensions():
        (folder := tmp_path / extension).mkdir()
        log = Log()
        try:
            result = run("fill", source, log, **{name: str(folder / f"out.{extension}")})
        except QgsProcessingException as error:
            assert str(error).startswith(f"Cannot write out.{extension}")
            assert extension not in USUAL and not any("Raised" in line for line in log.lines)
        else:
            assert (result.raster(name).mask == (z == 0)).all()
