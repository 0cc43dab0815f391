"""Choosing the kernels and the number of threads for a run."""

from __future__ import annotations

import os

from .errors import PriorityFloodError
from .run import Progress, Run

ENGINES = ("auto", "numpy", "numba")


def whole_number_from_environment(name: str) -> int | None:
    """Read a setting that is a positive whole number. Empty or 0 means automatic."""
    text = os.environ.get(name, "").strip()
    if text and not (text.isascii() and text.isdigit()):
        raise PriorityFloodError(f"{name} must be a whole number, not {text!r}.")
    return int(text) if text else None


def start_run(engine: str, threads: int | None, progress: Progress | None, work: float) -> Run:
    if engine not in ENGINES:
        raise PriorityFloodError(f"engine must be one of {ENGINES}, not {engine!r}.")
    if threads is None:
        threads = whole_number_from_environment("PRIORITY_FLOOD_THREADS")
    return Run(None, threads, progress)
