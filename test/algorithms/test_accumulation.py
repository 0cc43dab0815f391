import numpy as np
import pytest
from qgis.core import QgsProcessingException

from files import assert_same, program, read, write
from priority_flood import core
from terrains import grid, hills

Z = np.ma.masked_array((hills((40, 50)) * 100).astype("f4"), hills((40, 50), seed=3) < 0.15)


def test_all_of_richdems_grids(run, data):
    inputs = sorted((data / "expected" / "richdem_accumulation").glob("*.d8"))
    assert len(inputs) == 24
    for path in inputs:
        found = run("flowaccumulation", str(path), ENCODING=6).raster()
        assert_same(found, read(path.with_suffix(".out")))


@pytest.mark.parametrize("extension", ["tif", "nc", "asc", "map"])
@pytest.mark.parametrize("encoding", range(7))
def test_our_files_say_which_codes_they_hold(run, dem, tmp_path, encoding, extension):
    path = str(tmp_path / f"directions.{extension}")
    run("flowdirection", dem(Z.filled(np.nan)), METHOD=1, ENCODING=encoding, OUTPUT=path)
    expected = core.flow_accumulation(core.flow_directions(Z, method=1, voids="auto"))
    assert_same(run("flowaccumulation", path).raster(), expected)


def test_other_files_must_be_told(run, dem):
    with pytest.raises(QgsProcessingException, match="does not say which direction codes"):
        run("flowaccumulation", dem(grid("1 1", "u1")))


def test_areas_and_weights(run, dem):
    east = dem(grid("1 1 1", "u1"), transform=(0, 10, 0, 0, 0, -30))
    weights = dem(grid("0.5 N -2"), transform=(0, 10, 0, 0, 0, -30))
    assert run("flowaccumulation", east, ENCODING=0, UNITS=1).raster().tolist() == [[300, 600, 900]]
    result = run("flowaccumulation", east, ENCODING=0, UNITS=1, WEIGHTS=weights)
    assert result.raster().tolist() == [[150, 150, -450]]
    assert "without a weight count as 0. There are 1." in result.warnings
    with pytest.raises(QgsProcessingException, match="does not overlap"):
        run("flowaccumulation", east, ENCODING=0, WEIGHTS=dem(grid("1 1 1")))


def test_a_strip_of_the_globe_has_its_true_area(run, dem):
    south = dem(np.full((1800, 1), 4, "u1"), transform=(0, 1, 0, 90, 0, -0.1), crs="EPSG:4326")
    total = run("flowaccumulation", south, ENCODING=0, UNITS=2).raster()[-1, 0]
    assert total * 360 == pytest.approx(510_065_622, rel=1e-6)


@pytest.mark.parametrize(("codes", "fault"), [("1 1 16", "loop"), ("1 77 1", "value 77")])
def test_faults_are_placed_on_the_map(run, dem, codes, fault):
    with pytest.raises(QgsProcessingException, match=f"{fault}.* column 1 .* x 500015, y 4999995"):
        run("flowaccumulation", dem(grid(codes, "u1")), ENCODING=0)


def test_grass_reads_our_codes_and_we_read_its(run, tmp_path):
    path = write(tmp_path / "dem.tif", Z.data)
    ours = run("flowdirection", path, ENCODING=3, OUTPUT=str(tmp_path / "ours.tif"))["OUTPUT"]
    counts = run("flowaccumulation", ours).raster()[1:-1, 1:-1]
    row, column = np.add(np.unravel_index(counts.argmax(), counts.shape), 1)
    commands = f"""
        r.in.gdal dem.tif output=dem; r.in.gdal ours.tif output=ours; g.region raster=dem
        r.water.outlet ours output=basin coordinates={500_005 + 10 * column},{4_999_995 - 10 * row}
        r.watershed -s -a dem drainage=theirs accumulation=counts
        for map in basin theirs counts; do r.out.gdal -c $map output=$map.tif; done"""
    program("grass", "-c", path, "location", "--exec", "sh", "-ec", commands, cwd=tmp_path)
    assert read(tmp_path / "basin.tif").sum() == counts.max() > 100
    inner = np.s_[1:-1, 1:-1]  # GRASS passes nothing on from the edge.
    theirs = write(tmp_path / "inner.tif", read(tmp_path / "theirs.tif").data[inner].astype("i2"))
    found = run("flowaccumulation", theirs, ENCODING=3).raster()
    assert_same(found, read(tmp_path / "counts.tif")[inner])


def test_saga_has_the_same_codes_and_counts(run, tmp_path):
    path = write(tmp_path / "dem.sdat", core.epsilon_fill(Z.data, min_slope=1), driver="SAGA")
    saga = ["-DEM", "dem.sgrd", "-DIRECTION", "theirs", "-THRESHOLD", "3"]
    program("saga_cmd", "ta_channels", "5", *saga, cwd=tmp_path)
    saga = ["-ELEVATION", "dem.sgrd", "-FLOW", "counts", "-METHOD", "0", "-FLOW_UNIT", "0"]
    program("saga_cmd", "ta_hydrology", "0", *saga, cwd=tmp_path)
    inner = np.s_[1:-1, 1:-1]
    ours = run("flowdirection", path, METHOD=1, ENCODING=1).raster()
    assert (ours == read(tmp_path / "theirs.sdat"))[inner].mean() > 0.99  # Ties may differ.
    found = run("flowaccumulation", str(tmp_path / "theirs.sdat"), ENCODING=1).raster()
    assert_same(found[inner], read(tmp_path / "counts.sdat")[inner])
