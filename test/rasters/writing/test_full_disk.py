"""A limit on file size fails writes as a full disk does, and needs no right to mount one."""

import json
import subprocess
import sys

import pytest

from files import contents, write
from terrains import ROOT, hills

CHILD = """
import json, resource, sys
from pathlib import Path
from headless import qgis_with_plugin
with qgis_with_plugin() as processing:
    sys.path.append("../test")
    import files
    for line in sys.stdin:
        door, limit, algorithm, source, outputs = json.loads(line)
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
        try:
            getattr(files, door)(Path())(algorithm, source, **outputs)
            print("done", flush=True)
        except files.REFUSED as error:
            print(ascii(str(error)), flush=True)
"""


@pytest.fixture(scope="module")
def limited():
    """Run an algorithm in another process, whose files cannot pass a size. Returns what it says."""
    pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    with subprocess.Popen(
        [sys.executable, "-c", CHILD], cwd=ROOT / "scripts", text=True, **pipes
    ) as child:

        def run(door, limit, algorithm, source, **outputs):
            request = [type(door).__name__, limit, algorithm, source, outputs]
            print(json.dumps(request), file=child.stdin, flush=True)
            return child.stdout.readline().strip()

        yield run


def assert_never_half_written(limited, door, tmp_path, name, algorithm, old, new):
    (whole := tmp_path / "whole").mkdir()
    (folder := tmp_path / "old").mkdir()
    assert limited(door, 10**9, algorithm, new, OUTPUT=str(whole / name)) == "done"
    door(algorithm, old, OUTPUT=str(folder / name))
    size, before = max(file.stat().st_size for file in whole.iterdir()), contents(folder)
    for limit in (size // 2, size - 200):
        said = limited(door, limit, algorithm, new, OUTPUT=str(folder / name))
        assert "Cannot write" in said and name[:4] in said
        assert contents(folder) == before
    assert limited(door, 20 * size, algorithm, new, OUTPUT=str(folder / name)) == "done"
    assert contents(folder) != before


@pytest.mark.parametrize(
    ("algorithm", "ending"),
    [("depressions", each) for each in ("fgb", "shp", "geojson", "gml", "gpkg")]
    + [("fill", each) for each in ("tif", "asc", "sdat", "gpkg")],
)
def test_the_old_file_stays(limited, door, dem, tmp_path, algorithm, ending):
    old, new = (dem(hills((side, side)).astype("f4")) for side in (20, 150))
    assert_never_half_written(limited, door, tmp_path, f"out.{ending}", algorithm, old, new)


@pytest.mark.parametrize("ending", ["csv", "ods", "xlsx", "kml"])
def test_so_does_one_that_only_qgis_writes(limited, run, dem, tmp_path, ending):
    old, new = dem(hills((20, 20))), dem(hills((150, 150)))
    assert_never_half_written(limited, run, tmp_path, f"out.{ending}", "depressions", old, new)


@pytest.mark.parametrize("ending", ["ply", "2dm", "nc"])
def test_so_does_a_mesh(limited, run, tmp_path, ending):
    def strip(count):
        lines = [f"E3T {n} {n} {n + 1} {n + 2} 1" for n in range(1, count - 1)]
        lines += [f"ND {n} {n} {n % 2} {n % 7}" for n in range(1, count + 1)]
        (path := tmp_path / f"{count}.2dm").write_text("\n".join(["MESH2D", *lines, ""]))
        return str(path)

    old, new = strip(9), strip(2000)
    assert_never_half_written(limited, run, tmp_path, f"out.{ending}", "fillmesh", old, new)


def test_a_geopackage_has_all_its_old_layers_or_all_the_new(limited, door, dem, tmp_path):
    path, source = tmp_path / "work.gpkg", dem(hills((90, 90)))
    write(
        path, hills((300, 300)).astype("f4"), driver="GPKG"
    )  # so that it outgrows the staged files
    outputs = {name: f"{path}|layername={name}" for name in ("OUTPUT", "SPILL_POINTS")}
    door("depressions", dem(hills((20, 20))), **outputs)
    before = path.read_bytes()
    door("depressions", source, **outputs)
    size = path.stat().st_size
    for limit in (len(before), (len(before) + size) // 2, size - 4096):
        path.write_bytes(before)
        assert "Cannot write work.gpkg" in limited(door, limit, "depressions", source, **outputs)
        assert path.read_bytes() == before
