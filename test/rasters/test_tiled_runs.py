"""Over the memory budget, the same Run button gives the same files."""

import os
import re
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsProcessingUtils

from comparing import DEGREES, in_both_ways
from files import REFUSED, Log, assert_same, centre, read, vector, write
from priority_flood import core, rasters
from priority_flood.core.engine import costs
from priority_flood.core.tiles.budget import MB
from priority_flood.rasters.reading.source import Band
from terrains import AUTOMATIC, hills, pitted, with_every_repair

Z = (hills((230, 310), smoothing=4) * 100).astype("f4")
HOLES = np.where(hills(Z.shape, 5, 6) < 0.15, np.float32(-9999), Z)
RUNS = [
    ("fill", {"DEPTH": True}),
    ("epsilonfill", {"DEPTH": True, "MIN_SLOPE": 0.01}),
    ("epsilonfill", {"PRECISION": 2, "CONNECTIVITY": 1}),
    ("flowdirection", {"METHOD": 1, "ENCODING": 3}),
    ("watershedlabels", {"METHOD": 1, "MIN_CELLS": 9, "FILLED": True, "BOUNDARIES": True}),
    ("flowdirection", {"METHOD": 2}),
]


@pytest.fixture
def compare(run):
    def compare(*arguments, **parameters):
        tiled = in_both_ways(run, *arguments, **parameters)
        assert max(np.diff([0, *tiled.log.steps, 100])) < 25 and not scratch()
        return tiled

    return compare


def worst_ground(side):
    z = pitted(side)
    z[9, 9] = np.nan
    return z


def scratch():
    return list(Path(QgsProcessingUtils.tempFolder()).glob("priority-flood-*"))


@pytest.mark.parametrize(("algorithm", "parameters"), RUNS)
def test_with_undeclared_nodata_in_degrees(compare, dem, algorithm, parameters):
    compare(algorithm, dem(HOLES, **DEGREES), **parameters)


@pytest.mark.parametrize(("algorithm", "parameters"), RUNS)
def test_with_every_outlet_option(compare, dem, algorithm, parameters):
    sinks = vector("LineString", f"LineString ({centre(20, 30)}, {centre(150, 200)})")
    options = {"VOIDS": 1, "SEA_LEVEL": 30, "MAX_DEPTH": 12, "SINKS": sinks}
    compare(algorithm, dem(HOLES, nodata=-9999, TILED="YES"), **options, **parameters)


@pytest.mark.parametrize("algorithm", ["flowdirection", "watershedlabels"])
def test_the_priority_flood_method_on_a_packed_dem(compare, dem, algorithm):
    tilted = (Z + np.arange(310) * 3).astype("i2")
    compare(algorithm, dem(np.where(HOLES < 0, -32768, tilted).astype("i2"), scale=-0.1, offset=9))


@pytest.mark.parametrize(
    ("name", "options"),
    [("jacksboro_fault.tif", {}), ("exploradores_aster_voids.tif", {"VOIDS": 1, "BORDER": 1})],
)
def test_following_the_ground_on_a_real_dem(compare, data, name, options):
    compare("watershedlabels", str(data / "dems" / name), 2, METHOD=2, **options)


@pytest.mark.parametrize(("units", "weighted"), [(0, False), (2, False), (1, True)])
def test_accumulation(compare, run, dem, units, weighted):
    big = np.tile(HOLES, (1, 2))
    directions = run("flowdirection", dem(big, nodata=-9999, **DEGREES))["OUTPUT"]
    weights = dem(big[::-1], nodata=-9999, **DEGREES) if weighted else None
    compare("flowaccumulation", directions, UNITS=units, WEIGHTS=weights)


def test_a_mosaic_of_compressed_strips_is_read_once(compare, tmp_path, monkeypatch):
    parts = [
        write(tmp_path / f"{n}.tif", Z, (3100 * n, 10, 0, 0, 0, -10), COMPRESS="DEFLATE")
        for n in range(3)
    ]
    gdal.BuildVRT(str(tmp_path / "mosaic.vrt"), parts)
    cells, plain_read = [], Band.read

    def counted(band, rows, columns):
        values = plain_read(band, rows, columns)
        cells.append(values[0].size * (band.name == "mosaic.vrt"))
        return values

    monkeypatch.setattr(Band, "read", counted)
    cache = gdal.GetCacheMax()
    compare("fill", str(tmp_path / "mosaic.vrt"))
    assert (sum(cells), gdal.GetCacheMax()) == (2 * 3 * Z.size, cache)  # In memory, and in tiles


@pytest.mark.parametrize(
    ("algorithm", "parameters", "message"),
    [
        ("carve", {}, "310 × 230 cells.* 1 MB .* cannot work in tiles"),
        ("flowdirection", {}, "A lake or flat spans .* steepest descent"),
    ],
)
def test_a_refusal_names_a_setting_that_works(
    run, dem, monkeypatch, algorithm, parameters, message
):
    path = dem(np.pad(Z[1:-1, 1:-1], 1, constant_values=200))
    monkeypatch.setenv("PRIORITY_FLOOD_MEMORY_MB", "1")
    with pytest.raises(QgsProcessingException, match=message) as refusal:
        run(algorithm, path, **parameters)
    assert not scratch()
    monkeypatch.setenv("PRIORITY_FLOOD_MEMORY_MB", str(refusal.value).split(" to ")[-1].split()[0])
    assert run(algorithm, path, **parameters).raster().shape == Z.shape


@pytest.mark.parametrize(
    ("algorithm", "details", "unit"),
    [
        ("ponding", {}, "m"),
        ("wetness", DEGREES, "degrees"),
        ("carve", {"transform": (0, 30, 0, 0, 0, -7), "crs": "EPSG:2264"}, "map units"),
        ("depressions", {}, "m"),
    ],
)
def test_what_needs_memory_names_sizes_that_fit_before_it_reads_a_cell(
    door, dem, monkeypatch, tmp_path, algorithm, details, unit
):
    path, coarse = dem(np.tile(Z, (2, 2)), **details), str(tmp_path / "coarse.tif")
    if algorithm == "depressions":
        door = partial(door, OUTPUT=str(tmp_path / "out.gpkg"))
    monkeypatch.setenv("PRIORITY_FLOOD_MEMORY_MB", "2")
    with monkeypatch.context() as patch, pytest.raises(REFUSED, match="cannot work in") as refusal:
        patch.delattr(Band, "read")
        door(algorithm, path)
    sizes = rf"([\d,]+) cells would fit: a square of (\d+) × \2, .* cells of ([\d. ×]+) {unit}\."
    cells, side, cell_size = re.search(sizes, str(refusal.value)).groups()
    sides = [float(each) for each in cell_size.split(" × ")]
    gdal.Translate(coarse, path, xRes=sides[0], yRes=sides[-1])
    assert 0.9 < read(coarse).size / int(cells.replace(",", "")) <= 1
    door(algorithm, coarse)
    door(algorithm, dem(worst_ground(int(side)), **details))
    with pytest.raises(REFUSED, match="would fit"):
        door(algorithm, dem(worst_ground(int(side) + 2), **details))


def test_an_output_that_alone_needs_memory_is_named(dem, monkeypatch, tmp_path):
    monkeypatch.setattr(costs, "BOUNDARIES", costs.BOUNDARIES._replace(tile=None))
    with pytest.raises(REFUSED, match="Without BOUNDARIES, which cannot be made in tiles"):
        rasters.watershed_labels(
            dem(Z), tmp_path / "z.tif", boundaries=tmp_path / "b.tif", method=1, memory_mb=1
        )
    rasters.watershed_labels(dem(Z), tmp_path / "z.tif", method=1, memory_mb=1)


@pytest.mark.parametrize(
    ("algorithm", "parameters"),
    [*RUNS[:3], *RUNS[4:], ("hand", {"DISTANCE": True}), ("fill", {"BORDER": 1, "VOIDS": 2})],
)
@pytest.mark.parametrize("is_damaged", [False, True])
def test_scratch_stays_within_the_estimate(
    run, dem, monkeypatch, algorithm, parameters, is_damaged
):
    z = np.tile(np.floor(Z / 25) + 1, (3, 3))  # Flats across tiles take the most.
    z = with_every_repair(z) if is_damaged else z
    held, replace = [], os.replace

    def measured(*paths):
        replace(*paths)
        held.append(sum(file.stat().st_size for each in scratch() for file in each.iterdir()))

    monkeypatch.setattr(os, "replace", measured)
    monkeypatch.setenv("PRIORITY_FLOOD_MEMORY_MB", "8")
    log = "".join(run(algorithm, dem(z), **parameters).log.lines)
    usual, with_repairs = re.search(r"(\d+) MB of scratch space(?:, or (\d+) MB)?", log).groups()
    assert 0.3 < max(held) / MB / int((is_damaged and with_repairs) or usual) <= 1


def test_scratch_space_for_holes_is_asked_only_of_a_dem_that_has_some(run, dem, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=20 * Z.size)
    monkeypatch.setattr(shutil, "disk_usage", lambda _path: usage)
    monkeypatch.setenv("PRIORITY_FLOOD_MEMORY_MB", "1")
    assert " tiles of " in "".join(run("fill", dem(Z)).log.lines)
    with pytest.raises(QgsProcessingException, match="MB of scratch space"):
        run("fill", dem(with_every_repair(Z)))
    assert not scratch()


def test_scratch_space_is_checked_first(run, dem, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _path: usage)
    monkeypatch.setenv("PRIORITY_FLOOD_MEMORY_MB", "1")
    log = Log()
    with pytest.raises(QgsProcessingException, match="MB of scratch space"):
        run("fill", dem(Z), log)
    assert not log.steps


@pytest.mark.parametrize("percent", [5, 30, 60, 95])
def test_cancelling_leaves_no_scratch_and_no_output(run, dem, monkeypatch, tmp_path, percent):
    monkeypatch.setenv("PRIORITY_FLOOD_MEMORY_MB", "1")
    log = Log()
    log.progressChanged.connect(lambda done: percent <= done and log.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("epsilonfill", dem(Z), log)
    assert (scratch(), list(tmp_path.glob("*out*"))) == ([], [])


def test_the_functions_on_files(dem, tmp_path):
    z, source, out = np.ma.masked_less(HOLES, 0), dem(HOLES), tmp_path / "out.tif"
    options = {"sea_level": 30, "connectivity": 4}
    for name, own in [
        ("fill", {}),
        ("epsilon_fill", {"precision": "float64"}),
        ("watershed_labels", {"min_cells": 5}),
        ("flow_directions", {"method": "steepest"}),
    ]:
        getattr(rasters, name)(source, out, nodata=-9999, memory_mb=4, **options, **own)
        assert_same(read(out), expected := getattr(core, name)(z, **AUTOMATIC, **options, **own))
    rasters.flow_accumulation(out, tmp_path / "area.img", units="m2", memory_mb=1)
    assert_same(read(tmp_path / "area.img"), core.flow_accumulation(expected, cell_size=10))


def test_a_script_is_told_to_raise_the_argument_that_it_gave(dem, tmp_path):
    with pytest.raises(
        core.PriorityFloodError, match=r"Set memory_mb to (\d+) MB or more, or clip"
    ) as refusal:
        rasters.ponding(dem(Z), tmp_path / "water.tif", memory_mb=1)
    enough = int(re.search(r"memory_mb to (\d+)", str(refusal.value))[1])
    assert rasters.ponding(dem(Z), tmp_path / "water.tif", memory_mb=enough)["STORED_M3"] > 0


@pytest.mark.parametrize("name", ["missing", "dem0.tif"])
def test_scratch_that_is_no_folder_is_named(dem, tmp_path, name):
    with pytest.raises(core.PriorityFloodError, match=f"Cannot keep scratch files in .*{name}"):
        rasters.fill(dem(Z), tmp_path / "z.tif", memory_mb=1, scratch=tmp_path / name)
