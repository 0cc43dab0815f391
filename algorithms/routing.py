"""The step that the algorithms built on flow directions share."""

from __future__ import annotations

from ..core.arrays import Array
from ..core.filling import Flood, flood
from ..core.methods import METHODS
from ..core.terrain import Terrain
from .job import Job


def route(job: Job, terrain: Terrain, share: float) -> tuple[Flood, Array]:
    """Fill the terrain and find its flow, by the method that the user chose."""
    directions = list(METHODS.values())[job.arguments.choice("METHOD")]
    with job.run.stage(share * 0.2):
        flooded = flood(terrain, job.run)
    with job.run.stage(share * 0.8):
        return flooded, directions(flooded, job.run)
