"""priorityflood:flowdirection"""

from __future__ import annotations

from ..core.routing.encodings import ENCODINGS, Encoding, encode
from ..core.terrain.outlets import Terrain
from ..core.tiles.outlets import TiledTerrain
from ..core.tiles.runtime import budget
from ..core.tiles.runtime.tasks import Workshop
from ..rasters.reading.source import Band
from ..rasters.tiled import holding_directions
from ..rasters.writing import specs as kinds
from ..rasters.writing.storage import Product
from .basics.text import tr
from .framework import parameters
from .framework.algorithm import About
from .framework.job import Job
from .framework.raster_algorithm import DemAlgorithm
from .outputs import raster_styles as styles
from .routing import route, route_tiles, routing_demand


class FlowDirection(DemAlgorithm):
    ID = "flowdirection"
    EFFORT = 10.0

    def about(self) -> About:
        return About(
            tr("Flow direction"),
            tr(
                "Points each cell at the neighbour it drains to, so that every path reaches an outlet."
            ),
            (
                tr(
                    "Use it on the original DEM: it needs no fill first, and never makes a loop. "
                    "Water leaves at the raster's edge, at NoData, and at any sea or sinks that you set."
                ),
            ),
            tr("d8,d4,flow,direction,pointer,drainage,routing,ldd,sink,pit,flat"),
        )

    def parameters(self) -> list[parameters.Parameter]:
        return [
            *parameters.dem(),
            parameters.method(),
            parameters.encoding(
                tr(
                    "Choose the program that will read the result. ESRI codes run clockwise from "
                    "east: 1, 2, 4, 8, 16, 32, 64, 128. The file records the choice."
                ),
                default=0,
            ),
            *parameters.dem_options(),
            parameters.raster_output(
                "OUTPUT", tr("Flow direction"), tr("One direction code for each cell.")
            ),
        ]

    def products(self, job: Job, band: Band) -> dict[str, Product]:
        return {"OUTPUT": kinds.directions(_encoding(job))}

    def compute(self, job: Job, band: Band, terrain: Terrain) -> None:
        flow = route(job, terrain, 0.9)[1]
        codes = encode(terrain.grid, flow, _encoding(job), job.run)
        _write(job, job.products["OUTPUT"].marked(codes, band.layout), terrain.grid.connectivity)

    def demand(self, job: Job) -> budget.Demand | str:
        return routing_demand(job)

    def compute_in_tiles(self, job: Job, band: Band, shop: Workshop, terrain: TiledTerrain) -> None:
        _, flow = route_tiles(job, shop, terrain, 0.9)
        product = holding_directions(job.products["OUTPUT"], flow, _encoding(job))
        _write(job, product, terrain.connectivity)


def _write(job: Job, product: Product, connectivity: int) -> None:
    job.write_raster("OUTPUT", product, styles.compass(_encoding(job), connectivity), 0.1)
    job.info(tr("Directions are written in {0} codes.").format(_encoding(job).name))


def _encoding(job: Job) -> Encoding:
    return ENCODINGS[job.arguments.choice("ENCODING")]
