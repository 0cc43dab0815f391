"""What a run may use. An environment variable overrides each setting."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass

from .errors import PriorityFloodError
from .numbers import as_number

ENGINE = "PRIORITY_FLOOD_ENGINE"
THREADS = "PRIORITY_FLOOD_THREADS"
MEMORY_MB = "PRIORITY_FLOOD_MEMORY_MB"
SCHEDULER = "PRIORITY_FLOOD_SCHEDULER"

ENGINES = ("auto", "numpy", "numba")


@dataclass(frozen=True)
class Settings:
    engine: str = "auto"
    threads: int | None = None  # None is automatic
    memory_mb: int | None = None
    scheduler: str = ""

    @classmethod
    def load(cls, stored: Mapping[str, str] | None = None) -> Settings:
        """Read each setting from the environment, or else from the stored ones."""

        def text(name: str) -> str:
            return os.environ.get(name, "").strip() or (stored or {}).get(name, "").strip()

        def whole_number(name: str) -> int | None:
            if not (text(name) or "0").isdecimal():
                raise PriorityFloodError(f"{name} must be a whole number, not {text(name)!r}.")
            return int(text(name) or 0) or None

        engine = text(ENGINE).lower() or "auto"
        if engine not in ENGINES:
            raise PriorityFloodError(f"{ENGINE} must be auto, numpy or numba, not {engine!r}.")
        return cls(engine, whole_number(THREADS), whole_number(MEMORY_MB), text(SCHEDULER))

    @classmethod
    def for_script(
        cls, engine: str | None, threads: int | None, memory_mb: int | None = None
    ) -> Settings:
        """Take a script's arguments, and the environment's settings where those are automatic."""
        if engine not in (None, *ENGINES):
            raise PriorityFloodError(f"engine must be one of {ENGINES}, not {engine!r}.")
        for name, value in (("threads", threads), ("memory_mb", memory_mb)):
            if value is not None and as_number(name, value) < 0:
                raise PriorityFloodError(f"{name} must be 1 or more, not {value}.")
        own = cls.load()
        engine = own.engine if engine is None or engine == cls.engine else engine
        return cls(engine, threads or own.threads, memory_mb or own.memory_mb, own.scheduler)
