"""The step that the algorithms built on flow directions share."""

from __future__ import annotations

from ..core.arrays import Array
from ..core.directions import priority_flood_directions
from ..core.filling import Flood, flood
from ..core.terrain import Terrain
from .job import Job


def route(job: Job, terrain: Terrain, share: float) -> tuple[Flood, Array]:
    """Fill the terrain and find its flow, by the method that the user chose."""
    with job.run.stage(share * 0.2):
        flooded = flood(terrain, job.run)
    with job.run.stage(share * 0.8):
        return flooded, priority_flood_directions(flooded, job.run)
