"""The recipe on hexagons."""

from __future__ import annotations

from .basics.arrays import Array, DType
from .drainage import Drainage
from .engine.planner import Cost, step
from .filling.epsilon import EpsilonFill
from .flow.watersheds import Watersheds, label_watersheds
from .graphs.hexagons import (
    ROW_DIRECTIONS,
    HexagonFlood,
    flood_hexagons,
    hexagon_directions,
    hexagon_surface,
)
from .grid.raster import Raster, Rows
from .solver import AnyFlood, AnyTerrain
from .terrain.outlets import Terrain


class HexagonDrainage(Drainage):
    """Hexagons are flooded as a graph, which also classifies their outlets."""

    @step(Cost(3))
    def flood(self, ground: Raster, sinks: Array | None) -> AnyFlood:
        return flood_hexagons(ground, sinks, self.choices.outlets, self.spacing, self.run)

    @step()
    def terrain(self, flood: HexagonFlood) -> AnyTerrain:
        return flood.terrain

    @step(Cost(4))
    def epsilon_fill(self, flood: HexagonFlood, surface_type: DType) -> EpsilonFill:
        surface = hexagon_surface(flood, self.choices.min_slope, surface_type, self.run)
        return EpsilonFill(surface, 0)

    @step(Cost(8))
    def priority_flood_flow(self, flood: HexagonFlood) -> Rows:
        return hexagon_directions(flood, self.run)

    @step(Cost(0.7))
    def watersheds(self, terrain: Terrain, flow: Array) -> Watersheds:
        return label_watersheds(terrain, flow, self.choices.min_cells, self.run, ROW_DIRECTIONS)
