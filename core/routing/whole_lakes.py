"""Where Algorithm 4's flow ends, without the order inside lakes, which is most of its work.

All of a lake drains to its entrance, whichever way it goes there. So the wave's own directions serve,
if each place where they leave a lake is led to that lake's entrance instead.
"""

import numpy as np

from ..basics.arrays import Array, follow_to_roots, lower_to_minimum
from ..basics.grid import (
    NO_DATA,
    SHORE,
    SINK,
    Grid,
    direction_bits,
    first_directions,
    replace_where,
)
from ..basics.regions import connected_parts
from ..conditioning.filling import Flood
from ..engine.kernels.saddles import is_saddle
from ..engine.run import Run
from ..terrain.basins import Basins, renumber, trace_basins
from .gates import entries_in_order, first_entries
from .overland import Overland, flow_over_land


def priority_flood_basins(flood: Flood, run: Run) -> tuple[Basins, Array]:
    """Return what `trace_to_ends` would, and a flow that is right at those ends."""
    grid = flood.terrain.grid
    land = flow_over_land(flood, run)
    flow, raised = land.flow, land.raised
    entries = entries_in_order(grid, flood.filled, raised, land.order, run)
    basins = trace_basins(grid, lambda strip: _up_to_doubts(grid, land, strip), run)
    labels, ends = basins.labels, basins.ends
    lake = connected_parts(basins.count, *_neighbours_in_lakes(grid, labels, raised, run))
    first = np.full(basins.count, entries.size)
    lower_to_minimum(
        first, lake, first_entries(grid, flood.filled, raised, labels, basins.count, entries, run)
    )
    first = first.take(lake)

    is_shore = flow.take(ends) == SHORE
    first[1:][is_shore] = _first_below(grid, land, ends[is_shore], labels, first)
    is_led_on = np.append(False, is_shore | raised.take(ends))
    into = np.arange(basins.count)
    into[is_led_on] = labels.take(entries.take(first[is_led_on]))
    numbers = np.cumsum(~is_led_on, dtype=np.int32) - np.int32(1)
    renumber(grid, labels, numbers.take(follow_to_roots(into)), run)
    return Basins(labels, ends[~is_led_on[1:]]), flow


def _up_to_doubts(grid: Grid, land: Overland, strip: slice) -> tuple[Array, Array]:
    """The flow also stops where it leaves a lake, and on a shore that may lie between two lakes."""
    flow, lowest = land.flow[strip].copy(), land.lowest[strip]
    replace_where(
        flow, (flow == SHORE) > is_saddle(lowest, grid.connectivity), first_directions(lowest)
    )
    wet = direction_bits(grid.window(land.raised, strip).neighbours())
    replace_where(
        flow, land.raised[strip] > (wet >> (flow & 7).view(np.uint8) & 1).view(bool), SINK
    )
    return flow, (flow < 0) & (flow != NO_DATA)


def _neighbours_in_lakes(grid: Grid, labels: Array, raised: Array, run: Run) -> tuple[Array, Array]:
    """Pair the labels of raised cells that touch."""

    def pair(strip: slice) -> Array:
        around, wet, pairs = grid.window(labels, strip), grid.window(raised, strip), []
        for direction in (0, 1, 4, 5)[: grid.connectivity // 2]:
            differs = (
                (around.neighbour(direction) != around.centre)
                & wet.neighbour(direction)
                & wet.centre
            )
            cells = np.flatnonzero(differs)
            pairs.append([around.centre.take(cells), around.neighbour(direction).take(cells)])
        found = np.hstack(pairs)
        return found.compress(np.diff(found, prepend=-1).any(axis=0), axis=1)

    first, second = np.hstack(run.each_tall_strip(grid, pair))
    return first, second


def _first_below(grid: Grid, land: Overland, shore: Array, labels: Array, first: Array) -> Array:
    """Of the lowest lakes beside each cell of the shore, that with the first entry is flooded first."""
    found, lowest = np.full(shore.size, first.max()), land.lowest.take(shore)
    for direction, offset in enumerate(grid.offsets.tolist()):
        own = np.flatnonzero(lowest >> direction & 1)
        found[own] = np.minimum(found.take(own), first.take(labels.take(shore.take(own) + offset)))
    return found
