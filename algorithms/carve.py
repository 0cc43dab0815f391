"""priorityflood:carve"""

from __future__ import annotations

from ..core.conditioning.carving import carved_surface
from ..core.conditioning.epsilon import surface_type
from ..core.conditioning.filling import flood
from ..core.routing.priority_flood import priority_flood_directions
from ..core.terrain.outlets import Terrain
from ..rasters.reading.source import Band
from ..rasters.writing import specs as kinds
from ..rasters.writing.storage import Product
from . import surfaces
from .basics.text import tr
from .framework import parameters
from .framework.algorithm import About
from .framework.job import Job
from .framework.raster_algorithm import DemAlgorithm


class Carve(DemAlgorithm):
    ID = "carve"
    EFFORT = 12.0

    def about(self) -> About:
        return About(
            tr("Carve channels"),
            tr("Cuts a narrow channel out of every depression, instead of filling it."),
            (
                tr(
                    "Use it on LiDAR, where roads and bridges dam the valleys and a fill would "
                    "drown all that lies upstream. No cell is raised, and afterwards the ground "
                    "falls strictly along the Priority-Flood flow directions."
                ),
                tr(
                    "A deep pit, such as a quarry, gets a long and deep trench. Keep it as a sink "
                    "instead, under Advanced. Do not convert or resample the result, which would "
                    "round its smallest steps away."
                ),
            ),
            tr("breach,burn,culvert,road,dam,lidar,sink,pit,depression,channel,condition"),
        )

    def parameters(self) -> list[parameters.Parameter]:
        return [
            *parameters.dem(),
            parameters.precision(),
            *parameters.dem_options(),
            parameters.raster_output(
                "OUTPUT", tr("Carved DEM"), tr("Drains everywhere, in the file as written.")
            ),
            parameters.depth_output(tr("How far each cell was lowered.")),
        ]

    def products(self, job: Job, band: Band) -> dict[str, Product]:
        return {"OUTPUT": kinds.stepped(band, surfaces.precision(job)), "DEPTH": kinds.depth(band)}

    def compute(self, job: Job, band: Band, terrain: Terrain) -> None:
        run = job.run
        dtype = surface_type(terrain, surfaces.precision(job), run)
        self.check_can_store(job, "OUTPUT", terrain, dtype)
        with run.stage(0.15):
            flooded = flood(terrain, run)
        with run.stage(0.55):
            flow = priority_flood_directions(flooded, run)
        with run.stage(0.15):
            surface = carved_surface(flooded, flow, dtype.name, run)
        del flooded, flow
        surfaces.write_surface(job, "OUTPUT", terrain, surface, self.dem_style, 0.08)
        change = surfaces.write_depth(job, band, terrain, surface, 0.07)
        job.info(
            tr("Lowered {0:,} cells ({1:.1%}) by up to {2:.6g} {3}, removing {4:,.1f} m³.").format(
                *surfaces.totals(band, change)
            )
        )
