"""One run of an algorithm: its kernels, its threads, and its progress."""

from __future__ import annotations

import itertools
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

import numpy as np

from ..basics.arrays import Array, DType
from ..basics.errors import Cancelled
from ..basics.grid import Grid
from .kernels.vectorised import Kernels

Item = TypeVar("Item")
Result = TypeVar("Result")

# Takes the share of the work that is done, from 0 to 1. It may raise, to stop the run.
Progress = Callable[[float], None]

STRIP_CELLS = 1 << 17

_REPORT_SECONDS = 0.05
_aside = threading.local()  # has `stop` and `errands` on a thread that works for `Run.aside`


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Run:
    """Spreads strips of a raster over threads. Only the calling thread reports progress."""

    def __init__(
        self,
        kernels: Kernels | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
        strip_cells: int | None = None,
    ) -> None:
        self.kernels = kernels or Kernels()
        self.threads = threads or usable_cores()
        self._progress = progress
        self._strip_cells = strip_cells or STRIP_CELLS
        self._start, self._span, self._done = 0.0, 1.0, 0.0
        self._reported_at = 0.0
        self._helper = threading.local()
        # Freeing a large block teaches glibc to keep strip-sized ones, not map them afresh each time.
        np.empty(64 * self._strip_cells, np.uint8)

    @contextmanager
    def stage(self, share: float) -> Iterator[None]:
        """Give the enclosed work this share of the enclosing stage's progress."""
        start, span = self._start, self._span
        self._start = max(self._done, start)
        self._span = min(span * share, start + span - self._start)
        self._tell(self._start)
        yield
        self._tell(self._start + self._span)
        self._start, self._span = start, span

    def report(self, share: float = 0.0) -> None:
        """Say how much of this stage is done, and give the caller a chance to cancel."""
        if stop := getattr(self._helper, "stop", None):
            if stop.is_set():
                raise Cancelled
        elif self._progress and time.monotonic() - self._reported_at >= _REPORT_SECONDS:
            self._tell(self._start + self._span * min(share, 1.0))

    def _tell(self, done: float) -> None:
        self._done = min(max(self._done, done), 1.0)
        if stop := getattr(_aside, "stop", None):
            if stop.is_set():
                raise Cancelled
        elif self._progress:
            self._reported_at = time.monotonic()
            self._progress(self._done)

    def aside(self, work: Callable[[], Result]) -> Result:
        """Work on another thread while this one reports, so that Cancel need not wait for a long NumPy call.

        Cancelled work ends by itself, at its next report. So it must touch no file.
        """
        if not self._progress or hasattr(_aside, "stop"):
            return work()
        stop, modes, pool = threading.Event(), np.geterr(), ThreadPoolExecutor(1)
        errands: deque[Callable[[], None]] = deque()

        def carry_out() -> Result:
            _aside.stop, _aside.errands = stop, errands
            with np.errstate(**modes):
                return work()

        future, is_done = pool.submit(carry_out), False
        try:
            while not is_done:
                is_done = bool(wait([future], _REPORT_SECONDS).done)
                while errands:
                    errands.popleft()()
                self._progress(self._done)
            return future.result()
        finally:
            stop.set()
            pool.shutdown(wait=False)

    def on_calling_thread(self, say: Callable[[str], None], text: str) -> None:
        """Keep work that is done `aside` away from the caller's log."""
        if hasattr(_aside, "errands"):
            _aside.errands.append(partial(say, text))
        else:
            say(text)

    def counted(self, items: Sequence[Item]) -> Iterator[Item]:
        """Go through the items, reporting how many are done."""
        for done, item in enumerate(items):
            self.report(done / len(items))
            yield item

    def strip_rows(self, columns: int) -> int:
        return max(self._strip_cells // columns, self._strip_cells >> 13, 1)

    def strips(self, grid: Grid, times_taller: int = 1) -> list[slice]:
        """Cut a grid into runs of whole rows that fit the cache. Threads do not affect the cut."""
        length = self.strip_rows(grid.columns) * grid.columns * times_taller
        return [slice(at, min(at + length, grid.size)) for at in range(0, grid.size, length)]

    def tall_strips(self, grid: Grid) -> list[slice]:
        """They are taller still on a grid so large that their memory hardly counts."""
        return self.strips(grid, times_taller=4 if grid.size >= 64 * self._strip_cells else 2)

    def batches(self, length: int, times_longer: float = 1) -> list[slice]:
        """Cut any other long array, into one batch at the least."""
        size = max(int(self._strip_cells * times_longer), 16)
        return [slice(at, min(at + size, length)) for at in range(0, length or 1, size)]

    def each_strip(
        self, grid: Grid, work: Callable[[slice], Result], share: float = 0.0
    ) -> list[Result]:
        """Do the work on every strip, as a stage with this share."""
        with self.stage(share):
            return self.map(work, self.strips(grid))

    def each_tall_strip(
        self, grid: Grid, work: Callable[[slice], Result], share: float = 0.0
    ) -> list[Result]:
        """For work of many quick calls, between which threads wait for each other.

        Floats are never summed this way, since their last bits depend on the cut.
        """
        with self.stage(share):
            return self.map(work, self.tall_strips(grid))

    def full(self, size: int, value: float, dtype: DType | type) -> Array:
        """As `np.full`. Touching fresh memory is slow, so the threads share it, and Cancel can stop it."""
        values = np.empty(size, dtype)
        with self.stage(0):
            self.map(lambda batch: values[batch].fill(value), self.batches(size, 16))
        return values

    def cells_where(self, grid: Grid, test: Callable[[slice], Array], share: float = 0.0) -> Array:
        """Return, in row order, the cells that pass a test that is made strip by strip."""
        dtype = grid.cell_type
        found = self.each_tall_strip(
            grid, lambda strip: np.flatnonzero(test(strip)).astype(dtype) + strip.start, share
        )
        return np.concatenate(found, dtype=dtype)

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Share the items among the threads. Long work may `report`, and is stopped there."""
        results: dict[int, Result] = {}
        turns = itertools.count()
        stop = threading.Event()
        failures: list[BaseException] = []

        def take_turns() -> None:
            # NoData cells hold anything, NaN included; what is computed from them is never used.
            with np.errstate(invalid="ignore", over="ignore"):
                while not stop.is_set() and (index := next(turns)) < len(items):
                    results[index] = work(items[index])
                    self.report(len(results) / len(items))

        def help_out() -> None:
            self._helper.stop = stop
            try:
                take_turns()
            except BaseException as failure:  # noqa: BLE001 (the calling thread raises it)
                failures.append(failure)
                stop.set()

        if (helpers := min(self.threads, len(items)) - 1) < 1:
            take_turns()
        else:
            with ThreadPoolExecutor(helpers) as pool:
                futures = [pool.submit(help_out) for _ in range(helpers)]
                try:
                    take_turns()
                    while wait(futures, _REPORT_SECONDS).not_done:
                        self.report()
                finally:
                    stop.set()
        if failures:
            raise failures[0]  # Later ones are the threads that it stopped.
        return [results[index] for index in range(len(items))]

    def watch(self, loop: Callable[[Item, Array], None], items: Sequence[Item], total: int) -> None:
        """Run loops that cannot `report`. Each counts in `signal[1]`, and stops on `signal[0]`."""
        signals = np.zeros((len(items), 8), np.int64)  # A cache line each
        with ThreadPoolExecutor(self.threads) as pool:
            futures = [pool.submit(loop, *each) for each in zip(items, signals)]
            try:
                while futures:
                    done, running = wait(futures, _REPORT_SECONDS, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                    futures = list(running)
                    self.report(int(signals[:, 1].sum()) / max(total, 1))
            finally:
                signals[:, 0] = 1
                pool.shutdown(cancel_futures=True)
