"""Loads the checkout as the package `priority_flood`, whatever its folder is called."""

import gc
import itertools
import os
import runpy
import sys
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

ROOT = Path(__file__).resolve().parents[1]
runpy.run_path(str(ROOT / "scripts" / "checkout.py"))["load_package"]()

pytest.register_assert_rewrite("comparing")
# Numba's cache is not safe for two processes that write to it at once.
os.environ["PRIORITY_FLOOD_CACHE"] = str(ROOT / ".cache" / os.getenv("PYTEST_XDIST_WORKER", "main"))

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # Terrains grow from a seed, which does not shrink.
    max_examples=int(os.environ.get("PRIORITY_FLOOD_EXAMPLES", "20")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

DOORS = ("Processing", "rasters")


def pytest_collection_modifyitems(items):
    """Send each case of a parametrised test that is marked `either_door` through one door."""
    cases_seen = Counter()

    def is_kept(item):
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        if not ("door" in parameters and len(parameters) > 1 and "either_door" in item.keywords):
            return True
        door = parameters["door"]
        cases_seen[item.function, door] += 1
        # Turns go in pairs, so that a door meets both values of a parameter that alternates.
        return door == DOORS[cases_seen[item.function, door] // 2 % 2]

    items[:] = filter(is_kept, items)


@pytest.fixture(scope="session")
def plugin(qgis_app, qgis_processing):
    import processing.gui.Postprocessing
    from qgis.core import QgsMapLayer, QgsProcessingContext
    from qgis.PyQt import sip

    import priority_flood

    processing.gui.Postprocessing.iface = None  # QGIS 3.44 asks more of it than pytest-qgis's has.
    loaded = priority_flood.classFactory(None)
    loaded.initGui()
    yield loaded
    loaded.unload()
    # QGIS never frees the callers of a failed run, and what they hold must not outlive it.
    gc.collect()
    for each in gc.get_objects():
        is_held = issubclass(type(each), (QgsMapLayer, QgsProcessingContext))
        if is_held and not sip.isdeleted(each) and sip.ispyowned(each):
            sip.delete(each)


@pytest.fixture
def run(plugin, tmp_path):
    """Run an algorithm through `processing.run`, writing OUTPUT to a new file unless told where."""
    from qgis.core import QgsProject

    from files import Runner

    yield Runner(tmp_path)
    QgsProject.instance().clear()


@pytest.fixture
def dialogs(plugin, qgis_iface, monkeypatch):
    """Let Processing's dialogs open without QGIS's own window."""
    for name, module in list(sys.modules.items()):  # Their names differ between releases of QGIS.
        if name.startswith("processing.gui.") or name == "processing.tools.dataobjects":
            monkeypatch.setattr(module, "iface", None, raising=False)


@pytest.fixture(params=DOORS)
def door(request, run, tmp_path):
    """As `run`, and then once more through the function of `rasters`."""
    from files import ScriptRunner

    return run if request.param == "Processing" else ScriptRunner(tmp_path)


@pytest.fixture(params=["in memory", "in tiles"])
def anywhere(request, monkeypatch):
    if request.param == "in tiles":
        monkeypatch.setattr("priority_flood.rasters.job.MAX_CELLS", 0)


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """A Dask cluster with one worker. A test that adds another removes it again."""
    from clusters import Cluster

    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        cluster.add_worker()
        yield cluster
    finally:
        cluster.stop()


@pytest.fixture
def scheduler(cluster):
    return cluster.address


@pytest.fixture
def dem(tmp_path):
    """Write an array to a new GeoTIFF."""
    from files import write

    names = (tmp_path / f"dem{number}.tif" for number in itertools.count())
    return lambda z, **details: write(next(names), z, **details)


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """A copy of the shared data, since QGIS saves statistics beside a file, and inside a zip."""
    shared = ROOT.parent / "shared" / "data"
    if not shared.is_dir():
        pytest.skip("../shared/data is absent")
    copy = tmp_path_factory.mktemp("data")
    for file in filter(Path.is_file, shared.rglob("*")):
        target = copy / file.relative_to(shared)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(file.read_bytes())
    return copy
