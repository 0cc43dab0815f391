"""The part of the recipe that cuts the ground, and reports on the cuts."""

from __future__ import annotations

from .basics.arrays import Array
from .basics.raster import Raster
from .breaching.cutting import CutTerrain, Limits, cut_terrain
from .breaching.drawn import Drawing
from .breaching.leftovers import report_buried_rivers, report_overtopped_walls
from .breaching.listing import CutList, list_cuts
from .conditioning.change import Change, measure_change
from .conditioning.filling import Flood
from .drainage.accumulation import accumulate
from .engine.steps import Bytes, Cost, step
from .recipe_base import RecipeBase
from .terrain.outlets import Terrain


class CutRecipe(RecipeBase):
    """It needs `uncut` and `drawing`."""

    @step(Cost(4, Bytes(26, 3), kept=Bytes(8, 1), tile=None))
    def cut(self, uncut: Terrain, drawing: Drawing) -> CutTerrain:
        limits = Limits(
            self.reach, self.choices.max_cut, self.choices.wall_height, self.metres_per_height
        )
        return cut_terrain(uncut, drawing, limits, self.words, self.warn, self.run)

    @step(Cost(0, kept=Bytes(3, 1)))
    def cut_terrain(self, cut: CutTerrain) -> Terrain:
        return cut.terrain

    @step()
    def breached(self, cut: CutTerrain, flood: Flood, sloped: Raster) -> Raster:
        report_overtopped_walls(cut, flood, self.words, self.warn)
        report_buried_rivers(cut, flood, self.metres_per_height, self.words, self.warn)
        return sloped

    @step(Cost(2, Bytes(24)))
    def cut_list(
        self, cut: CutTerrain, uncut: Terrain, breached: Raster, ground_flow: Array
    ) -> CutList:
        drained = accumulate(self.grid, ground_flow, self.spacing.areas, None, self.run)
        least = self.choices.min_cut / self.metres_per_height
        return list_cuts(cut.cuts, uncut, breached.values[:].ravel(), drained, least)

    @step(Cost(0.4, Bytes(8), kept=Bytes(8), tile=None))
    def earthworks(self, uncut: Terrain, surface: Raster) -> Change:
        return measure_change(uncut, surface, True, self.run, is_signed=True)
