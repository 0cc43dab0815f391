"""Carving: cutting channels along the Priority-Flood directions, so that nothing need be filled."""

import numpy as np

from ..basics.arrays import Array, DType
from ..engine.run import Run
from ..terrain.downstream import pass_downstream
from .epsilon import require_finite
from .flood import Flood


def carved_surface(flood: Flood, flow: Array, dtype: DType, run: Run) -> Array:
    """Return the highest surface, nowhere above the DEM, that falls strictly along the flow.

    The DEM is negated, so that the epsilon fill's smallest steps can be taken upwards along the flow.
    """
    terrain = flood.terrain
    surface = np.empty(terrain.grid.size, dtype)

    def invert(strip: slice) -> None:
        ground = terrain.elevation[strip]
        if terrain.voids is not None:
            ground = np.where(terrain.voids[strip], flood.filled[strip], ground)
        held = ground.astype(surface.dtype)
        rounded_up = np.flatnonzero(held.astype(np.float64) > ground)
        held[rounded_up] = np.nextafter(held[rounded_up], surface.dtype.type(-np.inf))
        np.negative(held, out=surface[strip])

    def restore(strip: slice) -> None:
        np.negative(surface[strip], out=surface[strip])
        surface[strip] += 0  # The engines may differ in which of two zeros they keep.
        require_finite(surface[strip], terrain.status[strip])

    run.each_strip(terrain.grid, invert)
    with np.errstate(over="ignore", invalid="ignore"):
        pass_downstream(terrain.grid, flow, surface, run)
    run.each_strip(terrain.grid, restore)
    return surface
