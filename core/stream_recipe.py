"""The part of the recipe that leads from the flow to rivers."""

from __future__ import annotations

import numpy as np

from .basics.arrays import Array
from .basics.raster import Raster
from .drainage.accumulation import accumulate
from .drainage.reach_table import Reaches, ReachTable, tabulate
from .drainage.reaches import Network, find_network
from .drainage.thresholds import readable_threshold, stream_cells
from .engine.steps import Bytes, Cost, step
from .recipe_base import RecipeBase
from .terrain.basins import kept_sinks


class StreamRecipe(RecipeBase):
    """It needs `flow`, and `totals` in the unit of the threshold. `known_fill` is None without a DEM."""

    @property
    def cell_areas(self) -> Array | None:
        """What a cell adds to an accumulation, unless cells are counted."""
        return self.spacing.areas / self._area_unit if self.choices.units else None

    @property
    def _area_unit(self) -> float:
        return (1.0, 1e6)[self.choices.units - 1]

    @step(Cost(0.02, tile=None))
    def threshold(self, totals: Array) -> float:
        if self.choices.threshold is not None:
            return self.choices.threshold
        one_cell = 1.0 if self.cell_areas is None else float(self.cell_areas.mean())
        chosen = readable_threshold(np.count_nonzero(totals), one_cell, float(totals.max()))
        self.inform(
            f"A stream drains {self.words.amount(chosen, self.choices.units)} or more. "
            "For more streams or fewer, set the threshold (THRESHOLD)."
        )
        return chosen

    @step(Cost(0.05, Bytes(1), kept=Bytes(1)))
    def stream_cells(self, totals: Array, threshold: float) -> Array:
        cells = stream_cells(self.grid, totals, threshold, self.run)
        if not cells.size:
            wanted, largest = (
                self.words.amount(each, self.choices.units) for each in (threshold, totals.max())
            )
            self.warn(
                f"There are no streams, since no cell drains {wanted}. The largest river drains {largest}, at "
                f"{self.words.place(totals.argmax())}. Lower the threshold (THRESHOLD), or leave it out."
            )
        return cells

    @step(Cost(0.3, Bytes(8), kept=Bytes(1)))
    def network(self, flow: Array, stream_cells: Array, totals: Array, has_dem: bool) -> Network:
        sinks = kept_sinks(self.grid, flow, not has_dem)
        return find_network(self.grid, flow, stream_cells, totals, sinks, self.run)

    @step(Cost(0.01))
    def reach_areas(self, network: Network, flow: Array, totals: Array) -> Array:
        areas, cells = self.spacing.areas, network.last_cells
        if self.choices.units:
            if len(areas) > 1:
                return totals[cells] * self._area_unit
            return np.rint(totals[cells] * (self._area_unit / areas[0])) * areas[0]
        if len(areas) > 1:
            return accumulate(self.grid, flow, areas, None, self.run)[cells]
        return totals[cells] * areas[0]

    @step(Cost(0.2, Bytes(8), kept=Bytes(2)))
    def reach_table(
        self, network: Network, flow: Array, reach_areas: Array, known_fill: Array | None
    ) -> ReachTable:
        ground = flow, reach_areas, known_fill, self.metres_per_height
        return tabulate(network, self.grid, self.spacing, *ground, self.run)

    @step(Cost(0.03, Bytes(4), kept=Bytes(4)))
    def reach_labels(self, network: Network) -> Raster:
        ids = np.arange(1, network.sizes.size + 1, dtype=np.int32)
        return Raster(network.paint(self.grid, ids), marker=0)

    @step(Cost(0.03, Bytes(1), kept=Bytes(1)))
    def stream_order(self, network: Network, reach_table: ReachTable) -> Raster:
        return Raster(network.paint(self.grid, reach_table.strahler.astype(np.uint8)), marker=0)

    @step(Cost(0.6, Bytes(6), kept=Bytes(4)))
    def subcatchments(self, network: Network, flow: Array) -> Array:
        return network.land(self.grid, flow, self.run)

    @step()
    def streams(
        self, reach_table: ReachTable, reach_labels: Raster, subcatchments: Array
    ) -> Reaches:
        return Reaches(
            **vars(reach_table), labels=reach_labels.values[:], subcatchments=subcatchments
        )
