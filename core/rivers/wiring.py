"""The part of the recipe that leads from the flow to rivers."""

from __future__ import annotations

from functools import partial
from typing import cast

import numpy as np

from ..basics.arrays import Array
from ..engine.planner import Bytes, Cost, step
from ..engine.run import Run
from ..flow.accumulation import accumulate
from ..grid.grid import Grid
from ..grid.raster import Raster, Rows
from ..solver import RecipeBase
from ..terrain.basins import kept_sinks
from ..tiles.flat import as_flat
from ..tiles.scratch import ScratchRaster
from .reaches import Network, Reaches, ReachTable, find_network, tabulate
from .thresholds import readable_threshold, stream_cells, survey_totals
from .tiled_reaches import areas_at_tiles, land_tiles, painted_rows, sinks_among, stream_cell_tiles


class StreamRecipe(RecipeBase):
    """It needs `flow`, and `totals` in the unit of the threshold. `known_fill` is None without a DEM."""

    @property
    def cell_areas(self) -> Array | None:
        """What a cell adds to an accumulation, unless cells are counted."""
        return self.spacing.areas / self._area_unit if self.choices.units else None

    @property
    def _area_unit(self) -> float:
        return (1.0, 1e6)[self.choices.units - 1]

    @step(Cost(0.02).storing(Bytes()))
    def threshold(self, totals: Rows) -> float:
        if self.choices.threshold is not None:
            return self.choices.threshold
        one_cell = 1.0 if self.cell_areas is None else float(self.cell_areas.mean())
        land, largest, _ = survey_totals(self.grid, as_flat(totals), self.run)
        chosen = readable_threshold(land, one_cell, largest)
        self.inform(
            f"A stream drains {self.words.amount(chosen, self.choices.units)} or more. "
            "For more streams or fewer, set the threshold (THRESHOLD)."
        )
        return chosen

    @step(Cost(0.05, Bytes(1), kept=Bytes(1), tile=Bytes(32)).storing(Bytes(), Bytes(1)))
    def stream_cells(self, flow: Rows, totals: Rows, threshold: float) -> Array:
        find = partial(stream_cell_tiles, cast(ScratchRaster, flow))
        cells = self._solve(stream_cells, find, self.grid, totals, threshold)
        if not cells.size:
            _, most, mouth = survey_totals(self.grid, as_flat(totals), self.run)
            wanted, largest = (
                self.words.amount(each, self.choices.units) for each in (threshold, most)
            )
            self.warn(
                f"There are no streams, since no cell drains {wanted}. The largest river drains {largest}, at "
                f"{self.words.place(mouth)}. Lower the threshold (THRESHOLD), or leave it out."
            )
        return cells

    @step(Cost(0.3, Bytes(8), kept=Bytes(1), tile=Bytes(24)).storing(Bytes()))
    def network(self, flow: Rows, stream_cells: Array, totals: Rows, has_dem: bool) -> Network:
        find = partial(sinks_among, stream_cells)
        sinks = self._solve(
            lambda *inputs: kept_sinks(*inputs[:3]), find, self.grid, flow, not has_dem
        )
        return find_network(
            self.grid, as_flat(flow), stream_cells, as_flat(totals), sinks, self.run
        )

    @step(Cost(0.01, tile=Bytes(32)).storing(Bytes(), Bytes(8)))
    def reach_areas(self, network: Network, flow: Rows, totals: Rows) -> Array:
        areas, cells = self.spacing.areas, network.last_cells
        drained = as_flat(totals)[cells]
        if self.choices.units:
            if len(areas) > 1:
                return drained * self._area_unit
            return np.rint(drained * (self._area_unit / areas[0])) * areas[0]
        if len(areas) > 1:
            return self._solve(_areas_at, areas_at_tiles, self.grid, flow, areas, cells)
        return drained * areas[0]

    @step(Cost(0.2, Bytes(8), kept=Bytes(2)).storing(Bytes()))
    def reach_table(
        self, network: Network, flow: Rows, reach_areas: Array, known_fill: Array | None
    ) -> ReachTable:
        ground = as_flat(flow), reach_areas, known_fill, self.metres_per_height
        return tabulate(network, self.grid, self.spacing, *ground, self.run)

    @step(Cost(0.03, Bytes(4), kept=Bytes(4)))
    def reach_labels(self, network: Network) -> Raster:
        ids = np.arange(1, network.sizes.size + 1, dtype=np.int32)
        return self._painted(network, ids)

    @step(Cost(0.03, Bytes(1), kept=Bytes(1)))
    def stream_order(self, network: Network, reach_table: ReachTable) -> Raster:
        return self._painted(network, reach_table.strahler.astype(np.uint8))

    @step(Cost(0.6, Bytes(6), kept=Bytes(4), tile=Bytes(24)).storing(Bytes(4)))
    def subcatchments(self, network: Network, flow: Rows) -> Rows:
        return self._solve(Network.land, land_tiles, network, self.grid, flow)

    @step()
    def streams(
        self, reach_table: ReachTable, reach_labels: Raster, subcatchments: Array
    ) -> Reaches:
        return Reaches(
            **vars(reach_table), labels=reach_labels.values[:], subcatchments=subcatchments
        )

    def _painted(self, network: Network, values: Array) -> Raster:
        paint = painted_rows if self.tiles else Network.paint
        return Raster(paint(network, self.grid, values), marker=0)


def _areas_at(grid: Grid, flow: Array, areas: Array, cells: Array, run: Run) -> Array:
    return accumulate(grid, flow, areas, None, run).take(cells)
