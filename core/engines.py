"""Choosing the kernels and the number of threads for a run."""

from __future__ import annotations

from .errors import PriorityFloodError
from .run import Progress, Run
from .settings import ENGINES, Settings


def start_run(engine: str, threads: int | None, progress: Progress | None, work: float) -> Run:
    if engine not in ENGINES:
        raise PriorityFloodError(f"engine must be one of {ENGINES}, not {engine!r}.")
    return Run(None, threads or Settings.load().threads, progress)
