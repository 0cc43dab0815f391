"""Compiling loops with Numba. No other file imports it, and this one only when a loop is first called."""

from __future__ import annotations

import inspect
import threading
from collections.abc import Callable, Hashable
from functools import wraps
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from .cache import cache_folder

Loop = TypeVar("Loop", bound=Callable[..., object])

index = np.uint64  # An unsigned index spares Numba its check for negative ones.

_dispatchers: dict[FunctionType, Any] = {}
_machine_code: dict[Hashable, Callable[..., object]] = {}
_compiling = threading.Lock()


def compiled(loop: Loop) -> Loop:
    """Return a function that runs the loop as machine code, with the functions that it calls."""

    @wraps(loop)
    def call(*arguments: object) -> object:
        # Numba 0.56 loses the start of a long tuple's description, and would run another type's code.
        key = loop, _types_of(arguments)
        if key not in _machine_code:
            _machine_code[key] = _compile(cast(FunctionType, loop), arguments)
        return _machine_code[key](*arguments)

    return cast(Loop, call)


def numba_version() -> tuple[int, int]:
    import numba

    return numba.version_info.short


def _types_of(value: object) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num
    return tuple(map(_types_of, value)) if isinstance(value, tuple) else type(value)


def _compile(loop: FunctionType, arguments: tuple[object, ...]) -> Callable[..., object]:
    import numba

    with _compiling:
        shared_setting = numba.config.CACHE_DIR  # `njit` reads it, and nothing does so again.
        numba.config.CACHE_DIR = str(cache_folder() or shared_setting)
        try:
            dispatcher = _dispatcher_of(loop)
        finally:
            numba.config.CACHE_DIR = shared_setting
    return dispatcher.compile(tuple(map(numba.typeof, arguments)))


def _dispatcher_of(loop: FunctionType) -> Any:
    """Give Numba a copy of the loop, in which each function that it calls is Numba's too."""
    import numba

    if loop not in _dispatchers:
        names = dict(loop.__globals__)
        for name in loop.__code__.co_names:
            if isinstance(names.get(name), FunctionType):
                names[name] = _dispatcher_of(inspect.unwrap(names[name]))
        copy, has_cache = FunctionType(loop.__code__, names), bool(cache_folder())
        _dispatchers[loop] = numba.njit(copy, nogil=True, cache=has_cache, error_model="numpy")
    return _dispatchers[loop]
