"""The step that the algorithms built on flow directions share."""

from __future__ import annotations

from ..core.basics.arrays import Array
from ..core.conditioning.filling import Flood, flood
from ..core.methods import METHODS
from ..core.terrain.outlets import Terrain
from ..core.tiles.filling import TiledFlood, flood_tiles
from ..core.tiles.methods import TILED_METHODS
from ..core.tiles.outlets import TiledTerrain
from ..core.tiles.runtime.budget import ROUTING, Demand
from ..core.tiles.runtime.scratch import Sheet
from ..core.tiles.runtime.tasks import Workshop
from .framework.job import Job


def route(job: Job, terrain: Terrain, share: float) -> tuple[Flood, Array]:
    """Fill the terrain and find its flow, by the method that the user chose."""
    directions = list(METHODS.values())[job.arguments.choice("METHOD")]
    with job.run.stage(share * 0.2):
        flooded = flood(terrain, job.run)
    with job.run.stage(share * 0.8):
        return flooded, directions(flooded, job.run)


def routing_demand(job: Job) -> Demand:
    return ROUTING[job.arguments.choice("METHOD")]


def route_tiles(
    job: Job, shop: Workshop, terrain: TiledTerrain, share: float
) -> tuple[TiledFlood, Sheet]:
    with job.run.stage(share * 0.2):
        flooded = flood_tiles(shop, terrain)
    with job.run.stage(share * 0.8):
        return flooded, TILED_METHODS[job.arguments.choice("METHOD")](shop, flooded)
