"""The part of the recipe that leads from the terrain to ponds."""

from __future__ import annotations

import math

import numpy as np

from ..basics.arrays import Array
from ..engine.planner import Bytes, Cost, step
from ..grid.raster import Raster
from ..grid.wording import rounded
from ..solver import RecipeBase
from ..terrain.outlets import Terrain
from .flooding import rain_to_flood
from .hierarchy import Hierarchy, find_hierarchy
from .inventory import NestedDepressions, Ponds, find_nested, find_ponds
from .pouring import Water, pour
from .storage import Storage, check_rain, measure_storage, rain_in, rain_on_basins


class PondRecipe(RecipeBase):
    """It needs `level_terrain`, and `weights`: the rain on each cell, or None if it is even."""

    RAIN_UNIT = ""
    rain_per_height = 1.0  # if rain is in another unit than heights

    @step(Cost(5, Bytes(18, 1, pit=88), kept=Bytes(4, pit=80), tile=None))
    def hierarchy(self, level_terrain: Terrain) -> Hierarchy:
        return find_hierarchy(level_terrain, self.run)

    @step(Cost(2.5, Bytes(8, pit=144), kept=Bytes(11, 1, pit=112)))
    def storage(self, level_terrain: Terrain, hierarchy: Hierarchy) -> Storage:
        return measure_storage(level_terrain, hierarchy, self.run)

    @step(Cost(0.3, Bytes(4, pit=32), kept=Bytes(pit=8)))
    def pit_areas(self, level_terrain: Terrain, hierarchy: Hierarchy) -> Array:
        return rain_on_basins(level_terrain, hierarchy, lambda _: 1.0, self.run)

    @step(Cost(0, Bytes(pit=8), kept=Bytes(pit=8)))
    def even_rain(self, pit_areas: Array) -> Array:
        return pit_areas * (self.choices.rain / self.rain_per_height)

    @step(Cost(0.05, kept=Bytes(9)))
    def rain_map(self, level_terrain: Terrain, weights: Raster) -> Raster:
        most, cell = check_rain(weights, level_terrain, self.words, self.warn, self.run)
        self.inform(
            f"The rain is heaviest, {rounded(most)}{self.RAIN_UNIT}, at {self.words.place(cell)}."
        )
        return weights

    @step(Cost(0.4, Bytes(4, pit=32), kept=Bytes(pit=8)))
    def uneven_rain(self, level_terrain: Terrain, rain_map: Raster, hierarchy: Hierarchy) -> Array:
        def rain_on(rows: slice) -> Array:
            return rain_in(rain_map, level_terrain, rows, self.words.margin)[0]

        return rain_on_basins(level_terrain, hierarchy, rain_on, self.run) / self.rain_per_height

    @step(Cost(2, Bytes(14, pit=116), kept=Bytes(pit=18)))
    def water(self, storage: Storage, rain: Array) -> Water:
        return pour(storage, rain, self.run)

    @step(Cost(0.2, Bytes(8), kept=Bytes(8)))
    def water_depth(self, storage: Storage, water: Water) -> Raster:
        return Raster(water.depth(storage, self.run).reshape(self.grid.shape), marker=math.nan)

    @step(Cost(1, Bytes(16, pit=112), kept=Bytes(4)))
    def ponds(self, storage: Storage, water: Water) -> Ponds:
        return find_ponds(storage, water, self.choices.min_depth, self.choices.min_cells, self.run)

    @step(Cost(8, Bytes(20, pit=120), kept=Bytes(8)))
    def rain_to_flood(self, storage: Storage, pit_areas: Array) -> Raster:
        rains = rain_to_flood(storage, pit_areas, self.run)
        np.multiply(rains, self.rain_per_height, out=rains)
        return Raster(rains.reshape(self.grid.shape), marker=math.nan)

    @step(Cost(2, Bytes(16, pit=104), kept=Bytes(4)))
    def nested_depressions(self, storage: Storage) -> NestedDepressions:
        return find_nested(storage, self.choices.min_depth, self.choices.min_cells, self.run)
