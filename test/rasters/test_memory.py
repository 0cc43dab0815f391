"""A run that stays in memory stays within its budget, and a budget with room to spare is enough."""

import contextlib
import logging
import os
import tracemalloc
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from osgeo import ogr

from files import UTM, centre, write
from priority_flood import core, rasters
from priority_flood.core.basics.log import SCRIPT_LOG
from priority_flood.core.basics.settings import Settings
from priority_flood.core.breaching import scours, search
from priority_flood.core.catchment import trials
from priority_flood.core.engine import costs, planner
from priority_flood.core.engine import run as engine
from priority_flood.core.grid import raster
from priority_flood.core.options import FOR_CATCHMENTS
from priority_flood.core.tiles.budget import MB
from priority_flood.rasters import live
from priority_flood.rasters.basics.memory import Footprint
from priority_flood.rasters.checks.pits import USUAL_PIT_SHARE
from priority_flood.rasters.job import Job
from priority_flood.rasters.reading.features import Shape
from priority_flood.rasters.reading.source import Band, Source
from priority_flood.rasters.tools.tool import FileSolver, Inputs
from terrains import hills, pitted, with_every_repair

SIDE = 128
SHRINKING = 128
ALGORITHMS = {
    "fill": {"depth": "depth.tif"},
    "epsilon_fill": {},
    "carve": {},
    "breach": {},
    "flow_directions": {"method": "steepest"},
    "flow_accumulation": {"units": "m2"},
    "watershed_labels": {},
    "streams": {"destination": "out.gpkg", "threshold": 500, "units": "cells", "breach": False},
    "catchments": {"method": "ground", "breach": False},
    "crossings": {"destination": "out.gpkg", "threshold": 500, "units": "cells"},
    "depressions": {"destination": "out.gpkg", "nested": "nested.gpkg", "min_depth": 50},
    "ponding": {"rain_to_flood": "rain.tif", "flow": "flow.tif"},
    "wetness": {"breach": False},
    "hand": {
        "distance": "distance.tif",
        "stage": 1,
        "depth": "depth.tif",
        "threshold": 500,
        "units": "cells",
        "breach": False,
    },
}


def noise(shape):
    return 100 + np.random.default_rng(0).random(shape, np.float32)


def smooth(side):
    rows, columns = np.indices((side, side), np.float32)
    return 100 + 20 * np.sin(rows / 17) * np.cos(columns / 23)


def clipped(z):
    """Make a round basin, whose river leaves in the south."""
    rows, columns = np.indices(z.shape, np.float32) - SIDE // 2
    radius = np.hypot(rows, columns)
    z = np.where((rows >= 0) & (columns == 0), 50 - rows / 10, z + radius**2 / 4)
    return np.where(radius < SIDE // 2 - 1, z, np.nan)


def holed(is_hole):
    return np.where(is_hole(*np.indices((SIDE, SIDE))), np.nan, smooth(SIDE))


GROUNDS = {
    "smooth": smooth(SIDE),
    "noise": noise((SIDE, SIDE)),
    "pitted": pitted(SIDE),
    "one great hole": holed(lambda *place: np.all(abs(np.array(place) - 64) < 56, axis=0)),
    "many holes": holed(lambda rows, columns: rows % 2 * (columns % 2)),
    "sea and seam": with_every_repair(smooth(SIDE)),
    "pitted, sea and seam": with_every_repair((pitted(SIDE) - 90) * 10),
    "clipped": clipped(pitted(SIDE)),
    "wide": noise((1, SIDE**2 // 4)),
    "tall": noise((SIDE**2 // 4, 1)),
}
LAKE = np.pad(np.full((96, 96), np.float32(90)), 16, "linear_ramp", end_values=130)


class Started(Exception):
    pass


@pytest.fixture(autouse=True)
def scale_model(monkeypatch, tmp_path):
    """Shrink strips and batches, so that a small DEM takes as many bytes a cell as a large one."""
    for module, name in [
        (engine, "STRIP_CELLS"),
        (scours, "_CELLS_IN_A_BATCH"),
        (raster, "_BATCH_CELLS"),
        (search, "_NODES_IN_A_BATCH"),
        (search, "_MOST_STARTS"),
    ]:
        monkeypatch.setattr(module, name, getattr(module, name) // SHRINKING)
    monkeypatch.setattr(search, "_USUAL_METRES", (0, 0))  # A search's window has a fixed size too.
    monkeypatch.setattr(Band.windows, "__defaults__", (Band.windows.__defaults__[0] // SHRINKING,))
    monkeypatch.chdir(tmp_path)


def prepared(name, z):
    """Return a function that runs the algorithm on this ground."""
    source = write("dem.tif", z)
    if name == "flow_accumulation":
        rasters.flow_directions(source, source := "directions.tif", method="steepest")
    options = {"destination": "out.tif", "engine": "numpy", "threads": 1, **ALGORITHMS[name]}
    if name == "catchments":
        row, column = np.argwhere(~np.isnan(z))[0]
        options["points"] = [(UTM[0] + 10 * column + 5, UTM[3] - 10 * row - 5)]
    if name == "crossings":
        ends = f"{centre(0, 0)}, {centre(*z.shape)}"
        Path("roads.csv").write_text(f'id,WKT\n1,"LINESTRING ({ends})"\n')
        options["roads"] = "roads.csv"
    return lambda **more: getattr(rasters, name)(source, **options, **more)


@cache
def warm_up(name):
    """Imports and tables are made once, and do not count."""
    prepared(name, pitted(24))()


def peak_of(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture
def stays_in_memory(caplog):
    def stays_in_memory(run, budget, stops_early=True):
        def stop_early(done):
            if stops_early and done > 0.1:  # Pits have been counted by then.
                raise Started

        caplog.clear()
        try:
            with caplog.at_level(logging.INFO, "priority_flood"), contextlib.suppress(Started):
                run(memory_mb=budget / MB, progress=stop_early)
        except core.PriorityFloodError as refusal:
            assert " MB or more" in str(refusal)
            return False
        # The map tool goes on with a part of the DEM, and logs that size too.
        sizes = {line for line in caplog.messages if line.startswith("Reading band 1 of dem.tif")}
        return " tiles of " not in caplog.text and len(sizes) < 2

    return stays_in_memory


@pytest.mark.parametrize("ground", GROUNDS)
@pytest.mark.parametrize("name", ALGORITHMS)
def test_the_estimate_covers_the_peak_and_is_not_far_above_it(name, ground, stays_in_memory):
    warm_up(name)
    run = prepared(name, GROUNDS[ground])
    peak = peak_of(run)
    is_sound = not np.isnan(GROUNDS[ground]).any()
    assert not stays_in_memory(run, peak, stops_early=is_sound)
    # Strips get one padding for all algorithms, and depressions get room for a polygon at each pit.
    if ground not in ("wide", "tall") and name != "depressions":
        assert stays_in_memory(run, 3.5 * peak, is_sound)  # On so small a DEM, the strip counts.


@pytest.mark.parametrize("ground", ["smooth", "noise", "pitted", "clipped"])
@pytest.mark.parametrize("points", [None, [tuple(map(float, centre(64, 64).split()))]])
def test_the_estimate_covers_subcatchments_and_gauges(ground, points, stays_in_memory):
    run = partial(prepared("streams", GROUNDS[ground]), subcatchments="land.gpkg", points=points)
    run()
    assert not stays_in_memory(run, peak_of(run), stops_early=ground != "clipped")


def test_the_estimate_covers_the_descents_of_a_level_pit(stays_in_memory):
    warm_up("ponding")
    run = prepared("ponding", np.pad(np.zeros((SIDE - 2,) * 2, "f4"), 1, constant_values=9) + 90)
    assert not stays_in_memory(run, peak_of(run))


@pytest.mark.parametrize("ground", ["smooth", "noise", "pitted"])
@pytest.mark.parametrize("roof", [10, SIDE - 10])
def test_the_estimate_covers_both_runs_of_a_change(ground, roof, stays_in_memory):
    corners = (centre(*each) for each in ((5, 5), (5, roof), (roof, roof), (roof, 5), (5, 5)))
    Path("house.csv").write_text(f'id,WKT\n1,"POLYGON (({", ".join(corners)}))"\n')
    shares = write("shares.tif", np.full((SIDE, SIDE), 0.5))
    measures = dict(buildings="house.csv", walls="house.csv", runoff_raster=shares)
    prepared("ponding", GROUNDS[ground])(change="change.tif", **measures)
    run = partial(prepared("ponding", GROUNDS[ground]), change="change.tif", **measures)
    assert not stays_in_memory(run, peak := peak_of(run))
    assert stays_in_memory(run, 3.5 * peak)


@pytest.mark.parametrize(
    ("ground", "lines"),
    [
        ("one great hole", ["Larger holes"]),
        ("many holes", ["are bridged"]),
        ("sea and seam", ["inland sea", "seam"]),
        ("pitted, sea and seam", ["inland sea", "seam"]),
        ("clipped", ["clipped to its basin"]),
    ],
)
def test_the_damaged_grounds_get_their_repairs(ground, lines, caplog):
    with caplog.at_level(logging.INFO, "priority_flood"):
        prepared("fill", GROUNDS[ground])()
    assert [line for line in lines if line not in caplog.text] == []


def map_tool(path, memory_mb=None, progress=None):
    """Prepare the DEM, and keep a catchment, which runs the trials."""
    settings = Settings(engine="numpy", threads=1, memory_mb=memory_mb)
    with Job(SCRIPT_LOG, progress, settings, ".") as job:
        dem = live.prepare(job, Inputs(job.open(Source(str(path)))), FOR_CATCHMENTS).dem
    click = ogr.CreateGeometryFromWkt(f"POINT ({centre(64, 64)})")
    dem.keep([Shape(1, bytes(click.ExportToWkb()))], None, lambda _: None)


def default_catchments(path, **options):
    point = tuple(map(float, centre(64, 64).split()))
    rasters.catchments(path, "out.tif", points=[point], engine="numpy", threads=1, **options)


@pytest.mark.parametrize("z", [smooth(SIDE), pitted(SIDE), LAKE], ids=["smooth", "pitted", "lake"])
@pytest.mark.parametrize(
    "tool", [map_tool, default_catchments, partial(default_catchments, max_depth=5)]
)
def test_the_estimate_covers_the_trials(tool, z, stays_in_memory):
    run = partial(tool, write("dem.tif", z))
    run()
    peak = peak_of(run)
    assert not stays_in_memory(run, peak)
    assert stays_in_memory(run, 3 * peak)


@pytest.mark.parametrize("z", [smooth(SIDE), pitted(SIDE), LAKE], ids=["smooth", "pitted", "lake"])
def test_the_part_that_the_map_tool_prepares_keeps_to_the_budget(z):
    run = partial(map_tool, write("dem.tif", z))
    run()
    budget = 0.9 * peak_of(run)
    assert peak_of(partial(run, memory_mb=budget / MB)) < budget


@pytest.mark.parametrize("in_tiles", [False, True])
def test_each_step_of_a_trial_keeps_to_its_cost(in_tiles, monkeypatch, caplog):
    """Keeping deep pits makes the most work of undoing the cuts, which only coarse cells need."""
    z = (hills((256, 256), smoothing=4) * 100).astype("f4")
    trial = costs.TRIAL._replace(
        effort=2 * costs.TRIAL.effort
    )  # with the routing that has no noise
    memory, disk = ({costs.UNDO_CUTS: 0, trial: 0} for _ in range(2))
    call, replace, stored = planner._call, os.replace, []

    def note_scratch():
        stored.append(sum(each.stat().st_size for each in Path().glob("priority-flood-*/*")))

    def measured(node, results):
        if node.cost not in memory:
            return call(node, results)
        stored.clear()
        note_scratch()
        made = []
        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", lambda *paths: replace(*paths) or note_scratch())
            peak = peak_of(lambda: made.append(call(node, results)))
        memory[node.cost] = max(memory[node.cost], peak)
        disk[node.cost] = max(disk[node.cost], max(stored) - stored[0])
        return made[0]

    monkeypatch.setattr(planner, "_call", measured)
    monkeypatch.setattr(trials, "_LEAST_MARGIN", 256)  # The whole DEM takes the most.
    budget, runs = 3 if in_tiles else None, []
    source = write("dem.tif", z, (500_000, 50, 0, 5_000_000, 0, -50))
    for _ in range(2):  # The peak also counts whatever else the process allocates meanwhile.
        memory.update(dict.fromkeys(memory, 0))
        with caplog.at_level(logging.INFO, "priority_flood"):
            default_catchments(source, max_depth=5, trials=1, scratch=".", memory_mb=budget)
        runs.append(dict(memory))
    assert ("4 tiles of up to 128 × 128" in caplog.text) == in_tiles
    for cost in memory:
        peak = min(each[cost] for each in runs)
        size, cells = (cost.tile, 128**2) if in_tiles else (cost.peak, z.size)
        assert 0.5 < peak / cells / costs.bytes_in(size, 4, USUAL_PIT_SHARE) <= 1, cost
        if in_tiles:
            assert 0.3 < disk[cost] / z.size / costs.bytes_in(cost.disk.peak, 4, 0) <= 1, cost


@pytest.fixture
def fill_within(caplog, monkeypatch):
    """Returns the result, the log, and how often the DEM was read whole."""

    def fill_within(z, megabytes):
        readings, read_dem = [], FileSolver.read
        caplog.clear()
        with monkeypatch.context() as patch, caplog.at_level(logging.INFO, "priority_flood"):
            patch.setattr(FileSolver, "read", lambda *given: readings.append(1) or read_dem(*given))
            prepared("fill", z)(memory_mb=megabytes)
        return Path("out.tif").read_bytes(), caplog.messages, len(readings)

    return fill_within


def budget_for(cell_bytes):
    return Footprint(cell_bytes, engine.Run()).of((SIDE, SIDE)) / MB


@pytest.mark.parametrize("ground", ["sound", "collar", "sea"])
def test_ground_without_holes_gets_no_room_for_them(fill_within, ground):
    z = smooth(SIDE)
    z[:, :9] = {"sound": z[:, :9], "collar": np.nan, "sea": 0}[ground]
    _, lines, readings = fill_within(z, budget_for(30))
    assert (readings, [line for line in lines if " tiles of " in line]) == (1, [])


@pytest.mark.parametrize("ground", ["one great hole", "sea and seam", "clipped"])
def test_a_repair_without_room_starts_again_in_tiles_and_says_nothing_twice(fill_within, ground):
    result, lines, readings = fill_within(GROUNDS[ground], budget_for(200))
    tight_result, tight_lines, tight_readings = fill_within(GROUNDS[ground], budget_for(34))
    assert (tight_result, tight_readings) == (result, readings + 1)
    assert [line for line in tight_lines if " tiles of " not in line] == lines != tight_lines


def test_a_repair_that_fits_with_the_pits_that_there_are_needs_no_second_reading(fill_within):
    z = holed(lambda rows, columns: (rows == 60) & (columns == 60))
    _, lines, readings = fill_within(z, budget_for(56))
    assert (readings, [line for line in lines if " tiles of " in line]) == (1, [])


@pytest.mark.parametrize(
    ("name", "output", "options"),
    [
        ("depressions", "out.gpkg", {"spill_points": "spill.gpkg"}),
        ("depressions", "out.gpkg", {"nested": "nested.gpkg"}),
        ("ponding", "out.tif", {"ponds": "ponds.gpkg", "pond_catchments": "land.gpkg"}),
    ],
)
def test_the_estimate_covers_a_polygon_at_every_pit(name, output, options, stays_in_memory):
    source = write("dem.tif", np.floor(pitted(48)))
    run = partial(getattr(rasters, name), source, output, engine="numpy", threads=1, **options)
    run()
    assert not stays_in_memory(run, peak_of(run))
