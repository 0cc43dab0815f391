"""The part of the recipe that leads to the wetness index, and to height above drainage."""

from __future__ import annotations

import math

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import PriorityFloodError
from ..engine.planner import Bytes, Cost, step
from ..filling.flood import Flood
from ..flow.accumulation import weights_in
from ..grid.grid import NO_DATA
from ..grid.raster import Raster, Rows, as_rows, row_batches
from ..rivers.thresholds import count_land
from ..rivers.tiled_reaches import trace_to_cell_tiles
from ..solver import RecipeBase
from ..terrain.basins import trace_to_cells
from ..terrain.outlets import Terrain
from ..tiles.flat import as_flat
from .heights import distance_tiles, distances_to, height_rows, heights_above
from .index import SPREADS, flow_angles, specific_area, upslope_area, wetness_index
from .surface import Surface


class WetnessRecipe(RecipeBase):
    """The index needs `flood`, `steepest_flow` and `weights`. The heights need `flow` and the streams."""

    @step(Cost(0, kept=Bytes(1, 1), tile=None))
    def slopes(self, flood: Flood, steepest_flow: Array) -> Surface:
        return Surface(self.grid, self.spacing, flood.filled, steepest_flow)

    @step()
    def framed_weights(self, weights: Raster | None) -> Raster | None:
        if weights is None or not self.choices.margin:
            return weights
        return Raster(np.pad(weights_in(weights, slice(None)), self.choices.margin))

    @step(Cost(0.02))
    def check_weights(self, uncut: Terrain, framed_weights: Raster | None) -> None:
        """A logarithm needs an area above 0."""
        if framed_weights is None:
            return
        status, heaviest = uncut.status.reshape(self.grid.shape), 0
        for rows in row_batches(self.grid.shape):
            own = weights_in(framed_weights, rows) * (status[rows] != NO_DATA)
            if own.min() < 0:
                place = self.words.place(rows.start * self.grid.columns + own.argmin())
                raise PriorityFloodError(
                    f"The wetness index needs weights of 0 or more, and there is one of {own.min():g} at "
                    f"{place}. If that means no data, declare it."
                )
            heaviest = max(heaviest, own.max())
        if not heaviest:
            raise PriorityFloodError(
                "The wetness index needs some weight, and on land all are 0 or NoData."
            )

    @step(Cost(8, Bytes(28), kept=Bytes(8)))
    def spread_totals(self, slopes: Surface, framed_weights: Raster | None) -> Array:
        spread = SPREADS[self.choices.spread]
        return upslope_area(slopes, spread, self.choices.exponent, framed_weights, self.run)

    @step()
    def upslope_area(self, slopes: Surface, spread_totals: Array) -> Raster:
        return self._on_land(slopes, spread_totals)

    @step(Cost(2, Bytes(4), kept=Bytes(4)))
    def specific_area(self, slopes: Surface, spread_totals: Array) -> Raster:
        return self._on_land(slopes, specific_area(slopes, spread_totals, self.run))

    @step(Cost(2.5, Bytes(8), kept=Bytes(8)))
    def wetness_index(
        self,
        slopes: Surface,
        spread_totals: Array,
        framed_weights: Raster | None,
        check_weights: None,
    ) -> Raster:
        return self._measured(
            wetness_index(slopes, spread_totals, framed_weights, self.metres_per_height, self.run)
        )

    @step(Cost(2, Bytes(5), kept=Bytes(4)))
    def flow_angles(self, slopes: Surface) -> Raster:
        return self._measured(flow_angles(slopes, self.run))

    @step(Cost(0.6, Bytes(6), kept=Bytes(4), tile=Bytes(24)).storing(Bytes(4)))
    def first_stream(self, flow: Rows, stream_cells: Array, threshold: float) -> Rows:
        if stream_cells.size == count_land(self.grid, as_flat(flow), self.run) > 1:
            self.warn(
                f"With a threshold of {self.words.amount(threshold, self.choices.units)}, every cell is a "
                "stream, so all heights are 0. Raise the threshold (THRESHOLD), or leave it out to have one chosen."
            )
        return self._solve(trace_to_cells, trace_to_cell_tiles, self.grid, flow, stream_cells)

    @step(Cost(0.2, Bytes(8), kept=Bytes(8)))
    def height_above_drainage(
        self, known_fill: Array, stream_cells: Array, first_stream: Rows
    ) -> Raster:
        ground = self.grid, known_fill, stream_cells, as_flat(first_stream)
        return self._measured(
            height_rows(*ground) if self.tiles else heights_above(*ground, self.run)
        )

    @step(Cost(5, Bytes(36), kept=Bytes(8), tile=Bytes(56)).storing(Bytes(8), Bytes(12)))
    def distance_to_drainage(self, flow: Rows, stream_cells: Array, first_stream: Rows) -> Raster:
        ways = self.grid, self.spacing, flow, stream_cells, first_stream
        return self._measured(self._solve(distances_to, distance_tiles, *ways))

    def _measured(self, values: Rows) -> Raster:
        return Raster(as_rows(values, self.grid.shape), marker=math.nan)

    def _on_land(self, slopes: Surface, values: Array) -> Raster:
        values[slopes.flow == NO_DATA] = np.nan
        return self._measured(values)
