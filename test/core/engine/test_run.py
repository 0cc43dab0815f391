import queue
import threading

import numpy as np
import pytest

from priority_flood import core
from priority_flood.core import solver
from priority_flood.core.basics.errors import Cancelled
from priority_flood.core.engine.run import Run
from priority_flood.core.rivers import wiring
from terrains import hills

pytestmark = pytest.mark.windows


@pytest.mark.parametrize("helper_fails", [True, False])
def test_a_failed_thread_stops_the_waiting_work(helper_fails):
    run, started, both = Run(threads=2), [], threading.Barrier(2)

    def work(item):
        started.append(item)
        if item < 2:
            both.wait(30)
            if (threading.current_thread() is not threading.main_thread()) == helper_fails:
                raise MemoryError
            threading.Event().wait(0.5)

    with pytest.raises(MemoryError):
        run.map(work, range(1000))
    assert len(started) < 10


def test_a_failed_loop_stops_the_one_beside_it():
    stopped, both = [], threading.Barrier(2)

    def loop(item, signal):
        both.wait(30)
        if item:
            raise MemoryError
        for _ in range(3000):
            if signal[0]:
                return stopped.append(item)
            threading.Event().wait(0.01)

    with pytest.raises(MemoryError):
        Run(threads=2).watch(loop, [0, 1], 1)
    assert stopped == [0]


def test_cancel_does_not_wait_for_a_long_call():
    is_busy, may_return, ends = threading.Event(), threading.Event(), queue.Queue()

    def progress(_done):
        if is_busy.is_set():
            raise Cancelled

    def work():
        is_busy.set()
        was_released = may_return.wait(30)
        try:
            with run.stage(1, 1):
                ends.put("went on")
        except Cancelled:
            ends.put("stopped" if was_released else "was waited for")

    run = Run(progress=progress)
    with pytest.raises(Cancelled):
        run.aside(work)
    may_return.set()
    assert ends.get(timeout=30) == "stopped"


def test_work_aside_speaks_through_the_calling_thread():
    heard = []

    def hear(what):
        heard.append((what, threading.current_thread()))

    def work():
        with run.stage(0.5, 1):
            run.on_calling_thread(hear, "a warning")
        return threading.current_thread()

    run = Run(progress=hear)
    assert run.aside(work) is not threading.current_thread()
    assert {thread for _, thread in heard} == {threading.current_thread()}
    assert "a warning" in dict(heard) and heard[-1][0] == 0.5


def test_a_large_dem_gives_the_same_from_the_side(monkeypatch):
    z, threads = hills((80, 90)), set()
    expected = core.streams(z, 20, breach=True).subcatchments
    monkeypatch.setattr(solver, "_CELLS_FOR_LONG_CALLS", z.size)
    monkeypatch.setattr(
        wiring, "readable_threshold", lambda *_: threads.add(threading.get_ident()) or 20
    )
    assert np.array_equal(core.streams(z, breach=True, progress=float).subcatchments, expected)
    assert threads and threading.get_ident() not in threads


def test_each_pass_moves_the_progress_but_a_pass_inside_it_does_not():
    seen = []
    run = Run(threads=1, progress=seen.append)
    with run.stage(0.5, effort=1.5):
        for _ in range(2):
            run.map(lambda _: run.map(float, range(9)), range(2))
    assert sorted(set(seen)) == pytest.approx(
        [0, 0.5 / 2.5 / 2, 1 / 3 / 2, 1.5 / 3.5 / 2, 0.25, 0.5]
    )
