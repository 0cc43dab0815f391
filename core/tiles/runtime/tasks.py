"""Where tile tasks run: here, one after another on all threads, or on an executor."""

from __future__ import annotations

import itertools
import os
import platform
import shutil
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np

from ...basics.errors import PriorityFloodError
from ...basics.version import fingerprint
from ...engine.run import Run
from ...engine.selection import Work, choose_kernels
from .budget import MB, Budget
from .scratch import Sheet
from .tiling import Tiling

Result = TypeVar("Result")
Task = Callable[[Run], Result]

_POLL_SECONDS = 0.01


class Executor(Protocol):
    """Such as one from `concurrent.futures`. Its futures need `done`, `result` and `cancel`."""

    def submit(self, function: Any, /, *arguments: Any) -> Any: ...


@dataclass
class Workshop:
    run: Run
    folder: Path
    tiling: Tiling
    budget: Budget
    executor: Executor | None = None
    engine: str = "auto"  # for the workers
    _names: Iterator[int] = field(default_factory=itertools.count)

    def stem(self) -> str:
        return str(self.folder / str(next(self._names)))

    def sheet(self, dtype: Any, tiling: Tiling | None = None) -> Sheet:
        return Sheet(self.stem(), tiling or self.tiling, np.dtype(dtype))

    def each_tile(
        self, work: Callable[..., Result], share: float, given: Callable[[int], Any] | None = None
    ) -> list[Result]:
        """Call `work(tile, run)`, or `work(tile, given(tile), run)`, as a stage with this share."""
        tasks = [TileTask(work, tile, given) for tile in range(self.tiling.count)]
        with self.run.stage(share):
            return self.perform(tasks)

    def perform(self, tasks: Sequence[Task[Result]]) -> list[Result]:
        if self.executor is not None:
            return self._send(self.executor, tasks)
        results = []
        for task in tasks:
            with self.run.stage(1 / len(tasks)), np.errstate(invalid="ignore", over="ignore"):
                results.append(task(self.run))
        return results

    def _send(self, executor: Executor, tasks: Sequence[Task[Result]]) -> list[Result]:
        work = Work(self.tiling.whole.size, 1, "tiles")
        futures: dict[int, Any] = {}
        results: dict[int, Result] = {}
        try:
            for number, task in enumerate(tasks):
                errand = Errand(task, fingerprint(), str(self.folder), self.engine, work)
                futures[number] = executor.submit(run_errand, errand)
            while futures:
                self.run.report(len(results) / len(tasks))
                time.sleep(_POLL_SECONDS)
                for number in [number for number, future in futures.items() if future.done()]:
                    results[number] = _result_of(futures.pop(number))
        finally:
            for future in futures.values():
                with suppress(Exception):  # The scheduler may be gone.
                    future.cancel()
        return [results[number] for number in range(len(tasks))]


@dataclass(frozen=True)
class TileTask:
    """The extra argument is made only when the task is run or sent, so that few exist at once."""

    work: Callable[..., Any]
    tile: int
    given: Callable[[int], Any] | None

    def _arguments(self) -> tuple[Any, ...]:
        return (self.tile,) if self.given is None else (self.tile, self.given(self.tile))

    def __call__(self, run: Run) -> Any:
        return self.work(*self._arguments(), run)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (self.work, *self._arguments())


@dataclass(frozen=True)
class Errand:
    task: Task[Any]
    fingerprint: str
    folder: str
    engine: str
    work: Work


def run_errand(errand: Errand) -> Any:
    check_worker(errand.fingerprint, [errand.folder])
    run = Run(choose_kernels(errand.engine, errand.work, lambda _line: None), threads=1)
    with np.errstate(invalid="ignore", over="ignore"):
        return errand.task(run)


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


def _result_of(future: Any) -> Any:
    try:
        return future.result()
    except PriorityFloodError:
        raise
    except (Exception, CancelledError) as error:
        raise PriorityFloodError(
            f"A task failed on the cluster: {type(error).__name__}: {error}"
        ) from error


def require_scratch(parent: str, size: int) -> None:
    if (free := shutil.disk_usage(parent).free) < size:
        raise PriorityFloodError(
            f"Working in tiles needs {size // MB:,} MB of scratch space, and {parent} has "
            f"{free // MB:,} MB free. Free some, or choose another temporary folder."
        )


@contextmanager
def scratch_folder(parent: str) -> Iterator[Path]:
    """Make a folder, and remove it whatever happens."""
    folder = Path(os.path.realpath(parent), f"priority-flood-{uuid.uuid4().hex[:12]}")
    folder.mkdir()
    try:
        yield folder
    finally:
        with suppress(OSError):  # Moved first, so that a task that still runs cannot add to it.
            folder = folder.rename(folder.with_suffix(".done"))
        shutil.rmtree(folder, ignore_errors=True)
