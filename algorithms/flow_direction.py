"""priorityflood:flowdirection"""

from __future__ import annotations

from ..core.encodings import ENCODINGS, Encoding, encode
from ..core.terrain import Terrain
from ..rasters.product import Kind, Product
from ..rasters.source import Band
from . import parameters, styles
from .base import About
from .dem_algorithm import DemAlgorithm
from .job import Job
from .routing import route
from .text import tr

ENCODING_KEY = "PRIORITY_FLOOD_ENCODING"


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
        encoding = _encoding(job)
        kind = Kind.LDD if encoding.exits_are_sinks else Kind.EXACT
        metadata = {ENCODING_KEY: encoding.key}
        return {"OUTPUT": Product(encoding.dtype, kind, encoding.nodata, metadata=metadata)}

    def compute(self, job: Job, band: Band, terrain: Terrain) -> None:
        _, flow = route(job, terrain, 0.9)
        encoding = _encoding(job)
        product = job.products["OUTPUT"].marked(
            encode(terrain.grid, flow, encoding, job.run), band.layout
        )
        job.write_raster(
            "OUTPUT", product, styles.compass(encoding, terrain.grid.connectivity), 0.1
        )
        job.info(tr("Directions are written in {0} codes.").format(encoding.name))


def _encoding(job: Job) -> Encoding:
    return ENCODINGS[job.arguments.choice("ENCODING")]
