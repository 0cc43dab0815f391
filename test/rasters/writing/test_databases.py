"""No layer of a GeoPackage is lost, whatever else happens to the file. The locks and kills are real."""

import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from osgeo import gdal, ogr, osr
from qgis.core import QgsProject, QgsVectorLayer

from files import (
    REFUSED,
    assert_refused_before_the_work,
    assert_same,
    contents,
    during_the_work,
    read,
    write,
)
from priority_flood import core
from priority_flood.rasters.writing import databases
from terrains import ROOT, hills

Z = (hills((30, 40)) * 100).astype("f4")
PONDS = core.depressions(Z).cells.size
# The algorithm, the file's name, and the output
WAYS = [
    ("depressions", "work.gpkg", "{}|layername=ponds"),
    ("depressions", "work.gpkg", "{}"),
    ("fill", "work.gpkg", "{}"),
    ("depressions", "work.sqlite", "{}"),
]
TABLE = "ogr:dbname='{}' table=\"ponds\" (geom)"


@pytest.fixture(autouse=True)
def short_wait(monkeypatch):
    monkeypatch.setattr(databases, "LOCK_SECONDS", 0.2)
    monkeypatch.setenv("SQLITE_BUSY_TIMEOUT", "50")  # GDAL's own


def add(path, *names, crs="EPSG:32633", count=3):
    driver = ogr.GetDriverByName("GPKG" if path.suffix == ".gpkg" else "SQLite")
    dataset = ogr.Open(str(path), 1) if path.exists() else driver.CreateDataSource(str(path))
    (reference := osr.SpatialReference()).SetFromUserInput(crs)
    for name in names:
        layer = dataset.CreateLayer(name, reference, ogr.wkbPoint)
        layer.StartTransaction()
        for x in range(count):
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT ({x} 0)"))
            layer.CreateFeature(feature)
        layer.CommitTransaction()
    return path


def counts(path):
    """Count each layer's features, having checked the file and what it records of them."""
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert not database.execute("PRAGMA foreign_key_check").fetchall()
    dataset = ogr.Open(str(path))
    found = {layer.GetName(): sum(1 for _ in layer) for layer in dataset}
    assert found == {layer.GetName(): layer.GetFeatureCount() for layer in dataset}
    return found


@contextmanager
def other_program(path, statements):
    """Run these in another process, which is killed at the end."""
    script = (
        "import sqlite3, sys; database = sqlite3.connect(sys.argv[1], isolation_level=None);"
        "database.executescript(sys.argv[2]); print(flush=True); input()"
    )
    command = [sys.executable, "-c", script, path, statements]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline()
            yield
        finally:
            process.kill()


@pytest.mark.parametrize(("algorithm", "name", "output"), WAYS)
def test_a_locked_file_is_left_alone(door, dem, tmp_path, algorithm, name, output):
    path = add(tmp_path / name, "roads", "wells")
    with other_program(path, "BEGIN EXCLUSIVE"):
        assert_refused_before_the_work(
            door, "locked", algorithm, dem(Z), OUTPUT=output.format(path)
        )
    assert counts(path) == {"roads": 3, "wells": 3}


@pytest.mark.parametrize("output", ["{}|layername=roads", "{}"])
@pytest.mark.parametrize("lock", ["BEGIN EXCLUSIVE", "BEGIN; SELECT * FROM roads"])
def test_so_is_one_that_is_locked_during_the_work(door, dem, tmp_path, output, lock):
    path = add(tmp_path / "work.gpkg", "roads")
    program = other_program(path, lock)
    with pytest.raises(REFUSED, match="locked"):
        door("depressions", dem(Z), during_the_work(program.__enter__), OUTPUT=output.format(path))
    program.__exit__(None, None, None)
    assert counts(path) == {"roads": 3}


@pytest.mark.parametrize("end", [1, 50, 8192, -4096, -100])
@pytest.mark.parametrize(("algorithm", "name", "output"), WAYS)
def test_a_truncated_file_is_left_alone(run, dem, tmp_path, algorithm, name, output, end):
    path, source = add(tmp_path / name, "roads", "wells"), dem(Z)
    path.write_bytes(path.read_bytes()[:end])
    before = contents(tmp_path)
    assert_refused_before_the_work(
        run, "cannot be read", algorithm, source, OUTPUT=output.format(path)
    )
    assert contents(tmp_path) == before


def test_a_table_that_qgis_writes_has_the_same_guard(run, dem, tmp_path):
    path = add(tmp_path / "work.sqlite", "roads")
    output = TABLE.format(path)
    with other_program(path, "BEGIN EXCLUSIVE"):
        assert_refused_before_the_work(run, "locked", "depressions", dem(Z), OUTPUT=output)
    run("depressions", dem(Z), OUTPUT=output)
    assert counts(path) == {"roads": 3, "ponds": PONDS}
    half = path.read_bytes()[:8192]
    with pytest.raises(REFUSED, match="cannot be read"):
        run("depressions", dem(Z), during_the_work(lambda: path.write_bytes(half)), OUTPUT=output)
    assert path.read_bytes() == half


def test_a_plain_table_counts_as_a_layer(door, dem, tmp_path):
    path = add(tmp_path / "work.sqlite", "roads")
    with other_program(path, "CREATE TABLE readings (level)"):
        assert_refused_before_the_work(
            door, "other layers", "depressions", dem(Z), OUTPUT=str(path)
        )


SPILL = (
    "PRAGMA cache_size = 1; BEGIN; DELETE FROM roads; CREATE TABLE junk AS SELECT zeroblob(500000)"
)
KILLED = {
    "-journal": SPILL,
    "-wal": f"PRAGMA journal_mode = WAL; DELETE FROM roads WHERE rowid > 2; {SPILL}",
}


@pytest.mark.parametrize("left", KILLED)
@pytest.mark.parametrize("output", ["{}|layername=ponds", "{}"])
@pytest.mark.either_door
def test_a_killed_write_is_recovered_first(door, dem, tmp_path, left, output):
    path = add(tmp_path / "work.gpkg", "roads", count=500)
    with other_program(path, KILLED[left]):
        assert Path(f"{path}{left}").stat().st_size
    door("depressions", dem(Z), OUTPUT=output.format(path))
    roads = 500 if left == "-journal" else 2
    assert counts(path) == ({"work": PONDS} if output == "{}" else {"roads": roads, "ponds": PONDS})


@pytest.mark.parametrize("left", KILLED)
@pytest.mark.parametrize("is_deleted", [False, True])
@pytest.mark.either_door
def test_an_old_journal_never_reaches_a_new_raster(door, dem, tmp_path, left, is_deleted):
    path = Path(write(tmp_path / "work.gpkg", Z * 0, driver="GPKG"))
    with other_program(path, KILLED[left].replace("roads", "gpkg_tile_matrix")):
        assert Path(f"{path}{left}").stat().st_size
    if is_deleted:
        path.unlink()
    assert_same(door("fill", dem(Z), OUTPUT=str(path)).raster(), core.fill(Z))


@pytest.mark.parametrize("old", [[], ["roads"]])
@pytest.mark.parametrize(("algorithm", "name", "output"), WAYS)
def test_layers_added_during_the_work_survive(door, dem, tmp_path, algorithm, name, output, old):
    path = tmp_path / name
    if old and algorithm == "fill":
        write(path, Z, driver="GPKG")
    elif old:
        add(path, *old)
    log = during_the_work(lambda: add(path, "wells"))
    if output == "{}":
        with pytest.raises(REFUSED, match="holds other layers"):
            door(algorithm, dem(Z), log, OUTPUT=str(path))
    else:
        assert (
            len(door(algorithm, dem(Z), log, OUTPUT=output.format(path)).features("OUTPUT"))
            == PONDS
        )
    assert counts(path)["wells"] == 3


@pytest.mark.parametrize(("algorithm", "name", "output"), WAYS)
def test_an_empty_placeholder_is_replaced(door, dem, tmp_path, algorithm, name, output):
    (path := tmp_path / name).touch()
    for _ in range(2):
        door(algorithm, dem(Z), OUTPUT=output.format(path))
    if algorithm == "fill":
        assert_same(read(path), core.fill(Z))
    else:
        assert list(counts(path).values()) == [PONDS]


@pytest.mark.parametrize("is_killed", [False, True])
@pytest.mark.parametrize("is_whole_file", [False, True])
def test_a_commit_that_stops_halfway_is_undone(run, dem, tmp_path, is_whole_file, is_killed):
    """A file size limit stops it when the target must grow: with an error, or with a fatal signal."""
    path, staged = add(tmp_path / "work.gpkg", "roads"), [tmp_path / f"{n}.gpkg" for n in "ab"]
    add(staged[0], "roads", count=5)
    add(staged[1], "wells", count=2000)
    script = f"""
import resource, signal, sys, checkout
from pathlib import Path
checkout.load_package()
from priority_flood.rasters.writing import databases, geopackage_layers
target, *staged = map(Path, sys.argv[1:])
signal.signal(signal.SIGXFSZ, signal.SIG_DFL if {is_killed} else signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (target.stat().st_size + 50_000,) * 2)
if {is_whole_file}:
    databases.replace_database(staged[1], target, lambda _: None)
else:
    geopackage_layers.add_layers(staged, target, lambda _: None)
"""
    command = [sys.executable, "-c", script, path, *staged]
    done = subprocess.run(command, cwd=ROOT / "scripts", capture_output=True, text=True)
    if is_killed:
        assert done.returncode == -signal.SIGXFSZ and Path(f"{path}-journal").exists()
    else:
        assert "Check that there is room" in done.stderr
    run("depressions", dem(Z), OUTPUT=f"{path}|layername=ponds")
    assert counts(path) == {"roads": 3, "ponds": PONDS}


@pytest.mark.parametrize("old", [[], ["roads"]])
def test_runs_at_once_into_different_layers_all_succeed(dem, tmp_path, old):
    path = add(tmp_path / "work.gpkg", *old) if old else tmp_path / "work.gpkg"
    script = """
import sys, checkout
checkout.load_package()
from priority_flood import rasters
for turn in range(3):
    print(flush=True)
    input()
    rasters.depressions(sys.argv[1], f"{sys.argv[2]}{turn}")
"""
    pipes = dict(stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT / "scripts", bufsize=0)
    runs = [
        subprocess.Popen(
            [sys.executable, "-c", script, dem(Z), f"{path}|layername={name}"], **pipes
        )
        for name in "abc"
    ]
    for _ in range(3):
        assert all(each.stdout.readline() for each in runs)
        for each in runs:
            each.stdin.write(b"\n")
    for each in runs:
        each.communicate(timeout=60)
    assert [each.returncode for each in runs] == [0] * 3
    new = {f"{name}{turn}": PONDS for name in "abc" for turn in range(3)}
    assert counts(path) == dict.fromkeys(old, 3) | new


@pytest.mark.parametrize("crs", ["EPSG:32633", "+proj=tmerc +lon_0=14 +ellps=GRS80", None])
@pytest.mark.parametrize("beside", ["a raster", "features", "nothing"])
def test_an_added_layer_is_as_gdal_would_write_it(door, dem, tmp_path, crs, beside):
    path, source, name = tmp_path / "work.gpkg", dem(Z, crs=crs), "Étangs (été)"
    if beside == "a raster":
        write(path, Z, driver="GPKG")
    elif beside == "features":  # Its CRS has the number that GDAL gives to the output's.
        add(path, "roads", name, crs="+proj=tmerc +lon_0=9 +ellps=GRS80")
    alone = ogr.Open(door("depressions", source, OUTPUT=str(tmp_path / "alone.gpkg"))["OUTPUT"])
    door("depressions", source, OUTPUT=f"{path}|layername={name}")
    dataset = ogr.Open(str(path), 1)
    found, expected = dataset.GetLayer(name), alone.GetLayer(0)
    assert found.GetExtent() == expected.GetExtent()
    assert str(found.GetSpatialRef()) == str(expected.GetSpatialRef())
    assert [each.ExportToJson() for each in found] == [each.ExportToJson() for each in expected]
    for layer in (found, expected):
        layer.SetSpatialFilterRect(500_000, 4_999_000, 500_200, 5_000_000)
    assert found.TestCapability(ogr.OLCFastSpatialFilter)
    assert 0 < found.GetFeatureCount() == expected.GetFeatureCount() < PONDS
    found.DeleteFeature(1)
    found = dataset = None
    assert counts(path)[name] == PONDS - 1
    from osgeo_utils.samples import validate_gpkg

    assert not validate_gpkg.check(str(path), abort_at_first_error=False)
    if beside == "a raster":
        assert (gdal.Open(str(path)).ReadAsArray() == Z).all()


@pytest.mark.parametrize("output", ["{}|layername=work", "{}"])
def test_a_loaded_layer_shows_the_new_features(run, dem, tmp_path, output):
    path = add(tmp_path / "work.gpkg", "work")
    layer = QgsProject.instance().addMapLayer(QgsVectorLayer(output.format(path)))
    assert len(list(layer.getFeatures())) == 3
    run("depressions", dem(Z), OUTPUT=output.format(path))
    assert len(list(layer.getFeatures())) == layer.featureCount() == PONDS
    assert "max_depth" in layer.fields().names()
