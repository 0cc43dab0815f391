"""Mapped rivers as channels: each cell lies under its banks and falls to the next, so that water stays in.

The lines' own directions are never used. Each connected net flows to its lowest end.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..basics.arrays import Array, lower_to_minimum
from ..basics.grid import NO_DATA, OUTLET, PENDING, SINK, SLOT_OF
from ..basics.raster import Raster
from ..basics.regions import connected_parts, touching_pairs
from ..conditioning.filling import flood
from ..engine.run import Run
from ..graphs.filling import flood_graph
from ..graphs.graph import Graph
from ..graphs.routing import downstream_nodes
from ..terrain.downstream import pass_downstream
from ..terrain.outlets import Outlets, Terrain
from ..terrain.pits import find_pits
from .cuts import Cuts
from .search import ROAD, cheapest_cuts, from_pits, site_of

_MOST_STEPS = 250

# In metres
_UNDER_THE_BANKS = 0.01
_AS_LOW = 1.0  # as a net's lowest cell, is another mouth
_DIVIDE = 10.0  # A river that would have to climb more is two, which only touch.


@dataclass(frozen=True)
class Channels:
    terrain: Terrain  # of floats
    floors: Array
    reach: float  # over which a river that ends inland is carried on
    metres_per_height: float

    def dug(self, cells: Array, tips: Array, run: Run) -> tuple[Terrain, Array, Cuts]:
        """Return the terrain, the floors under which no later cut may go, and the cuts from inland ends.

        `cells` are in row order. A first round finds the ways across gaps, which then count as river.
        """
        with run.stage(0.2):
            filled = flood(self.terrain, run).filled
        with run.stage(0.4):
            trial = self._lowered(cells, tips, filled, run)
            bridges = self._onward(trial, cells, self.floors, run)
            bridges.lower(trial.elevation)
            filled = flood(trial, run).filled
            del trial
        cells = np.union1d(cells, bridges.cells)
        with run.stage(0.4):
            terrain, floors = self._lowered(cells, tips, filled, run), self.floors.copy()
            for offset, is_off in zip(terrain.grid.offsets, terrain.steps_off(cells)):
                own = cells[~is_off]
                floors[own + offset] = np.maximum(floors[own + offset], terrain.elevation[own])
            onward = self._onward(terrain, cells, floors, run)
        # The channel has set the bridges' heights. They are only listed.
        listed = bridges._replace(levels=np.full(bridges.levels.size, np.inf))
        return terrain, floors, Cuts.joined([listed, onward])

    def _lowered(self, cells: Array, tips: Array, filled: Array, run: Run) -> Terrain:
        terrain, grid = self.terrain, self.terrain.grid
        ahead = self._downstream(cells, tips, filled, run)
        flowing, flow = cells[ahead >= 0], np.full(grid.size, SINK, np.int8)
        steps = np.subtract(
            np.divmod(cells[ahead[ahead >= 0]], grid.columns), np.divmod(flowing, grid.columns)
        )
        flow[flowing] = SLOT_OF[steps[0], steps[1]]

        banks = np.where(terrain.status == NO_DATA, np.inf, terrain.elevation)
        banks[cells] = np.inf
        around = banks.take(flowing + grid.offsets[:, np.newaxis], mode="clip")
        lowest = np.where(grid.steps_off(flowing), np.inf, around).min(axis=0)
        del banks
        beds = np.nextafter(
            lowest - _UNDER_THE_BANKS / self.metres_per_height, -np.inf, dtype=lowest.dtype
        )
        # Upside down, a fall by the smallest steps is a climb, as in carving.
        heights = -terrain.elevation
        heights[flowing] = np.maximum(heights[flowing], -beds)
        with run.stage(0), np.errstate(over="ignore", invalid="ignore"):
            pass_downstream(grid, flow, heights, run)
        np.negative(heights, out=heights)
        heights[cells] += 0  # The engines may differ in which of two zeros they keep.
        sinks = cells[terrain.status[cells] == SINK]
        heights[sinks] = terrain.elevation[sinks]
        return replace(terrain, elevation=heights)

    def _downstream(self, cells: Array, tips: Array, filled: Array, run: Run) -> Array:
        """Give each cell the position of the next, or -1. On the fill, a road hides no river's fall."""
        terrain, levels = self.terrain, filled[cells]
        first, second = touching_pairs(cells, terrain.grid)
        net, status = connected_parts(cells.size, first, second), terrain.status[cells]
        lowest = levels.copy()
        lower_to_minimum(lowest, net, levels)
        is_mouth = (status == OUTLET) & (levels <= lowest[net] + _AS_LOW / self.metres_per_height)
        tip_of = self._tips_nearby(np.isin(cells, tips), first, second)
        order = np.lexsort((terrain.elevation[cells], tip_of < 0, status != OUTLET, levels, net))
        best = order[np.diff(net[order], prepend=-1) != 0]
        is_mouth[np.where((status[best] != PENDING) | (tip_of[best] < 0), best, tip_of[best])] = (
            True
        )
        graph = Graph(first.astype(np.int32), second.astype(np.int32), is_mouth | (status == SINK))
        rules = Outlets(max_depth=_DIVIDE / self.metres_per_height)
        with run.stage(0):
            return downstream_nodes(flood_graph(graph, Raster(levels), None, rules, run), run)

    def _tips_nearby(self, is_tip: Array, first: Array, second: Array) -> Array:
        """Give each cell the nearest end within a road's width, or -1. A line may stop high on a bank."""
        tip_of = np.where(is_tip, np.arange(is_tip.size), -1)
        sources, targets = np.append(first, second), np.append(second, first)
        for _ in range(min(max(round(ROAD / self.terrain.spacing.usual_side), 2), _MOST_STEPS)):
            is_open = tip_of[targets] < 0
            sources, targets = sources[is_open], targets[is_open]
            is_next = tip_of[sources] >= 0
            np.maximum.at(tip_of, targets[is_next], tip_of[sources[is_next]])
        return tip_of

    def _onward(self, terrain: Terrain, cells: Array, floors: Array, run: Run) -> Cuts:
        pits = find_pits(terrain, run)
        site = site_of(terrain, pits, self.reach, floors)
        return cheapest_cuts(
            site, from_pits(site, np.intersect1d(pits.rims, cells)), "river", run
        ).cuts
