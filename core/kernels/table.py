"""The table of kernels: each one's NumPy function, beside its twin for Numba."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from . import (
    basins,
    digging,
    downstream,
    lakes,
    neighbours,
    ponds,
    reopening,
    sharing,
    spreading,
    staircase,
    troughs,
    waves,
)
from .bundles import in_python
from .compiler import compiled

Kernel = TypeVar("Kernel", bound=Callable[..., object])


class Pair(Protocol):
    """Makes one kernel of a NumPy function and its twin, which has the same signature."""

    def __call__(self, numpy: Kernel, numba: Callable[..., object], /) -> Kernel: ...


def _numpy_alone(numpy: Kernel, _numba: Callable[..., object]) -> Kernel:
    return numpy


class Kernels:
    """The kernels of one engine: NumPy's, unless `engine.selection` gives a way to use the twins.

    A kernel without a twin is already one vector instruction a cell in NumPy.
    """

    def __init__(self, pair: Pair = _numpy_alone) -> None:
        self.name = "numpy" if pair is _numpy_alone else "numba"
        # Plateaus are split into this many independent groups. A NumPy call wants the widest
        # front. For Numba, small groups fit the cache, and keep the threads busy.
        self.level_groups = 1 if pair is _numpy_alone else 64
        self.has_quick_loops = pair is not _numpy_alone

        self.lower_bits = pair(neighbours.lower_bits, neighbours.lower_bits_numba)
        self.lowest_bits = pair(neighbours.lowest_bits, neighbours.lowest_bits_numba)
        self.least_bits = pair(neighbours.least_bits, neighbours.least_bits_numba)
        self.steepest_neighbours = pair(
            neighbours.steepest_neighbours, neighbours.steepest_neighbours_numba
        )
        self.borders_level = pair(neighbours.borders_level, neighbours.borders_level_numba)

        self.trace_band = pair(troughs.trace_band, troughs.trace_band_numba)
        self.paint_troughs = pair(troughs.paint_troughs, troughs.paint_troughs_numba)

        self.trace_strip = pair(basins.trace_strip, basins.trace_strip_numba)
        self.look_up = pair(basins.look_up, basins.look_up_numba)
        self.keep_above = pair(basins.keep_above, basins.keep_above_numba)
        self.take_places = pair(basins.take_places, basins.take_places_numba)
        self.lowest_edges = pair(basins.lowest_edges, basins.lowest_edges_numba)
        self.merge_nodes = pair(basins.merge_nodes, basins.merge_nodes_numba)
        self.edges_between = pair(basins.edges_between, basins.edges_between_numba)

        self.advance_waves = pair(waves.advance_waves, waves.advance_waves_numba)

        self.passes = lakes.passes
        self.enter_basins = pair(in_python(lakes.enter_basins), compiled(lakes.enter_basins))
        self.first_popped = pair(lakes.first_popped, lakes.first_popped_numba)

        self.pass_down = pair(downstream.pass_down, downstream.pass_down_numba)

        self.share_by_slope = pair(spreading.share_by_slope, spreading.share_by_slope_numba)
        self.share_by_angle = pair(spreading.share_by_angle, spreading.share_by_angle_numba)
        self.steepest_facets = pair(spreading.steepest_facets, spreading.steepest_facets_numba)

        self.gather_shares = pair(sharing.gather_shares, sharing.gather_shares_numba)

        self.climb = staircase.climb
        self.breaks_rule = pair(staircase.breaks_rule, staircase.breaks_rule_numba)
        self.lower_waves = pair(staircase.lower_waves, staircase.lower_waves_numba)
        self.reopen_waves = pair(reopening.reopen_waves, reopening.reopen_waves_numba)

        self.dig = pair(digging.dig, digging.dig_numba)

        self.join = pair(in_python(ponds.join), compiled(ponds.join))
        self.add_children = pair(in_python(ponds.add_children), compiled(ponds.add_children))
        self.pour = pair(in_python(ponds.pour), compiled(ponds.pour))
        self.rain_evenly = pair(in_python(ponds.rain_evenly), compiled(ponds.rain_evenly))
        self.lowest_nodes = pair(ponds.lowest_nodes, ponds.lowest_nodes_numba)
