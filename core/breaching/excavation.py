"""The ground while a user's lines are cut into it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..filling.epsilon import floor_of, surface_type
from ..filling.flood import flood
from ..flow.accumulation import accumulate
from ..flow.ground import descents, ground_directions
from ..grid.grid import DIRECTION_OF, NO_DATA, SINK
from ..kernels.bundles import Site, Starts
from ..options import Precision
from ..terrain.downstream import pass_downstream
from ..terrain.outlets import Terrain
from ..terrain.paths import each_path, walk_flow
from ..terrain.pits import find_pits
from .cuts import Cuts
from .search import CheapestCuts, cheapest_cuts, site_of


@dataclass
class Excavation:
    """The ground being cut. Work on whole rasters is in methods, which tiles override."""

    terrain: Terrain  # with its own copy of the heights
    floors: Array | None  # under which no cut may take each cell
    run: Run

    @staticmethod
    def of(terrain: Terrain, has_floors: bool, run: Run) -> Excavation:
        """Copy a terrain for cutting. With floors, the heights become floats."""
        heights, floors = terrain.elevation, None
        if has_floors:
            heights = floor_of(heights, terrain, surface_type(terrain, Precision.AUTO, run))
            floors = np.full(heights.size, -np.inf, heights.dtype)
        own = np.empty_like(heights)
        run.map(lambda part: np.copyto(own[part], heights[part]), run.batches(own.size, 16))
        return Excavation(replace(terrain, elevation=own), floors, run)

    def copy(self) -> Excavation:
        """Return the same ground, without floors, to be changed apart."""
        return Excavation.of(self.terrain, False, self.run)

    def require_room(self, cells: int, lines: str) -> None:
        """Refuse lines with too many cells to hold. In memory, the run's estimate has allowed for them."""

    def land_under(self, mask: Array) -> Array:
        status = self.terrain.status
        return self.run.cells_where(self.terrain.grid, lambda s: mask[s] & (status[s] != NO_DATA))

    def lower(self, cuts: Cuts) -> None:
        cuts.lower(self.terrain.elevation)

    def filled(self) -> Array:
        return flood(self.terrain, self.run).filled

    def descents(self) -> Array:
        return descents(self.terrain, self.run).flow

    def drainage(self) -> tuple[Array, Array]:
        """Return the flow that follows the ground, and the area that each cell drains."""
        terrain, flow = self.terrain, ground_directions(self.terrain, self.run)
        return flow, accumulate(terrain.grid, flow, terrain.spacing.areas, None, self.run)

    def site(self, max_length: float) -> Site:
        return site_of(self.terrain, find_pits(self.terrain, self.run), max_length, self.floors)

    def ways_down(self, flow: Array, starts: Array) -> list[Array]:
        return each_path(*walk_flow(self.terrain.grid, flow, starts, self.run), starts.size)

    def cheapest_cuts(self, site: Site, starts: Starts, kind: str) -> CheapestCuts:
        return cheapest_cuts(site, starts, kind, self.run)

    def climb(self, cells: Array, ahead: Array, heights: Array) -> Array:
        """Raise each of some cells to a step above those that lead to it. `ahead` has positions, or -1."""
        grid, flowing = self.terrain.grid, cells[ahead >= 0]
        flow = np.full(grid.size, SINK, np.int8)
        values = np.empty(grid.size, heights.dtype)
        steps = grid.places_of(cells[ahead[ahead >= 0]]) - grid.places_of(flowing)
        flow[flowing], values[cells] = DIRECTION_OF[steps[:, 0], steps[:, 1]], heights
        pass_downstream(grid, flow, values, self.run)
        return values[cells]
