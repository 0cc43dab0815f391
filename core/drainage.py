"""The one recipe: every result of a terrain, from the results before it, in memory or in tiles."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import reduce
from typing import cast

import numpy as np

from .basics.arrays import Array, DType
from .breaching.drawn import Drawing
from .breaching.wiring import CutRecipe
from .catchment.wiring import GaugeRecipe
from .engine.planner import Bytes, Cost, Step, given, step
from .engine.run import Run
from .filling.carving import carved_surface
from .filling.change import Change, measure_change, measure_tiles
from .filling.epsilon import (
    PRECISIONS,
    EpsilonFill,
    epsilon_surface,
    epsilon_tiles,
    surface_type,
    tiled_surface_type,
)
from .filling.flood import Flood, flood
from .filling.tiled_flood import flood_tiles, level_tiles
from .flow.accumulation import accumulate, accumulate_tiles, decode_tiles
from .flow.encodings import ENCODINGS, Encoding, decode, encode
from .flow.ground import ground_directions
from .flow.priority_flood import priority_flood_directions, priority_flood_tiles
from .flow.steepest import steepest_directions
from .flow.tiled_descents import steepest_tiles
from .flow.tiled_ground import ground_tiles
from .flow.watersheds import (
    Watersheds,
    boundaries,
    boundary_tiles,
    label_flood,
    label_flood_tiles,
    label_tiles,
    label_watersheds,
    require_room_for_outlets,
)
from .grid.grid import NO_DATA, Grid
from .grid.raster import Computed, Raster, Rows, as_rows
from .grid.spacing import Spacing
from .grid.wording import Wording
from .options import METHODS, Options
from .ponds.inventory import Depressions, find_depressions
from .ponds.pouring import Water
from .ponds.storage import Storage
from .ponds.wiring import PondRecipe
from .rivers.wiring import StreamRecipe
from .solver import AnyFlood, AnyTerrain
from .terrain.border import type_with_room, with_frame
from .terrain.gaps import bridge_gaps, bridge_tiles
from .terrain.outlets import Terrain, classify_cells
from .terrain.tiled import classify_tiles, frame_cells, frame_tiles
from .tiles.flat import as_flat
from .wetness.wiring import WetnessRecipe


class Drainage(CutRecipe, GaugeRecipe, StreamRecipe, PondRecipe, WetnessRecipe):
    """The inputs are steps too: `dem`, or `codes` with those of `FROM_DIRECTIONS`, and where they
    apply `sinks`, `weights`, `gauges` and `drawing`. With cuts, `terrain` has them, and `uncut` has not.
    `surface` says which surface's change is measured.

    A closed border puts a frame round the DEM. The results are on that larger `grid`, until `unframed`.
    """

    _dem_type: DType | None = None  # which a frame may have widened

    def __init__(
        self,
        shape: tuple[int, int],
        spacing: Spacing,
        choices: Options,
        run: Run,
        **steps: Step[object],
    ) -> None:
        self.margin = margin = choices.margin
        rows, columns = (side + 2 * margin for side in shape)
        self.grid = Grid(rows, columns, 4 if choices.connectivity == 4 else 8)
        self.spacing, self.choices, kind = spacing.framed(margin), choices, type(self)
        self.words = Wording(self.grid, margin)
        is_cut = choices.breach or "drawing" in steps
        is_level = is_cut or (not choices.voids and choices.max_depth is None)
        unframed = kind.bridged if choices.voids == 2 else kind.unbridged
        are_counts = not choices.units and "weights" not in steps
        terrain = kind.terrain
        if not (choices.voids or choices.border) and choices.sea_level is None:
            # No regions are sought, and the heights are not copied.
            terrain = Step(terrain.compute, terrain.cost._replace(peak=Bytes(3), kept=Bytes(2, 1)))
        usual = {
            "sinks": given(None),
            "weights": given(None),
            "has_dem": given(True),
            "ground": kind.framed if margin else unframed,
            "level_terrain": kind.level_already if is_level else kind.levelled,
            "uncut": terrain,
            "terrain": kind.cut_terrain if is_cut else terrain,
            "drawing": given(Drawing()),
            "surface": kind.filled,
            "rain": kind.uneven_rain if "weights" in steps else kind.even_rain,
            "flow": getattr(kind, f"{METHODS[choices.method]}_flow"),
            "totals": kind.counts if are_counts else kind.sums,
        }
        if not (choices.method or choices.border or choices.connectivity == 6 or "flow" in steps):
            usual["watersheds"] = kind.flood_watersheds  # Nothing else then asks for the flow.
        super().__init__(run, **{**usual, **steps})

    @property
    def encoding(self) -> Encoding:
        return ENCODINGS[self.choices.encoding or 0]

    # Conditioning

    @step(Cost(0, kept=Bytes(1, 1)))
    def unbridged(self, dem: Raster) -> Raster:
        return dem

    @step(Cost(0.1, Bytes(1, 1), kept=Bytes(1, 1), tile=Bytes(8, 2)).storing(Bytes(1, 1)))
    def bridged(self, dem: Raster) -> Raster:
        return self._solve(bridge_gaps, bridge_tiles, dem)

    @step(Cost(0.4, Bytes(6, 2), kept=Bytes(1, 2), tile=Bytes(24, 2)).storing(Bytes(5, 3)))
    def framed(self, dem: Raster) -> Raster:
        self._dem_type, shape = dem.values.dtype, (self.grid.rows - 2, self.grid.columns - 2)
        dem = self._solve(with_frame, frame_tiles, dem, type_with_room(dem, shape))
        return self._solve(bridge_gaps, bridge_tiles, dem) if self.choices.voids == 2 else dem

    def unframed(self, raster: Raster) -> Raster:
        return raster.cropped(self.grid.rows) if self.margin else raster

    @step(Cost(0.1, Bytes(11, 1), kept=Bytes(3, 1), tile=Bytes(16, 2)).adding(Bytes(2), Bytes(5)))
    def terrain(self, ground: Raster, sinks: Rows | None) -> AnyTerrain:
        if self.margin and sinks is not None:
            sinks = self._solve(lambda cells, _: np.pad(cells, 1), frame_cells, sinks)
        rules = self.grid.connectivity, self.choices.outlets, self.spacing
        return self._solve(classify_cells, classify_tiles, ground, sinks, *rules)

    @step(
        Cost(1, Bytes(5, 1, pit=60), kept=Bytes(1, 1), tile=Bytes(16, 4)).adding(
            Bytes(1, 1), Bytes(6, 1)
        )
    )
    def flood(self, terrain: AnyTerrain) -> AnyFlood:
        return self._solve(flood, flood_tiles, terrain)

    @step()
    def filled(self, terrain: AnyTerrain, flood: AnyFlood) -> Raster:
        surface = self._as_surface(terrain, flood.filled)
        return surface if self._dem_type is None else surface.as_type(self._dem_type)

    @step(Cost(0, kept=Bytes(3, 1)))
    def level_already(self, terrain: AnyTerrain) -> AnyTerrain:
        return terrain

    @step(Cost(0.05, Bytes(0, 1), kept=Bytes(3, 1), scratch=Bytes(0, 1)))
    def levelled(self, flood: AnyFlood) -> AnyTerrain:
        return self._solve(lambda flooded, _: flooded.levelled(), level_tiles, flood)

    @step(Cost(0.02))
    def surface_type(self, uncut: AnyTerrain) -> DType:
        precision = PRECISIONS[self.choices.precision]
        return self._solve(surface_type, tiled_surface_type, uncut, precision)

    @step(Cost(2, Bytes(18, 1), kept=Bytes(8), tile=Bytes(36, 4)).storing(Bytes(8)))
    def epsilon_fill(self, flood: AnyFlood, surface_type: DType) -> EpsilonFill:
        spacing = self.spacing.in_units_of(self.metres_per_height)
        flood = replace(flood, terrain=replace(flood.terrain, spacing=spacing))  # type: ignore[arg-type]
        slope = self.choices.min_slope
        return self._solve(epsilon_surface, epsilon_tiles, flood, slope, surface_type)

    @step()
    def sloped(self, terrain: AnyTerrain, epsilon_fill: EpsilonFill) -> Raster:
        return self._as_surface(terrain, epsilon_fill.surface)

    @step(Cost(1, Bytes(12), kept=Bytes(8), tile=None))
    def carved(self, flood: Flood, priority_flood_flow: Array, surface_type: DType) -> Raster:
        surface = carved_surface(flood, priority_flood_flow, surface_type, self.run)
        return self._as_surface(flood.terrain, surface)

    @step(Cost(0.3))
    def change(self, uncut: AnyTerrain, surface: Raster) -> Change:
        return self._solve(measure_change, measure_tiles, uncut, surface, False)

    @step(Cost(0.4, Bytes(0, 1), kept=Bytes(0, 1)).storing(Bytes(8)))
    def change_with_depth(self, uncut: AnyTerrain, surface: Raster) -> Change:
        return self._solve(measure_change, measure_tiles, uncut, surface, True)

    @step()
    def depth(self, change_with_depth: Change) -> Raster:
        return Raster(cast(Rows, change_with_depth.depth), marker=math.nan)

    @step(Cost(1.5, Bytes(14, 1, pit=56), kept=Bytes(4), tile=None))
    def depressions(self, flood: Flood) -> Depressions:
        return find_depressions(flood, self.choices.min_depth, self.choices.min_cells, self.run)

    @step(Cost(0.2, Bytes(8), kept=Bytes(8)))
    def water_surface(self, storage: Storage, water: Water, surface_type: DType) -> Raster:
        return self._as_surface(storage.terrain, water.surface(storage, surface_type, self.run))

    # Routing

    @step(
        Cost(5, Bytes(22, 1, pit=88), Bytes(1), tile=Bytes(32, 3), needs_margins=True).storing(
            Bytes(1)
        )
    )
    def priority_flood_flow(self, flood: AnyFlood) -> Rows:
        return self._solve(priority_flood_directions, priority_flood_tiles, flood)

    @step(Cost(3, Bytes(20, 1), kept=Bytes(1), tile=Bytes(36, 2)).storing(Bytes(1), Bytes(10)))
    def steepest_flow(self, flood: AnyFlood) -> Rows:
        return self._solve(steepest_directions, steepest_tiles, flood)

    @step(
        Cost(3.5, Bytes(18, 1, pit=88), kept=Bytes(1), tile=Bytes(48, 3), rim=100).storing(
            Bytes(1), Bytes(11)
        )
    )
    def ground_flow(self, level_terrain: AnyTerrain) -> Rows:
        return self._solve(ground_directions, ground_tiles, level_terrain)

    @step(Cost(0.2, Bytes(2), kept=Bytes(1)).storing(Bytes(1)))
    def decoded_flow(self, codes: Raster) -> Rows:
        return self.decode(codes, self.encoding)

    def decode(self, codes: Raster, encoding: Encoding) -> Rows:
        return self._solve(decode, decode_tiles, codes, encoding)

    @step()
    def directions(self, flow: Rows) -> Raster:
        rows, encoding, run = as_rows(flow, self.grid.shape), self.encoding, self.run
        codes = Computed(lambda some: encode(rows[some], encoding, run), encoding.dtype)
        return self._along(flow, codes)

    # What follows from the flow

    @step(Cost(1.5, Bytes(11, 1), kept=Bytes(4), tile=Bytes(32)).storing(Bytes(8)))
    def counts(self, flow: Rows) -> Rows:
        return self._solve(accumulate, accumulate_tiles, self.grid, flow, None, None)

    @step(Cost(2.5, Bytes(24), kept=Bytes(8), tile=Bytes(32)).storing(Bytes(8)))
    def sums(self, flow: Rows, weights: Raster | None) -> Rows:
        return self._solve(accumulate, accumulate_tiles, self.grid, flow, self.cell_areas, weights)

    @step()
    def accumulation(self, flow: Rows, totals: Rows) -> Raster:
        return self._along(flow, as_rows(totals, self.grid.shape))

    @step()
    def room_for_outlets(self, terrain: AnyTerrain) -> None:
        if self.tiles:
            require_room_for_outlets(terrain.counts.outlets, self.tiles)

    @step(Cost(0.7, Bytes(16), kept=Bytes(4)).storing(Bytes(4)))
    def watersheds(self, terrain: AnyTerrain, flow: Rows, room_for_outlets: None) -> Watersheds:
        return self._solve(label_watersheds, label_tiles, terrain, flow, self.choices.min_cells)

    @step(
        priority_flood_flow.cost._replace(effort=3, peak=Bytes(16, pit=32), kept=Bytes(4)).storing(
            Bytes(4), Bytes(6)
        )
    )
    def flood_watersheds(self, flood: AnyFlood, room_for_outlets: None) -> Watersheds:
        return self._solve(label_flood, label_flood_tiles, flood, self.choices.min_cells)

    @step()
    def labels(self, watersheds: Watersheds) -> Raster:
        return Raster(as_rows(watersheds.labels, self.grid.shape), marker=0)

    @step(Cost(0.2, Bytes(1), kept=Bytes(1)).storing(Bytes(1)))
    def boundaries(self, watersheds: Watersheds, labels: Raster) -> Raster:
        side = self.choices.boundary_side
        marks = self._solve(boundaries, boundary_tiles, self.grid, watersheds.labels, side)
        is_labelled = Computed(lambda rows: labels.values[rows] != 0)
        return Raster(as_rows(marks, self.grid.shape), is_labelled)

    @step()
    def known_terrain(self, uncut: Terrain) -> Terrain | None:
        return uncut

    @step(Cost(0, kept=Bytes(0, 1)))
    def known_fill(self, flood: AnyFlood) -> Array | None:
        return as_flat(flood.filled)

    def _as_surface(self, terrain: AnyTerrain, heights: Rows) -> Raster:
        """Sea keeps its elevation, and a filled void has one."""
        cells = terrain.valid, terrain.voids
        masks = [as_rows(each, self.grid.shape) for each in cells if each is not None]
        valid = Computed(lambda rows: reduce(np.logical_or, (each[rows] for each in masks)))
        return Raster(as_rows(heights, self.grid.shape), None if cells[0] is None else valid)

    def _along(self, flow: Rows, values: Rows) -> Raster:
        rows = as_rows(flow, self.grid.shape)
        return Raster(values, Computed(lambda some: rows[some] != NO_DATA))


FROM_DIRECTIONS: dict[str, Step[object]] = {
    "flow": Drainage.decoded_flow,
    "has_dem": given(False),
    "known_terrain": given(None),
    "known_fill": given(None),
    "dams": given(None),
    "lost_in_holes": given(None),
}
