import threading

import pytest

from priority_flood.core.engine.run import Run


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
