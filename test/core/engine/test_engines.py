import inspect
import os
import subprocess
import sys
import textwrap
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from priority_flood import core
from priority_flood.core import solver
from priority_flood.core.engine.run import Run
from priority_flood.core.engine.selection import Workload, choose_kernels
from priority_flood.core.filling.epsilon import epsilon_surface, surface_type
from priority_flood.core.flow.priority_flood import priority_flood_directions
from priority_flood.core.flow.watersheds import label_watersheds
from priority_flood.core.kernels import basins, compiler, lakes
from priority_flood.core.kernels.table import Kernels
from priority_flood.core.options import Precision
from terrains import ROOT, cases, hills


def everything(case, slope, engine, threads):
    flood, run = case.flood((3.0, 2.0), engine, threads)
    flow = priority_flood_directions(flood, run)
    has_data = flood.terrain.has_elevation()
    results = (
        flood.filled,
        epsilon_surface(
            flood, slope, surface_type(flood.terrain, Precision.AUTO, run), run
        ).surface,
        flow,
        label_watersheds(flood.terrain, flow, 2, run).labels,
    )
    return [(each if has_data is None else each[has_data]).tobytes() for each in results]


@pytest.mark.numba
@given(cases(outlets=True, largest=40), st.sampled_from([0, 5]), st.integers(1, 5))
def test_both_engines_give_the_same_bytes_on_any_threads(case, slope, threads):
    assert everything(case, slope, "numba", threads) == everything(case, slope, "numpy", 1)


@pytest.mark.parametrize("function", [core.epsilon_fill, core.flow_directions])
@pytest.mark.parametrize("dtype", ["i2", "f4"])
@pytest.mark.numba
def test_the_same_bytes_where_fronts_are_wide(function, dtype):
    z = (3000 + hills((700, 600), smoothing=4) * (40 if dtype == "i2" else 0.5)).astype(dtype)
    assert function(z, engine="numba", threads=3).tobytes() == function(z, engine="numpy").tobytes()


@pytest.mark.parametrize("dtype", ["i2", "f4"])
@pytest.mark.numba
def test_ponds_and_reaches_have_the_same_bytes(dtype):
    z = (300 + hills((500, 600), smoothing=2) * 40).astype(dtype)

    def everything(**options):
        reaches = core.streams(z, 20, **options)
        ponds = core.ponding(z, 0.5, **options), core.rain_to_flood(z, **options)
        return [each.tobytes() for each in (*ponds, *vars(reaches).values())]

    assert everything(engine="numba", threads=3) == everything(engine="numpy", threads=1)


@pytest.mark.numba
def test_each_data_type_gets_its_own_compiled_code():
    """Numba 0.56 cannot tell long bundles apart when only their first arrays differ."""
    z = np.round(hills((60, 60)) * 50)
    for dtype in ("f4", "f8", "f4"):
        found, expected = (core.carve(z.astype(dtype), engine=each) for each in ("numba", "numpy"))
        assert found.tobytes() == expected.tobytes()


@pytest.mark.numba
def test_the_numba_engine_is_really_compiled():
    core.flow_directions(hills((50, 50)), engine="numba")
    for loop in (lakes.enter_basins, basins._trace_strip_loop.__wrapped__):
        assert compiler._dispatchers[loop].nopython_signatures


def test_each_twin_has_the_name_and_the_signature_of_its_kernel():
    table = vars(Kernels(lambda *pair: pair))
    pairs = {name: each for name, each in table.items() if isinstance(each, tuple)}
    assert pairs
    for name, (numpy, numba) in pairs.items():
        assert numpy.__name__ == numba.__name__.removesuffix("_numba") == name
        assert inspect.signature(numpy) == inspect.signature(numba), name


def test_auto_weighs_the_job_against_the_cost_of_numba():
    def chosen(cells):
        return choose_kernels("auto", Workload(cells, 1, f"new-{os.getpid()}"), print).name

    assert [chosen(10**3), chosen(10**9), chosen(10**10), chosen(10**9)] == [
        *("numpy", "numpy", "numba"),
        "numba",  # Now it is compiled.
    ]


def script(tmp_path, text, fake_numba=None, **environment):
    if fake_numba is not None and not (tmp_path / "numba.py").exists():
        (tmp_path / "numba.py").write_text(fake_numba)
    prelude = f"""
import sys
sys.path.insert(0, {str(tmp_path)!r})
from checkout import load_package
load_package()
from priority_flood import core
from priority_flood.core.engine.selection import Workload, choose_kernels
"""
    environment = {
        **os.environ,
        "PRIORITY_FLOOD_ENGINE": "",
        "PRIORITY_FLOOD_CACHE": str(tmp_path / "cache"),
        **environment,
    }
    return subprocess.run(
        [sys.executable, "-c", prelude + textwrap.dedent(text)],
        cwd=ROOT / "scripts",
        env=environment,
        capture_output=True,
        text=True,
    )


AUTO_THEN_NUMBA = """
    print(choose_kernels("auto", Workload(10**12, 1, "big"), print).name)
    try:
        core.fill([[1]], engine="numba")
    except core.PriorityFloodError as error:
        print(error)
"""


@pytest.mark.parametrize(
    ("fake", "reason"),
    [
        ("raise ImportError('Numba needs NumPy 1.2 or less')", "needs NumPy 1.2"),
        ("raise OSError('no llvmlite.dll')", "llvmlite.dll"),
        ("raise SystemExit(1)", "SystemExit"),
        ("", "AttributeError"),
    ],
)
def test_a_broken_numba_falls_back_with_one_line(tmp_path, fake, reason):
    told, engine, error = script(tmp_path, AUTO_THEN_NUMBA, fake).stdout.splitlines()
    assert (reason in told, engine, reason in error) == (True, "numpy", True)


def test_a_missing_numba(tmp_path):
    lines = script(tmp_path, "    sys.modules['numba'] = None" + AUTO_THEN_NUMBA).stdout.split("\n")
    assert lines[:2] == ["Using NumPy, since Numba is not installed.", "numpy"]
    assert lines[2].startswith("The numba engine cannot be used: Numba is not installed.")


@pytest.mark.windows
def test_a_crash_on_import_happens_once(tmp_path):
    assert script(tmp_path, AUTO_THEN_NUMBA, "import os; os._exit(9)").returncode == 9
    told, engine, _ = script(tmp_path, AUTO_THEN_NUMBA).stdout.splitlines()
    assert ("once crashed" in told, engine) == (True, "numpy")


def test_small_jobs_and_the_numpy_setting_never_import_numba(tmp_path):
    text = """
        choose_kernels("numpy", Workload(10**12), print)
        print(core.flow_directions([[1, 2]]).size)
    """
    assert script(tmp_path, text, "import os; os._exit(9)").stdout == "2\n"


@pytest.mark.numba
def test_compiled_code_is_cached_and_a_damaged_cache_gives_way_to_numpy(tmp_path):
    text = """
        import numpy as np
        kernels = choose_kernels("auto", Workload(10**12, 1, "big"), print)
        print(kernels.take_places(np.array([1, 0]), np.array([0, 1])).tolist())
        from priority_flood.core.kernels import basins, compiler
        loop = compiler._dispatchers[basins.take_places_numba.__wrapped__]
        print(sum(loop.stats.cache_hits.values()))
    """
    assert script(tmp_path, text).stdout.splitlines()[1:] == ["[1, 0]", "0"]
    assert script(tmp_path, text).stdout.splitlines() == ["Using Numba.", "[1, 0]", "1"]
    (index,) = tmp_path.glob("cache/numba-*/*/*take_places*.nbi")
    index.write_bytes(b"junk")
    _, told, result, _ = script(tmp_path, text).stdout.splitlines()
    assert (told.startswith("Using NumPy"), result) == (True, "[1, 0]")


@pytest.mark.numba
def test_numba_works_without_a_writable_cache(tmp_path):
    text = "print(core.fill([[9, 9, 9], [9, 1, 5], [9, 9, 9]], engine='numba')[1, 1])"
    assert script(tmp_path, text, PRIORITY_FLOOD_CACHE="/sys/none").stdout == "5\n"


@pytest.fixture
def started(monkeypatch):
    """The threads that are started during the test."""
    threads, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda it: threads.append(it) or start(it))
    return threads


def survivors(threads, seconds):
    for thread in threads:  # The list may grow meanwhile.
        thread.join(seconds)
    return [thread.name for thread in threads if thread.is_alive()]


@pytest.mark.parametrize("engine", ["numpy", pytest.param("numba", marks=pytest.mark.numba)])
@pytest.mark.parametrize("share", [0.1, 0.3, 0.5, 0.7])
@pytest.mark.parametrize("goes_aside", [False, True])
def test_cancelling_stops_every_thread(engine, share, goes_aside, started, monkeypatch):
    """Workers have ended when Cancelled is raised. Work that was done aside ends soon after."""

    def progress(done):
        if done >= share and started:
            raise core.Cancelled

    z = np.round(hills((600, 600)) * 9)
    monkeypatch.setattr(solver, "_CELLS_FOR_LONG_CALLS", z.size if goes_aside else z.size + 1)
    with pytest.raises(core.Cancelled):
        core.flow_directions(z, engine=engine, threads=3, progress=progress)
    assert not survivors(started, 10 if goes_aside else 0)


@pytest.mark.parametrize("method", ["map", "watch"])
@pytest.mark.parametrize("goes_aside", [False, True])
def test_cancelling_stops_threads_whose_work_would_go_on(method, goes_aside, started):
    busy, overdue, is_over = [], [], threading.Event()

    def go_on(item, signal=(0,)):
        busy.append(item)
        for _ in range(2000):
            if signal[0] or is_over.wait(0.01):
                return
            if method == "map":
                run.report()
        overdue.append(item)

    def progress(_done):
        if len(busy) == 3:
            raise core.Cancelled

    def work():
        return run.map(go_on, range(3)) if method == "map" else run.watch(go_on, range(3), 1)

    run = Run(threads=3, progress=progress)
    try:
        with pytest.raises(core.Cancelled):
            run.aside(work) if goes_aside else work()
        assert len(started) >= 2 + goes_aside
        assert not survivors(started, 3 if goes_aside else 0)
        assert not overdue
    finally:
        is_over.set()
