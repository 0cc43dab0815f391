"""priorityflood:epsilonfill"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ..core.conditioning.epsilon import epsilon_surface, surface_type
from ..core.conditioning.filling import flood
from ..core.terrain.outlets import Terrain
from ..core.tiles.epsilon import epsilon_tiles, tiled_surface_type
from ..core.tiles.filling import flood_tiles
from ..core.tiles.outlets import TiledTerrain
from ..core.tiles.runtime import budget
from ..core.tiles.runtime.tasks import Workshop
from ..rasters.reading.source import Band
from ..rasters.reading.values import metres_per_height_unit
from ..rasters.writing import specs as kinds
from ..rasters.writing.storage import Product
from . import surfaces
from .basics.text import tr
from .framework import parameters
from .framework.algorithm import About
from .framework.job import Job
from .framework.raster_algorithm import DemAlgorithm


class EpsilonFill(DemAlgorithm):
    ID = "epsilonfill"
    EFFORT = 4.0

    def about(self) -> About:
        return About(
            tr("Fill with slope (epsilon)"),
            tr("Fills depressions and tilts flats, so that every cell has a lower neighbour."),
            (
                tr(
                    "Use it before any tool that works out flow from slopes and stalls on flats. "
                    "By default each step is the smallest that the file can hold. Do not convert, "
                    "reproject or resample the result, which would round the steps away."
                ),
                tr(
                    "On a long flat the steps can add up to more than the banks beside it. The log "
                    "counts such overtopped cells, and Float64 precision avoids them."
                ),
            ),
            tr("sink,pit,depression,fill sinks,flat,gradient,minimum slope,drain,planchon darboux"),
        )

    def parameters(self) -> list[parameters.Parameter]:
        return [
            *parameters.dem(),
            parameters.number(
                "MIN_SLOPE",
                tr("Minimum slope (degrees)"),
                tr(
                    "Every cell gets at least this slope to some neighbour. 0 changes the DEM least."
                ),
                0.0,
                minValue=0.0,
                maxValue=89.0,
            ),
            parameters.precision(),
            *parameters.dem_options(),
            parameters.raster_output(
                "OUTPUT", tr("Sloped DEM"), tr("Drains everywhere, in the file as written.")
            ),
            parameters.depth_output(tr("How far each cell was raised.")),
        ]

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        surfaces.add_totals(self)
        self.addOutput(QgsProcessingOutputNumber("OVERTOPPED_CELLS", tr("Overtopped cells")))

    def products(self, job: Job, band: Band) -> dict[str, Product]:
        return {"OUTPUT": kinds.stepped(band, surfaces.precision(job)), "DEPTH": kinds.depth(band)}

    def compute(self, job: Job, band: Band, terrain: Terrain) -> None:
        dtype = surface_type(terrain, surfaces.precision(job), job.run)
        self.check_can_store(job, "OUTPUT", terrain, dtype)
        spacing = terrain.spacing.in_units_of(metres_per_height_unit(band) or 1)
        terrain = replace(terrain, spacing=spacing)
        with job.run.stage(0.2):
            flooded = flood(terrain, job.run)
        with job.run.stage(0.6):
            result = epsilon_surface(
                flooded, job.arguments.number("MIN_SLOPE"), dtype.name, job.run
            )
        del flooded
        surfaces.write_surface(job, "OUTPUT", terrain, result.surface, self.dem_style, 0.1)
        surfaces.report_totals(
            job, band, surfaces.write_depth(job, band, terrain, result.surface, 0.1)
        )
        report_overtopping(job, result.overtopped, dtype.name)

    def demand(self, job: Job) -> budget.Demand | str:
        return budget.EPSILON

    def compute_in_tiles(self, job: Job, band: Band, shop: Workshop, terrain: TiledTerrain) -> None:
        dtype = tiled_surface_type(shop, terrain, surfaces.precision(job))
        self.check_can_store(job, "OUTPUT", terrain, dtype)
        with job.run.stage(0.2):
            flooded = flood_tiles(shop, terrain).in_units_of(metres_per_height_unit(band) or 1)
        with job.run.stage(0.6):
            slope = job.arguments.number("MIN_SLOPE")
            surface, overtopped = epsilon_tiles(shop, flooded, slope, dtype)
        surfaces.write_tiled_surface(job, "OUTPUT", terrain, surface, self.dem_style, 0.1)
        surfaces.report_totals(job, band, surfaces.write_tiled_depth(job, terrain, surface, 0.1))
        report_overtopping(job, overtopped, dtype.name)


def report_overtopping(job: Job, count: int, precision: str) -> None:
    job.results["OVERTOPPED_CELLS"] = count
    if count:
        advice = (
            tr("Set the precision to Float64 to avoid this.")
            if precision == "float32"
            else tr("Their heights differ by less than Float64 steps add up to.")
        )
        overtopped = tr(
            "{0:,} cells that already drained were overtopped by the steps of a flat beside them."
        )
        job.warn(f"{overtopped.format(count)} {advice}")
