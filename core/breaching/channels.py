"""Stream burning: each cell of a mapped river is lowered under its banks, and falls to the next.

The lines' own directions are never used. Each connected network flows to its lowest end.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from ..basics.arrays import Array, distinct, lower_to_minimum
from ..engine.run import Run
from ..graphs.filling import flood_graph
from ..graphs.graph import Graph
from ..graphs.routing import downstream_nodes
from ..grid.grid import OUTLET, PENDING, SINK
from ..grid.raster import Raster
from ..grid.regions import connected_parts, touching_pairs
from ..options import Outlets
from ..terrain.outlets import Terrain
from .cuts import Cuts
from .excavation import Excavation
from .search import ROAD, from_pits

_MOST_STEPS = 250

# In metres
_UNDER_THE_BANKS = 0.01
_MOUTH_TOLERANCE = 1.0  # An outlet this little above a network's lowest cell is a mouth too.
_DIVIDE = 10.0  # Lines that would have to climb more than this are two rivers that touch.


@dataclass(frozen=True)
class Channels:
    excavation: Excavation  # of floats, with floors
    max_length: float  # over which a river that ends inland is carried on
    metres_per_height: float

    @property
    def terrain(self) -> Terrain:
        return self.excavation.terrain

    def dig(self, cells: Array, tips: Array, run: Run) -> Cuts:
        """Lower the channels, and set the floors beside them. Returns the cuts from inland ends.

        `cells` are in row order. A first round finds the ways across gaps, which then count as river.
        """
        self.excavation.require_room(cells.size, "mapped rivers and lakes")
        filled = self.excavation.filled()
        bridges, filled = self._bridge_gaps(cells, tips, filled, run)
        cells = np.union1d(cells, bridges.cells)
        self.terrain.elevation[cells] = beds = self._beds(cells, tips, filled, run)
        self._raise_floors(cells, beds)
        onward = self._cuts_from_pits(cells)
        # The channel has set the bridges' heights. They are only listed.
        listed = bridges._replace(levels=np.full(bridges.levels.size, np.inf))
        return Cuts.joined([listed, onward])

    def _bridge_gaps(
        self, cells: Array, tips: Array, filled: Array, run: Run
    ) -> tuple[Cuts, Array]:
        """Return the ways across gaps, and the fill with them. The ground is put back as it was."""
        heights = self.terrain.elevation
        ground = heights[cells]
        heights[cells] = self._beds(cells, tips, filled, run)
        bridges = self._cuts_from_pits(cells)
        in_gaps = heights[bridges.cells]
        self.excavation.lower(bridges)
        filled = self.excavation.filled()
        heights[bridges.cells] = in_gaps
        heights[cells] = ground
        return bridges, filled

    def _beds(self, cells: Array, tips: Array, filled: Array, run: Run) -> Array:
        ahead = self._downstream(cells, tips, filled, run)
        ground, lowest = self.terrain.elevation[cells], self._lowest_banks(cells)
        depth = _UNDER_THE_BANKS / self.metres_per_height
        beds = np.nextafter(lowest - depth, -np.inf, dtype=lowest.dtype)
        # Upside down, a fall by the smallest steps is a climb, as in carving.
        heights = np.where(ahead >= 0, np.maximum(-ground, -beds), -ground)
        with np.errstate(over="ignore", invalid="ignore"):
            heights = -self.excavation.climb(cells, ahead, heights)
        heights += 0  # The engines may differ in which of two zeros they keep.
        return np.where(self.terrain.status[cells] == SINK, ground, heights)

    def _lowest_banks(self, cells: Array) -> Array:
        terrain = self.terrain
        around = cells + terrain.grid.offsets[:, np.newaxis]
        is_river = cells.take(np.searchsorted(cells, around), mode="clip") == around
        banks = terrain.elevation.take(around, mode="clip")
        banks[is_river | terrain.steps_off(cells)] = np.inf
        return banks.min(axis=0)

    def _raise_floors(self, cells: Array, beds: Array) -> None:
        """Set floors so that no later cut lowers a cell below a river beside it."""
        floors = cast(Array, self.excavation.floors)
        is_on = ~self.terrain.steps_off(cells)
        around = cells + self.terrain.grid.offsets[:, np.newaxis]
        beside = distinct(around[is_on])
        raised = floors[beside]
        for neighbours, own in zip(around, is_on):
            positions = np.searchsorted(beside, neighbours[own])
            raised[positions] = np.maximum(raised[positions], beds[own])
        floors[beside] = raised

    def _downstream(self, cells: Array, tips: Array, filled: Array, run: Run) -> Array:
        """Return the position of each cell's receiver, or -1. Routing is on the fill, so roads block nothing."""
        terrain, levels = self.terrain, filled[cells]
        first, second = touching_pairs(cells, terrain.grid)
        network, status = connected_parts(cells.size, first, second), terrain.status[cells]
        lowest = levels.copy()
        lower_to_minimum(lowest, network, levels)
        tolerance = _MOUTH_TOLERANCE / self.metres_per_height
        is_mouth = (status == OUTLET) & (levels <= lowest[network] + tolerance)
        tip_of = self._tips_nearby(np.isin(cells, tips), first, second)
        order = np.lexsort(
            (terrain.elevation[cells], tip_of < 0, status != OUTLET, levels, network)
        )
        best = order[np.diff(network[order], prepend=-1) != 0]
        stays = (status[best] != PENDING) | (tip_of[best] < 0)
        is_mouth[np.where(stays, best, tip_of[best])] = True
        graph = Graph(first.astype(np.int32), second.astype(np.int32), is_mouth | (status == SINK))
        rules = Outlets(max_depth=_DIVIDE / self.metres_per_height)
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

    def _cuts_from_pits(self, cells: Array) -> Cuts:
        site = self.excavation.site(self.max_length)
        in_pits = cells[site.pit_of[cells] != 0]
        around = site.heights[in_pits + site.offsets[:, np.newaxis]]
        shores = in_pits[(around > site.heights[in_pits]).any(axis=0)]
        return self.excavation.cheapest_cuts(site, from_pits(site, shores), "river").cuts
