"""Sources as QGIS and GDAL write them, with text in any encoding."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsRasterLayer

from files import REFUSED, ScriptRunner, assert_same, write
from priority_flood import core
from terrains import hills

Z = np.round(hills((30, 40)) * 500 + 1).astype("f4")
SECRET = "hunter2-hunter2"


def assert_keeps_the_secret(result):
    assert SECRET not in "".join(
        [*result.log.lines, *result.log.warnings, gdal.Info(result["OUTPUT"])]
    )


@pytest.mark.parametrize(
    "parts", ["|option:NUM_THREADS=1", f"|credential:AWS_SECRET_ACCESS_KEY={SECRET}"]
)
def test_options_and_credentials_open_and_stay_secret(door, dem, tmp_path, parts):
    result = door("fill", dem(Z) + parts)
    assert_same(result.raster(), core.fill(Z))
    assert_keeps_the_secret(result)
    (tmp_path / "notes.tif").write_text("not a raster")
    for broken in ("notes.tif", "gone.tif"):
        with pytest.raises(REFUSED, match=broken) as caught:
            door("fill", f"{tmp_path / broken}{parts}|option:PASSWORD={SECRET}")
        assert SECRET not in str(caught.value)


def test_an_open_option_is_heeded_also_from_a_layer(run, dem):
    path = dem(Z)
    gdal.Open(path).BuildOverviews("NEAREST", [2])
    for source in (
        f"{path}|option:OVERVIEW_LEVEL=0",
        QgsRasterLayer(f"{path}|option:OVERVIEW_LEVEL=0"),
    ):
        assert run("fill", source).raster().shape == (15, 20)


BUCKET = """
import functools, http.server, sys
class Bucket(http.server.SimpleHTTPRequestHandler):
    def send_head(self):
        if "Credential=tester/" in self.headers.get("Authorization", ""):
            return super().send_head()
        self.send_error(403)
server = http.server.HTTPServer(("127.0.0.1", 0), Bucket)
print(server.server_port, flush=True)
server.serve_forever()
"""


def test_credentials_reach_the_server(tmp_path):
    """Through `rasters` alone, since older QGIS would first try the source without its endpoint."""
    (tmp_path / "bucket").mkdir()
    write(tmp_path / "bucket" / "dem.tif", Z)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", BUCKET], cwd=tmp_path, **pipes) as server:
        settings = {
            "AWS_S3_ENDPOINT": f"127.0.0.1:{int(server.stdout.readline())}",
            "AWS_HTTPS": "NO",
            "AWS_VIRTUAL_HOSTING": "FALSE",
            "AWS_ACCESS_KEY_ID": "tester",
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
        }
        parts = "".join(f"|credential:{key}={value}" for key, value in settings.items())
        try:
            result = ScriptRunner(tmp_path)("fill", f"/vsis3/bucket/dem.tif{parts}")
        finally:
            server.kill()
    assert_same(result.raster(), core.fill(Z))
    assert_keeps_the_secret(result)
    assert gdal.GetConfigOption("AWS_SECRET_ACCESS_KEY") != SECRET


def test_a_subdataset_opens_by_the_name_that_we_offer(door, dem, tmp_path):
    gdal.Translate(path := str(tmp_path / "two.nc"), dem(np.stack([Z * 2, Z])))
    with pytest.raises(REFUSED, match="several rasters") as caught:
        door("fill", path)
    assert_same(door("fill", str(caught.value).split(", ")[-1]).raster(), core.fill(Z))


@pytest.mark.parametrize("ending", ["tif", "asc", "nc"])
def test_windows_1252_in_a_crs_a_unit_and_metadata(door, dem, tmp_path, ending):
    crs = re.sub(
        r'^PROJCS\["[^"]*"',
        'PROJCS["Côte"',
        gdal.Open(path := dem(Z, crs="+proj=utm +zone=33")).GetProjection(),
    )
    sidecar = (
        f'<PAMDataset><SRS>{crs}</SRS><Metadata><MDI key="Größe">Höhe</MDI></Metadata>'
        '<PAMRasterBand band="1"><UnitType>mètre</UnitType></PAMRasterBand></PAMDataset>'
    )
    Path(f"{path}.aux.xml").write_bytes(sidecar.encode("cp1252"))
    result = door("fill", path, OUTPUT=str(tmp_path / f"out.{ending}"))
    assert_same(result.raster(), core.fill(Z))
    assert "mètre" in "".join(result.log.lines)


def test_windows_1252_in_a_message_of_gdals(door, dem, tmp_path):
    gdal.BuildVRT(str(mosaic := tmp_path / "mosaic.vrt"), [dem(Z)])
    mosaic.write_bytes(mosaic.read_bytes().replace(b"dem0", "Höhe".encode("cp1252")))
    with pytest.raises(REFUSED, match=r"Cannot read .*Höhe.tif"):
        door("fill", str(mosaic))
