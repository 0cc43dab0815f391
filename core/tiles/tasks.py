"""Where tile tasks run: here, on the threads of the run, or on an executor."""

from __future__ import annotations

import itertools
import os
import platform
import shutil
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Generic, Protocol, TypeVar, cast

import numpy as np

from ..basics.arrays import DType
from ..basics.errors import Cancelled, PriorityFloodError
from ..basics.version import fingerprint
from ..engine.run import Progress, Run
from ..engine.selection import Workload, choose_kernels
from .budget import MB, Budget
from .scratch import OwnedStem, ScratchRaster, ScratchTable, remove_folder
from .tiling import Tiling

Result = TypeVar("Result")
Task = Callable[[Run], Result]

_POLL_SECONDS = 0.01
_PASS_WEIGHT = 1.5  # in the progress. A node goes over its tiles only a few times.


class Future(Protocol):
    """A task that has been submitted. It is polled, since `concurrent.futures.wait` cannot take Dask's futures.

    It can take those of Dask's `get_executor`, but they never end if a result cannot be fetched.
    """

    def done(self) -> bool: ...

    def result(self) -> object: ...

    def cancel(self) -> object: ...


class Executor(Protocol):
    """Runs tasks elsewhere: an executor from `concurrent.futures`, or a Dask client."""

    def submit(self, function: Callable[[RemoteTask], object], task: RemoteTask, /) -> Future: ...


@dataclass
class Tiles:
    """The tiles of one run, their scratch files, and where their tasks go."""

    run: Run
    folder: Path
    tiling: Tiling
    budget: Budget
    executor: Executor | None = None
    engine: str = "auto"  # for the workers
    at_once: int = 1  # the tiles that this computer has in hand, which share the budget
    _names: Iterator[int] = field(default_factory=itertools.count)

    @property
    def tile_cells(self) -> int:
        """The most cells that one task may hold."""
        return self.budget.tile_cells // self.at_once

    def stem(self) -> str:
        return str(self.folder / str(next(self._names)))

    def scratch(self, dtype: DType | type, tiling: Tiling | None = None) -> ScratchRaster:
        """Make a raster on disk. Like a table, it is removed at `discard`, or once nothing refers to it."""
        tiling = tiling or self.tiling
        return ScratchRaster(OwnedStem.of(self.stem(), tiling.count), tiling, np.dtype(dtype))

    def table(self, dtype: DType | type) -> ScratchTable:
        count = self.tiling.count
        return ScratchTable(OwnedStem.of(self.stem(), count), count, np.dtype(dtype))

    def each(
        self,
        work: Callable[..., Result],
        given: Callable[[int], object] | None = None,
        only: Iterable[int] | None = None,
    ) -> list[Result]:
        """Call `work(tile, run)`, or `work(tile, given(tile), run)`, for each tile, or `only` for some."""
        chosen = range(self.tiling.count) if only is None else only
        return self.perform([TileTask(work, tile, given) for tile in chosen])

    def perform(self, tasks: Sequence[Task[Result]]) -> list[Result]:
        weight = _PASS_WEIGHT * len(tasks) / self.tiling.count
        if self.executor is not None:
            with self.run.one_pass(weight) as report:
                return self._send(self.executor, tasks, report)
        if min(self.at_once, len(tasks)) > 1:
            with self.run.one_pass(weight) as report:
                return self._side_by_side(tasks, report)
        with np.errstate(invalid="ignore", over="ignore"):
            return [task(self.run) for task in self.run.counted(tasks, weight)]

    def _side_by_side(self, tasks: Sequence[Task[Result]], report: Progress) -> list[Result]:
        """Work on several tasks at a time, since much of each can use only one thread.

        Of several that are refused, the first speaks, as if they had run in turn.
        """
        turns, lanes = itertools.count(), min(self.at_once, len(tasks))
        results: dict[int, Result] = {}
        refusals: dict[int, PriorityFloodError] = {}

        def take_turns(_lane: int) -> None:
            run = self.run.share(lanes)
            while not refusals and (number := next(turns)) < len(tasks):
                report(len(results) / len(tasks))
                try:
                    results[number] = tasks[number](run)
                except PriorityFloodError as refusal:
                    refusals[number] = refusal

        self.run.map(take_turns, range(lanes))
        if refusals:
            raise refusals[min(refusals)]
        return [results[number] for number in range(len(tasks))]

    def _send(
        self, executor: Executor, tasks: Sequence[Task[Result]], report: Progress
    ) -> list[Result]:
        work = Workload(self.tiling.whole.size, 1, "tiles")
        futures: dict[int, Future] = {}
        results: dict[int, Result] = {}

        def collect() -> None:
            report(len(results) / len(tasks))
            for number in [number for number, future in futures.items() if future.done()]:
                results[number] = cast(Result, _result_of(futures.pop(number)))

        try:
            collected_at = time.monotonic()
            for number, task in enumerate(tasks):
                remote = RemoteTask(task, fingerprint(), str(self.folder), self.engine, work)
                futures[number] = executor.submit(run_remotely, remote)
                if time.monotonic() - collected_at > _POLL_SECONDS:
                    collect()  # An early task may have failed.
                    collected_at = time.monotonic()
            while futures:
                time.sleep(_POLL_SECONDS)
                collect()
        finally:
            with suppress(Exception):  # The scheduler may be gone.
                getattr(executor, "cancel_all", _cancel_each)(list(futures.values()))
        return [results[number] for number in range(len(tasks))]


@dataclass(frozen=True)
class TileTask(Generic[Result]):
    """The work on one tile. `given` is called only when it is run or sent, so that few such arguments exist at once."""

    work: Callable[..., Result]
    tile: int
    given: Callable[[int], object] | None

    def _arguments(self) -> tuple[object, ...]:
        return (self.tile,) if self.given is None else (self.tile, self.given(self.tile))

    def __call__(self, run: Run) -> Result:
        return self.work(*self._arguments(), run)

    def __reduce__(self) -> tuple[object, ...]:
        return partial, (self.work, *self._arguments())


@dataclass(frozen=True)
class RemoteTask:
    task: Task[object]
    fingerprint: str
    folder: str
    engine: str
    work: Workload


def run_remotely(remote: RemoteTask) -> object:
    check_worker(remote.fingerprint, [remote.folder])
    run = Run(choose_kernels(remote.engine, remote.work, lambda _line: None), threads=1)
    with np.errstate(invalid="ignore", over="ignore"):
        return remote.task(run)


def check_worker(expected: str, paths: Sequence[str]) -> None:
    worker = f"A worker on {platform.node()}"
    if fingerprint() != expected:
        raise PriorityFloodError(
            f"{worker} has version {fingerprint()} of priority_flood, and this computer has "
            f"{expected}. Install the same version on both."
        )
    for path in paths:
        if not os.access(path, os.R_OK):
            raise PriorityFloodError(
                f"{worker} cannot read {path}. The input and the temporary folder must be on "
                "shared storage, under the same path on every machine."
            )


def _cancel_each(futures: Sequence[Future]) -> None:
    for future in futures:
        future.cancel()


def _result_of(future: Future) -> object:
    try:
        return future.result()
    except PriorityFloodError:
        raise
    except (Exception, CancelledError) as error:
        raise PriorityFloodError(
            f"A task failed on the cluster: {type(error).__name__}: {error}"
        ) from error


def require_scratch(parent: str, size: int) -> None:
    with _usable(parent):
        free = shutil.disk_usage(parent).free
    if free < size:
        raise PriorityFloodError(
            f"Working in tiles needs {size // MB:,} MB of scratch space, and {parent} has "
            f"{free // MB:,} MB free. Free some, or choose another temporary folder."
        )


@contextmanager
def scratch_folder(parent: str) -> Iterator[Path]:
    """Make a folder, and remove it whatever happens."""
    folder = Path(os.path.realpath(parent), f"priority-flood-{uuid.uuid4().hex[:12]}")
    with _usable(parent):
        folder.mkdir()
    is_cancelled = False
    try:
        yield folder
    except Cancelled:
        is_cancelled = True
        raise
    finally:
        remove_folder(folder, in_a_hurry=is_cancelled)


@contextmanager
def _usable(parent: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PriorityFloodError(
            f"Cannot keep scratch files in {parent}: {error.strerror}. Choose another temporary folder."
        ) from None
