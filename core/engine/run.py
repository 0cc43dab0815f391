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
from ..grid.grid import Grid
from ..kernels.table import Kernels

Item = TypeVar("Item")
Result = TypeVar("Result")

# Takes the share of the work that is done, from 0 to 1. It may raise, to stop the run.
Progress = Callable[[float], None]

STRIP_CELLS = 1 << 17

_REPORT_SECONDS = 0.05
_SMALLEST_ADVANCE = 0.002
# A node is taken to be half done after so many passes, plus one for each unit of effort.
_FEWEST_PASSES = 0.5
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
        self._done = 0.0
        self._start, self._span = 0.0, 0.1  # for the work on inputs, before the first node
        self._worked, self._usual_weight, self._is_in_pass = 0.0, 1 / _FEWEST_PASSES, False
        self._reported_at = 0.0
        self._helper = threading.local()
        # Freeing a large block teaches glibc to keep strip-sized ones, not map them afresh each time.
        np.empty(240 * self._strip_cells, np.uint8)

    @contextmanager
    def stage(self, share: float, effort: float) -> Iterator[None]:
        """Give one node this share of the progress that remains."""
        self._start, self._span = self._done, share * (1 - self._done)
        self._worked, self._usual_weight = 0.0, 1 / (_FEWEST_PASSES + effort)
        self._tell(self._start)
        yield
        self._tell(self._start + self._span)

    @contextmanager
    def one_pass(self, weight: float | None = None) -> Iterator[Progress]:
        """Go over the data once, and report how much of that is done. Inner passes do not count.

        Nobody states how many passes a node makes, so each fills less of its share than the last:
        passes whose weights add up to w fill w / (1 + w) of it.
        """
        if self._is_in_pass:
            yield lambda _: self.report()
            return
        weight = weight or self._usual_weight
        self._is_in_pass = True
        try:
            yield lambda done: self._advance(self._worked + weight * done)
        finally:
            self._is_in_pass = False
        self._worked += weight
        self._advance(self._worked)

    def _advance(self, worked: float) -> None:
        done = self._start + self._span * worked / (1 + worked)
        if done >= self._done + _SMALLEST_ADVANCE and not hasattr(self._helper, "stop"):
            self._tell(done)
        else:
            self.report()

    def report(self) -> None:
        """Give the caller a chance to cancel."""
        if stop := getattr(self._helper, "stop", None):
            if stop.is_set():
                raise Cancelled
        elif self._progress and time.monotonic() - self._reported_at >= _REPORT_SECONDS:
            self._tell(self._done)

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

    def share(self, parts: int) -> Run:
        """Return a run with its share of the threads, for one of several items that `map` has in hand."""
        threads = max(self.threads // parts, 1)
        return Run(self.kernels, threads, lambda _: self.report(), self._strip_cells)

    def on_calling_thread(self, say: Callable[[Item], None], text: Item) -> None:
        """Keep work that is done `aside` away from the caller's log."""
        if hasattr(_aside, "errands"):
            _aside.errands.append(partial(say, text))
        else:
            say(text)

    def counted(self, items: Sequence[Item], weight: float | None = None) -> Iterator[Item]:
        """Go through the items, reporting how many are done."""
        with self.one_pass(weight) as report:
            for done, item in enumerate(items):
                report(done / len(items))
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

    def each_strip(self, grid: Grid, work: Callable[[slice], Result]) -> list[Result]:
        return self.map(work, self.strips(grid))

    def each_tall_strip(self, grid: Grid, work: Callable[[slice], Result]) -> list[Result]:
        """For work of many quick calls, between which threads wait for each other.

        Floats are never summed this way, since their last bits depend on the cut.
        """
        return self.map(work, self.tall_strips(grid))

    def full(self, size: int, value: float, dtype: DType | type) -> Array:
        """As `np.full`. Touching fresh memory is slow, so the threads share it, and Cancel can stop it."""
        values = np.empty(size, dtype)
        self.map(lambda batch: values[batch].fill(value), self.batches(size, 16))
        return values

    def cells_where(self, grid: Grid, test: Callable[[slice], Array]) -> Array:
        """Return, in row order, the cells that pass a test that is made strip by strip."""
        dtype = grid.cell_type
        found = self.each_tall_strip(
            grid, lambda strip: np.flatnonzero(test(strip)).astype(dtype) + strip.start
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
                    report(len(results) / len(items))

        def help_out() -> None:
            self._helper.stop = stop
            try:
                take_turns()
            except BaseException as failure:  # noqa: BLE001 (the calling thread raises it)
                failures.append(failure)
                stop.set()

        with self.one_pass() as report:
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
        with self.one_pass() as report, ThreadPoolExecutor(self.threads) as pool:
            futures = [pool.submit(loop, *each) for each in zip(items, signals)]
            try:
                while futures:
                    done, running = wait(futures, _REPORT_SECONDS, FIRST_EXCEPTION)
                    for future in done:
                        future.result()
                    futures = list(running)
                    report(int(signals[:, 1].sum()) / max(total, 1))
            finally:
                signals[:, 0] = 1
                pool.shutdown(cancel_futures=True)
