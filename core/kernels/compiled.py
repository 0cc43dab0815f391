"""The Numba engine. Only `selection` imports this, and only when a job repays it."""

from collections.abc import Callable, Hashable
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any, TypeVar

import numba
import numpy as np

from ..basics.arrays import Array, top_of
from ..grid.grid import Grid, Window
from . import loops, pond_loops
from .bundles import (
    Band,
    BandBasins,
    Chains,
    Curve,
    Dug,
    Edges,
    Entrances,
    Facets,
    Front,
    Handover,
    Inflows,
    Joins,
    Lakes,
    Limits,
    Links,
    Patch,
    Plateaus,
    Pools,
    Report,
    Site,
    Starts,
    scratch_for,
)
from .cache import cache_folder
from .native import cell_loops, dig_loops, spread_loops, trough_loops, wave_loops
from .pop_order import PopOrder
from .saddles import pass_offsets, way_offsets
from .staircase import Staircase
from .vectorised import Kernels
from .waves import onward_directions

Result = TypeVar("Result")

_forms: dict[Hashable, Callable[..., Any]] = {}
_LIMITS = Limits(widest=1 << 40, budget=1 << 21)


def _compile(module: ModuleType) -> SimpleNamespace:
    """Wrap copies of a module's functions, which then call each other's compiled forms."""
    names = dict(vars(module))
    folder, shared_setting = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or shared_setting)  # It is read here, and not again.
    try:
        for name, value in vars(module).items():
            if isinstance(value, FunctionType) and value.__module__ == module.__name__:
                copy = FunctionType(value.__code__, names, name)
                names[name] = numba.njit(copy, nogil=True, cache=bool(folder), error_model="numpy")
    finally:
        numba.config.CACHE_DIR = shared_setting
    return SimpleNamespace(**names)


def _call(loop: Callable[..., Result], *arguments: object) -> Result:
    """Call a loop that takes bundles, in the form that was compiled for their types.

    Numba 0.56 loses the start of a long tuple's description, and may then run another type's code.
    """
    key = loop, _types_of(arguments)
    if key not in _forms:
        _forms[key] = loop.compile(tuple(map(numba.typeof, arguments)))  # type: ignore[attr-defined]
    return _forms[key](*arguments)


def _types_of(value: object) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.num
    return tuple(map(_types_of, value)) if isinstance(value, tuple) else type(value)


_shared, _own, _digging, _ponds, _spreading, _troughs, _waves = map(
    _compile, (loops, cell_loops, dig_loops, pond_loops, spread_loops, trough_loops, wave_loops)
)


class CompiledKernels(Kernels):
    """What is not overridden is already one vector instruction a cell in NumPy."""

    name = "numba"
    level_groups = 64  # Small groups fit the cache, and keep the threads busy.

    def lower_bits(self, window: Window) -> Array:
        bits = np.empty(window.size, np.uint8)
        _troughs.lower_bits(window.centre, tuple(map(window.neighbour, range(8))), bits)
        return bits

    def trace_band(self, band: Band, grid: Grid, starts: Array) -> BandBasins:
        offsets = way_offsets(grid), pass_offsets(grid)
        return _call(_troughs.trace_band, band, grid.columns, *offsets, starts)

    def paint_troughs(self, starts: Array, values: Array, out: Array) -> None:
        _troughs.paint(starts.view(np.uint8), values, out)

    def trace_strip(
        self, flow: Array, is_end: Array, grid: Grid, labels: Array
    ) -> tuple[Array, Array]:
        ends, margin = np.flatnonzero(is_end), grid.columns + 1
        return ends, _own.trace_strip(flow.view(np.uint8), ends, grid.flow_offsets, margin, labels)

    def look_up(self, table: Array, indices: Array, out: Array) -> None:
        _own.look_up(table, indices, out)

    def keep_above(self, elevation: Array, levels: Array) -> None:
        _troughs.keep_above(elevation, levels)

    def take_places(self, groups: Array, free: Array) -> Array:
        return _own.take_places(groups, free)

    def lowest_edges(self, count: int, parts: list[Edges], report: Report) -> tuple[Array, Array]:
        level, across = np.full(count, top_of(parts[0].height.dtype)), np.empty(count, np.int32)
        for edges in parts:
            report()
            _call(_own.lower_to_edges, edges, level, across)
        return level, across

    def merge_nodes(self, across: Array) -> tuple[Array, int]:
        numbers, count = _own.number_roots(across.view(np.uint32))
        _troughs.label_by_roots(across.view(np.uint32), numbers)
        return numbers, count

    def edges_between(self, merged_into: Array, edges: Edges) -> Edges:
        return _call(_own.edges_between, merged_into, edges)

    def advance_waves(self, plateaus: Plateaus, front: Front) -> Front:
        if not front.wave:
            return _call(_waves.from_seeds, plateaus, front)
        onward = onward_directions(plateaus.offsets.size)
        return _call(_waves.advance, plateaus, front, onward, _LIMITS.budget)

    def enter_basins(self, lakes: Lakes, entrances: Entrances, some: Array, signal: Array) -> None:
        _call(_shared.enter_basins, lakes, entrances, some, signal)

    def first_popped(self, offsets: Array, cells: Array, allowed: Array, order: PopOrder) -> Array:
        return _call(_own.first_popped, offsets, cells, allowed, order)

    def borders_level(self, filled: Window, pending: Window) -> Array:
        found = np.empty(filled.size, bool)
        _own.borders_level(filled.centre, _eight(filled), pending.centre, _eight(pending), found)
        return found

    def lowest_bits(self, window: Window) -> Array:
        return self._least_bits(window, False)

    def least_bits(self, window: Window) -> Array:
        return self._least_bits(window, True)

    def _least_bits(self, window: Window, may_rise: bool) -> Array:
        bits, directions = np.empty(window.size, np.uint8), (1 << window.grid.connectivity) - 1
        _own.least_bits(window.centre, _eight(window), directions, may_rise, bits)
        return bits

    def steepest_neighbours(self, window: Window, distances: Array) -> Array:
        if numba.version_info.short < (
            0,
            57,
        ):  # It does not vectorise this loop, and NumPy is faster.
            return super().steepest_neighbours(window, distances)
        starts = window.margin + window.grid.offsets
        return _own.steepest_neighbours(window.values, window.centre, starts, distances)

    def pass_down(self, handover: Handover, front: Array) -> Array:
        front = front.astype(np.int64, copy=False)
        if handover.values.dtype.kind != "f":
            return _call(_own.add_down, handover, front, _LIMITS.budget)
        scratch = scratch_for(handover.values)
        done = _call(_shared.pass_down, handover, front, True, scratch, _LIMITS.budget)
        return front[done:]

    def add_shares(self, links: Links, start: int, directions: Array, shares: Array) -> None:
        _call(_spreading.add_shares, links, start, directions, shares)

    def share_by_slope(self, patch: Patch, powers: Curve, links: Links, start: int) -> Array:
        return _call(_spreading.share_by_slope, patch, powers, links, start)

    def steepest_facets(self, patch: Patch, facets: Facets) -> tuple[Array, Array, Array]:
        return _call(_spreading.steepest_facets, patch, facets)

    def count_donors(self, links: Links, start: int, counts: Array) -> None:
        _call(_spreading.count_donors, links, start, counts)

    def gather_down(self, links: Links, waiting: Array, values: Array, front: Array) -> Array:
        stack = np.append(front, np.empty(front.size // 8 + 4096, front.dtype))
        arguments = links, waiting, values, stack, front.size, _LIMITS.budget
        return stack[: _call(_spreading.gather_down, *arguments)]

    def dig(
        self,
        site: Site,
        starts: Starts,
        halves: tuple[int, int],
        bounds: Array,
        report: Callable[[], None],
    ) -> Dug:
        return _call(_digging.dig, site, starts, halves, bounds)

    def join(self, joins: Joins, batch: slice) -> None:
        _call(_ponds.join, joins, batch.start, batch.stop)

    def add_children(self, children: Array, values: Array, batch: slice) -> None:
        _ponds.add_children(children, values, batch.start, batch.stop)

    def pour(self, pools: Pools, basins: Array, amounts: Array) -> None:
        _call(_ponds.pour, pools, basins, amounts)

    def rain_evenly(
        self, pools: Pools, inflows: Inflows, basins: Array, rains: Array, signal: Array
    ) -> None:
        _call(_ponds.rain_evenly, pools, inflows, basins, rains, signal)

    def lowest_nodes(self, chains: Chains, basins: Array, heights: Array) -> Array:
        return _call(_own.lowest_nodes, chains, basins, heights)

    def lower_waves(self, stairs: Staircase, front: Array, once: bool = False) -> Array:
        front, scratch = front.astype(np.int64), scratch_for(stairs.surface)
        limits = _LIMITS._replace(budget=1) if once else _LIMITS
        return np.array(_call(_shared.lower_waves, stairs.arrays, front, scratch, limits), np.intp)

    def reopen_waves(self, stairs: Staircase, front: Array, ceilings: Array) -> Array:
        front, scratch = front.astype(np.int64), scratch_for(stairs.surface)
        last_front = _call(_shared.reopen_waves, stairs.arrays, front, ceilings, scratch, _LIMITS)
        return np.array(last_front, np.intp)


def _eight(window: Window) -> tuple[Array, ...]:
    """Four neighbours are listed twice, so that one loop serves both kinds of grid."""
    return tuple(window.neighbours() * 2)[:8]


def try_out() -> None:
    """Compile and run one small kernel, which a mismatched Numba fails to do."""
    out = np.zeros(2, np.int32)
    CompiledKernels().look_up(np.array([5, 7], np.int32), np.array([1, 0], np.int32), out)
    if out.tolist() != [7, 5]:
        raise RuntimeError("its compiled code gives wrong results")
