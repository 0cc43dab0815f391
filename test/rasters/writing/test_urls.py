"""No part of a URL is tried as a file. Windows would ask the network for a share of that name."""

import os
import subprocess
import sys

import pytest
from osgeo import gdal

from files import assert_refused_before_the_work, assert_same, write
from priority_flood import core
from priority_flood.rasters.writing.guards import ProtectedInputs
from terrains import hills

Z = (hills((30, 40)) * 100).astype("f4")
SERVER = """
import http.server
server = http.server.HTTPServer(("127.0.0.1", 0), http.server.SimpleHTTPRequestHandler)
print(server.server_port, flush=True)
server.serve_forever()
"""


@pytest.fixture
def tried(monkeypatch):
    paths, stat = [], os.stat

    def watched(path, **options):
        paths.append(str(path))
        return stat(path, **options)

    monkeypatch.setattr(os, "stat", watched)
    return paths


@pytest.mark.parametrize(
    "source",
    [
        "/vsicurl/https://host/a.tif",
        "https://host/a.tif",
        "/vsizip//vsicurl/https://host/a.zip/a.tif",
        "/vsizip/{/vsis3/host/a.zip}/a.tif",
        "/vsizip/vsis3/host/a.zip/a.tif",
        'NETCDF:"/vsicurl/ftp://host/a.nc":z',
        "vrt:///vsicurl/http://host/a.tif?bands=1",
        'HDF5:"a.h5"://host/z',
    ],
)
def test_every_spelling(tmp_path, tried, source):
    """Nothing is opened here: the names are only listed as inputs."""
    (mosaic := tmp_path / "mosaic.vrt").write_text(f"<SourceFilename>{source}</SourceFilename>")
    for each in (source, str(mosaic)):
        ProtectedInputs().add(each)
    assert str(mosaic) in tried
    assert not [path for path in tried if "host" in path and "HDF5:" not in path]


def test_a_whole_run(door, tmp_path, tried):
    write(tmp_path / "dem.tif", Z)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", SERVER], cwd=tmp_path, **pipes) as server:
        try:
            url = f"/vsicurl/http://127.0.0.1:{int(server.stdout.readline())}/dem.tif"
            gdal.BuildVRT(mosaic := str(tmp_path / "mosaic.vrt"), [url])
            for source in (url, mosaic):
                assert_same(door("fill", source).raster(), core.fill(Z))
        finally:
            server.kill()
    assert not [path for path in tried if "127.0.0.1" in path and not path.startswith("/vsicurl")]


def test_a_local_folder_may_have_the_name_of_a_protocol(door, tmp_path):
    (tmp_path / "vsis3").mkdir()
    source = write(tmp_path / "vsis3" / "dem.tif", Z)
    assert_refused_before_the_work(door, "also an input", "fill", source, OUTPUT=source)
