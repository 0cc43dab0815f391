"""The Numba engine. Only `engines` imports this, and only when a job repays it."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numba
import numpy as np

from ...basics.arrays import Array
from ...basics.grid import Grid, Window
from . import cell_loops, loops
from .cache import cache_folder
from .pop_order import PopOrder
from .saddles import group_slots
from .staircase import Staircase, as_bits
from .vectorised import Kernels, scratch_for

_ANY_WIDTH = 1 << 40
_LOOP_BUDGET = 1 << 21


def _compile(module: ModuleType) -> Any:
    """Wrap copies of a module's functions, which then call each other's compiled forms."""
    names = dict(vars(module))
    folder, shared_setting = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or shared_setting)  # It is read here, and not again.
    try:
        for name, value in vars(module).items():
            if isinstance(value, FunctionType) and value.__module__ == module.__name__:
                copy: Callable[..., Any] = FunctionType(value.__code__, names, name)
                names[name] = numba.njit(copy, nogil=True, cache=bool(folder), error_model="numpy")
    finally:
        numba.config.CACHE_DIR = shared_setting
    return SimpleNamespace(**names)


_shared, _own = _compile(loops), _compile(cell_loops)


class CompiledKernels(Kernels):
    """What is not overridden is already one vector instruction a cell in NumPy."""

    name = "numba"
    level_groups = 64  # Small groups fit the cache, and keep the threads busy.

    def any_way_down(self, lower: Array, status: Array, grid: Grid) -> tuple[Array, Array]:
        flow, is_pit = np.empty(lower.size, np.int8), np.empty(lower.size, bool)
        _own.any_way_down(lower, status, group_slots(grid.connectivity)[0], flow, is_pit)
        return flow, is_pit

    def trace_strip(
        self, flow: Array, is_end: Array, grid: Grid, labels: Array
    ) -> tuple[Array, Array]:
        ends, margin = np.flatnonzero(is_end), grid.columns + 1
        return ends, _own.trace_strip(flow.view(np.uint8), ends, grid.flow_offsets, margin, labels)

    def passes(
        self, lower: Array, is_outlet: Array, labels: Array, grid: Grid, start: int
    ) -> tuple[Array, Array, Array]:
        first, second, cells = _own.passes(lower, is_outlet, labels, _group_offsets(grid), start)
        return first, second, cells

    def look_up(self, table: Array, indices: Array, out: Array) -> None:
        _own.look_up(table, indices, out)

    def raise_to(self, elevation: Array, levels: Array, labels: Array, out: Array) -> None:
        _own.raise_to(elevation, levels, labels, out)

    def take_places(self, groups: Array, free: Array) -> Array:
        return _own.take_places(groups, free)

    def lower_to_edges(self, first: Array, second: Array, height: Array, level: Array) -> None:
        _own.lower_to_edges(first, second, height, level)

    def choose_edges(
        self, first: Array, second: Array, height: Array, level: Array, across: Array
    ) -> None:
        _own.choose_edges(first, second, height, level, across)

    def edges_between(
        self, merged_into: Array, first: Array, second: Array, height: Array
    ) -> tuple[Array, Array, Array]:
        return _own.edges_between(merged_into, first, second, height)

    def advance_waves(
        self, grid: Grid, filled: Array, flow: Array, order: Array, steps: Array,
        head: int, tail: int, wave: int, most: int,
    ) -> tuple[int, int, int]:  # fmt: skip
        return _own.advance_waves(
            grid.offsets, filled, flow, order, steps, head, tail, wave, most, _LOOP_BUDGET
        )

    def enter_basins(self, offsets: Array, turn: int, *arrays: Array) -> None:
        _shared.enter_basins(offsets, turn, *arrays)

    def first_popped(self, offsets: Array, filled: Array, cells: Array, order: PopOrder) -> Array:
        return _own.first_popped(
            offsets, filled, cells, order.keys, order.basin_of, order.entered, order.levels,
            order.peaks,
        )  # fmt: skip

    def steepest_slots(self, window: Window, distances: Array) -> Array:
        starts = window.margin + window.grid.offsets
        return _own.steepest_slots(window.values, window.centre, starts, distances)

    def pass_down(
        self, grid: Grid, flow: Array, waiting: Array, values: Array, front: Array
    ) -> Array:
        front = front.astype(np.int64, copy=False)
        if values.dtype.kind != "f":
            return _own.add_down(grid.all_offsets, flow, waiting, values, front, _LOOP_BUDGET)
        done = _shared.pass_down(
            grid.all_offsets, flow, waiting, values, front, True, *scratch_for(values), _LOOP_BUDGET
        )
        return front[done:]

    def climb(self, filled: Array, steps: Array, rise: Any, out: Array) -> None:
        limits = as_bits(np.array([-0.0, np.inf], filled.dtype))
        _own.climb(filled, as_bits(filled), steps, rise, limits, out, as_bits(out))

    def lower_waves(self, stairs: Staircase, front: Array) -> Array:
        last_front = _shared.lower_waves(
            stairs.grid.offsets, stairs.status, stairs.filled, stairs.surface, stairs.rises.ravel(),
            stairs.span, *scratch_for(stairs.surface), front.astype(np.int64), _ANY_WIDTH,
            _LOOP_BUDGET,
        )  # fmt: skip
        return np.array(last_front, np.intp)

    def reopen_waves(self, stairs: Staircase, front: Array, ceilings: Array) -> Array:
        last_front = _shared.reopen_waves(
            stairs.grid.offsets, stairs.status, stairs.filled, stairs.surface, stairs.rises.ravel(),
            stairs.span, ceilings, *scratch_for(stairs.surface), front.astype(np.int64),
            _ANY_WIDTH, _LOOP_BUDGET,
        )  # fmt: skip
        return np.array(last_front, np.intp)


@lru_cache(maxsize=8)
def _group_offsets(grid: Grid) -> Array:
    """Return `table[bits, n]`: the offset to the nth group of lower neighbours, or 0."""
    return np.ascontiguousarray(grid.flow_offsets[group_slots(grid.connectivity).T.view(np.uint8)])


def try_out() -> None:
    """Compile and run one small kernel, which a mismatched Numba fails to do."""
    out = np.zeros(2, np.int32)
    CompiledKernels().look_up(np.array([5, 7], np.int32), np.array([1, 0], np.int32), out)
    if out.tolist() != [7, 5]:
        raise RuntimeError("its compiled code gives wrong results")
