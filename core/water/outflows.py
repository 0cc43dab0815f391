"""Keeping the ways by which water leaves. Where several are at one level, a channel would lead it all to one."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, distinct, follow_to_roots
from ..engine.run import Run
from ..grid.regions import touching_groups
from ..terrain.outlets import Terrain


class Outflows(NamedTuple):
    """The cells that the least change of height must favour, and those that it must bar."""

    ways: Array  # the exits, and the ground that is level with them on their way downstream
    divides: Array  # between level water with one outlet, and that with another


def exits_of(terrain: Terrain, water: Array, flow: Array, run: Run) -> Array:
    """Return the cells from which flow leaves the water, in row order."""
    grid = terrain.grid

    def in_strip(strip: slice) -> Array:
        cells = np.flatnonzero(water[strip]) + strip.start
        ahead = grid.next_of(flow, cells)
        return cells[(ahead == cells) | ~water.take(ahead, mode="clip")]

    return np.concatenate(run.each_strip(grid, in_strip))


def find_outflows(
    terrain: Terrain,
    flow: Array,
    water: Array,
    exits: Array,
    first_exit: Array,
    search: Callable[..., Array],
    run: Run,
) -> Outflows:
    """`first_exit` has the position in `exits`, from 1, of the first that each cell's flow meets.

    `search(find, *rasters)` returns `find(terrain, *rasters, run)`, and may work tile by tile.
    """
    grid = terrain.grid
    levels = np.append(np.nan, terrain.elevation.take(exits))
    # An exit that only leads to more water of its level has that water's outlet.
    onward = first_exit.take(grid.next_of(flow, exits))
    is_passed_on = levels.take(onward) == levels[1:]
    last = follow_to_roots(np.where(is_passed_on, onward - 1, np.arange(exits.size)))
    # Exits are one outlet unless a bank lies between them.
    shores = distinct(np.append(exits, search(_open_shores, water)))
    outlets = touching_groups(shores, grid).take(np.searchsorted(shores, exits.take(last)))
    divides = search(partial(_divides, levels, np.append(-1, outlets)), first_exit)
    return Outflows(_level_ways(terrain, flow, water, exits, run), divides)


def _open_shores(terrain: Terrain, water: Array, run: Run) -> Array:
    """Return the cells of water beside the sea, the data's edge, or land that is no higher."""
    grid, heights = terrain.grid, terrain.elevation

    def in_strip(strip: slice) -> Array:
        cells = np.flatnonzero(water[strip]) + strip.start
        levels, is_open = heights.take(cells), terrain.steps_off(cells).any(axis=0)
        for offset in grid.offsets.tolist():
            own = np.flatnonzero(~water.take(cells + offset, mode="clip") & ~is_open)
            is_open[own] = heights.take(cells[own] + offset) <= levels[own]
        return cells[is_open]

    return np.concatenate(run.each_strip(grid, in_strip))


def _divides(levels: Array, outlets: Array, terrain: Terrain, first_exit: Array, run: Run) -> Array:
    """Return the cells that lie at their exit's level, beside one of that level with another outlet."""
    grid, heights = terrain.grid, terrain.elevation

    def in_strip(strip: slice) -> Array:
        own = first_exit[strip]
        cells = np.flatnonzero(levels.take(own) == heights[strip])
        own, cells = own.take(cells), cells + strip.start
        level, outlet, is_divide = levels.take(own), outlets.take(own), np.zeros(cells.size, bool)
        for offset, is_off in zip(grid.offsets.tolist(), grid.steps_off(cells)):
            other = first_exit.take(cells + offset, mode="clip")
            apart = np.flatnonzero(outlets.take(other) > outlet)
            apart = apart[(levels.take(other[apart]) == level[apart]) & ~is_off[apart]]
            is_divide[apart[heights.take(cells[apart] + offset) == level[apart]]] = True
        return cells[is_divide]

    return np.concatenate(run.each_strip(grid, in_strip))


def _level_ways(terrain: Terrain, flow: Array, water: Array, exits: Array, run: Run) -> Array:
    heights, ways = terrain.elevation, [exits]
    while (cells := ways[-1]).size:
        run.report()
        ahead = terrain.grid.next_of(flow, cells)
        goes_on = (ahead != cells) & (heights.take(ahead) == heights.take(cells))
        ways.append(distinct(ahead[goes_on & ~water.take(ahead)]))
    return distinct(np.concatenate(ways))
