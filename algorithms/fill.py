"""priorityflood:fill"""

from __future__ import annotations

from typing import Any

from ..core.conditioning.filling import flood
from ..core.terrain.outlets import Terrain
from ..core.tiles.filling import flood_tiles
from ..core.tiles.outlets import TiledTerrain
from ..core.tiles.runtime import budget
from ..core.tiles.runtime.tasks import Workshop
from ..rasters.reading.source import Band
from ..rasters.writing import specs as kinds
from ..rasters.writing.storage import Product
from . import surfaces
from .basics.text import tr
from .framework import parameters
from .framework.algorithm import About
from .framework.job import Job
from .framework.raster_algorithm import DemAlgorithm


class Fill(DemAlgorithm):
    ID = "fill"
    WORKING_BYTES = 12

    def about(self) -> About:
        return About(
            tr("Fill depressions"),
            tr(
                "Raises every depression to the level at which it spills, and changes nothing else."
            ),
            (
                tr(
                    "Use it to find where water would pond and how deep, or before a tool that "
                    "handles flats itself. Filled depressions are level, so if the next tool needs "
                    "a slope everywhere, use Fill with slope (epsilon) instead."
                ),
                tr("Flow direction and Watershed labels need no fill: give them the original DEM."),
            ),
            tr("sink,pit,depression,fill sinks,pond,depressionless,wang liu,condition"),
        )

    def parameters(self) -> list[parameters.Parameter]:
        return [
            *parameters.dem(),
            *parameters.dem_options(),
            parameters.raster_output(
                "OUTPUT", tr("Filled DEM"), tr("Has the grid and the data type of the input.")
            ),
            parameters.depth_output(tr("How far each cell was raised.")),
        ]

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        surfaces.add_totals(self)

    def products(self, job: Job, band: Band) -> dict[str, Product]:
        return {"OUTPUT": kinds.like_input(band), "DEPTH": kinds.depth(band)}

    def compute(self, job: Job, band: Band, terrain: Terrain) -> None:
        self.check_can_store(job, "OUTPUT", terrain, band.dtype)
        with job.run.stage(0.6):
            filled = flood(terrain, job.run).filled
        surfaces.write_surface(job, "OUTPUT", terrain, filled, self.dem_style, 0.2)
        surfaces.report_totals(job, band, surfaces.write_depth(job, band, terrain, filled, 0.2))

    def demand(self, job: Job) -> budget.Demand | str:
        return budget.FILL

    def compute_in_tiles(self, job: Job, band: Band, shop: Workshop, terrain: TiledTerrain) -> None:
        self.check_can_store(job, "OUTPUT", terrain, band.dtype)
        with job.run.stage(0.6):
            filled = flood_tiles(shop, terrain).filled
        surfaces.write_tiled_surface(job, "OUTPUT", terrain, filled, self.dem_style, 0.2)
        surfaces.report_totals(job, band, surfaces.write_tiled_depth(job, terrain, filled, 0.2))
