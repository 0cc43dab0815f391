"""The part of the recipe that cuts the ground, and reports on the cuts."""

from __future__ import annotations

from functools import partial
from typing import Union

from ..engine.planner import Bytes, Cost, step
from ..filling.change import Change, measure_change, measure_tiles
from ..flow.accumulation import accumulate, accumulate_tiles
from ..grid.raster import Raster, Rows
from ..solver import AnyFlood, AnyTerrain, RecipeBase
from ..terrain.tiled import flat_terrain
from ..tiles.flat import as_flat
from .cuts import CutList, list_cuts
from .cutting import CutTerrain, Limits, cut_terrain
from .drawn import Drawing
from .leftovers import report_buried_rivers, report_overtopped_walls
from .tiled_cutting import StoredCutList, TiledCut, cut_tiles, list_cut_tiles
from .tiled_site import Margins

AnyCutList = Union[CutList, StoredCutList]


class CutRecipe(RecipeBase):
    """It needs `uncut` and `drawing`."""

    @step()
    def room_for_cuts(self) -> None:
        if self.tiles and self.max_length:
            Margins.of(self.spacing.distances, self.max_length, self.tiles.tiling).tiles(self.tiles)

    @step(
        Cost(4, Bytes(26, 3, pit=128), kept=Bytes(8, 1, pit=32), tile=Bytes(56, 4)).adding(
            Bytes(4, 1), Bytes(10, 3)
        )
    )
    def cut(self, uncut: AnyTerrain, drawing: Drawing, room_for_cuts: None) -> CutTerrain:
        limits = Limits(
            self.max_length, self.choices.max_cut, self.choices.wall_height, self.metres_per_height
        )
        return self._solve(cut_terrain, cut_tiles, uncut, drawing, limits, self.words, self.warn)

    @step(Cost(0, kept=Bytes(3, 1)))
    def cut_terrain(self, cut: CutTerrain) -> AnyTerrain:
        return cut.tiled if isinstance(cut, TiledCut) else cut.terrain

    @step()
    def breached(self, cut: CutTerrain, flood: AnyFlood, sloped: Raster) -> Raster:
        filled = as_flat(flood.filled)
        report_overtopped_walls(cut, filled, self.words, self.warn)
        report_buried_rivers(cut, filled, self.metres_per_height, self.words, self.warn)
        return sloped

    @step(Cost(2, Bytes(24), tile=Bytes(32)).storing(Bytes(4), Bytes(12)))
    def cut_list(
        self, cut: CutTerrain, uncut: AnyTerrain, breached: Raster, ground_flow: Rows
    ) -> AnyCutList:
        areas = self.spacing.areas
        drained = self._solve(accumulate, accumulate_tiles, self.grid, ground_flow, areas, None)
        ground, least = flat_terrain(uncut), self.choices.min_cut / self.metres_per_height
        if self.tiles and isinstance(cut, TiledCut):
            return list_cut_tiles(cut, ground, breached.values, drained, least, self.tiles)
        return list_cuts(cut.cuts, ground, breached.values[:].ravel(), as_flat(drained), least)

    @step(Cost(0.4, Bytes(8), kept=Bytes(8)).storing(Bytes(8)))
    def earthworks(self, uncut: AnyTerrain, surface: Raster) -> Change:
        in_memory = partial(measure_change, is_signed=True)
        return self._solve(in_memory, partial(measure_tiles, is_signed=True), uncut, surface, True)
