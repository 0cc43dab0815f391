"""Tiles on a real Dask cluster, and all that can go wrong there."""

import os
import socket
import time
from functools import partial

import distributed
import numpy as np
import pytest
from qgis.core import QgsProcessingException

from clusters import Cluster, install
from files import REFUSED, UTM, Log, assert_same, read, write
from priority_flood import core, rasters
from priority_flood.core.engine.run import Run
from priority_flood.core.tiles import cluster as cluster_module
from priority_flood.core.tiles.budget import Budget
from priority_flood.core.tiles.tasks import Tiles
from priority_flood.core.tiles.tiling import Tiling
from terrains import hills

pytestmark = [pytest.mark.slow, pytest.mark.any_system]

Z = np.round(hills((500, 520), smoothing=4) * 60).astype("f4")


@pytest.fixture(autouse=True)
def on_the_cluster(scheduler, monkeypatch):
    monkeypatch.setenv("PRIORITY_FLOOD_SCHEDULER", scheduler)


def test_killing_one_of_two_workers_in_mid_run_changes_nothing(cluster, run, dem):
    victim, log = cluster.add_worker(), Log()
    log.progressChanged.connect(lambda done: done > 45 and victim.kill())
    try:
        result = run("watershedlabels", dem(Z), log, METHOD=1, FILLED=True)
        assert victim.wait(10) == -9
    finally:
        cluster.remove(victim)
    assert "The tiles go to 2 Dask workers." in log.lines
    assert_same(result.raster(), core.watershed_labels(Z, method=1))
    assert_same(result.raster("FILLED"), core.fill(Z))


def test_the_other_algorithms(run, dem):
    options = {"sea_level": 20, "max_depth": 9}
    sloped = run("epsilonfill", dem(Z), SEA_LEVEL=20, MAX_DEPTH=9, VOIDS=1)
    assert_same(sloped.raster(), core.epsilon_fill(Z, **options))
    directions = run("flowdirection", dem(Z))
    assert_same(directions.raster(), core.flow_directions(Z))
    counts = run("flowaccumulation", directions["OUTPUT"]).raster()
    assert_same(counts, core.flow_accumulation(core.flow_directions(Z)))


def test_following_the_ground(run, dem):
    assert_same(run("flowdirection", dem(Z), METHOD=2).raster(), core.flow_directions(Z, method=2))


def test_a_client_passed_in_python(cluster, dem, tmp_path, monkeypatch):
    monkeypatch.delenv("PRIORITY_FLOOD_SCHEDULER")
    with distributed.get_task_stream(cluster.client) as stream:
        rasters.fill(dem(Z), tmp_path / "out.tif", executor=cluster.client)
    assert len(stream.data) > 16
    assert_same(read(tmp_path / "out.tif"), core.fill(Z))


@pytest.mark.parametrize(
    ("version", "message"), [("0.1", "has version 0.1"), (None, "Install it on")]
)
def test_a_worker_with_another_version_or_none(cluster, run, dem, tmp_path, version, message):
    stranger = cluster.add_worker(install(tmp_path, version) if version else tmp_path)
    try:
        with pytest.raises(QgsProcessingException, match=message):
            run("fill", dem(Z))
    finally:
        cluster.remove(stranger)


def test_a_path_that_workers_cannot_read(run, dem):
    with open(dem(Z), "rb") as file:
        private = os.dup2(file.fileno(), 900)  # This path means nothing to another process.
    try:
        with pytest.raises(QgsProcessingException, match=r"cannot read .*shared storage"):
            run("fill", f"/proc/self/fd/{private}")
    finally:
        os.close(private)


def test_an_unreachable_scheduler(run, dem, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PRIORITY_FLOOD_SCHEDULER", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(QgsProcessingException, match="Cannot reach the Dask scheduler"):
            run("fill", dem(Z))


def test_one_failed_task_stops_the_rest(cluster, tmp_path):
    def fail_first(folder, number, _run):
        if not number:
            raise ValueError("a bad tile")
        time.sleep(0.05)
        (folder / str(number)).touch()

    tiling, executor = Tiling.even((9, 9), 9, 9), cluster_module.Cluster(cluster.client)
    tiles = Tiles(Run(), tmp_path, tiling, Budget(1 << 20, 1), executor, "numpy")
    with pytest.raises(core.PriorityFloodError, match=r"A task failed on the cluster.*a bad tile"):
        tiles.perform([partial(fail_first, tmp_path, number) for number in range(400)])
    cluster._wait(lambda: not any(cluster.client.processing().values()))
    assert len(list(tmp_path.iterdir())) < 200


def test_a_scheduler_that_goes_away_in_mid_run(door, dem, tmp_path, monkeypatch):
    (tmp_path / "cluster").mkdir()
    doomed, log = Cluster(tmp_path / "cluster"), Log()
    try:
        doomed.add_worker()
        doomed.client.close()
        monkeypatch.setenv("PRIORITY_FLOOD_SCHEDULER", doomed.address)
        log.progressChanged.connect(lambda done: done > 30 and doomed.processes[0].kill())
        with pytest.raises(REFUSED, match=r"^Lost contact with the Dask scheduler"):
            door("fill", dem(Z), log)
    finally:
        doomed.stop()


def test_workers_read_the_tiles_of_a_mosaic(door, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("west.tif", Z[:, :300])
    write("east.asc", Z[:, 300:], (UTM[0] + 3000, *UTM[1:]), driver="AAIGrid")
    result = door("fill", "west.tif", MORE_TILES=["east.asc"], SEA_LEVEL=-1)
    assert any("Dask workers" in line for line in result.log.lines)
    assert_same(result.raster(), core.fill(Z))
