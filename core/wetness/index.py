"""The topographic wetness index, ln(a / tan β) (doi:10.1080/02626667909491834), and its parts."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..flow.accumulation import weights_in
from ..grid.grid import LEAVES, NO_DATA, SINK
from ..grid.raster import Raster
from ..grid.spacing import entries_of, rows_of
from ..kernels.spreading import interpolate
from .surface import Surface, arctangents

FLAT_SLOPE = 0.001  # Flats get this slope, so that their index is finite.


def flow_angles(surface: Surface, run: Run) -> Array:
    """Return D-infinity's directions, from 0 to under 2π, with NaN for sinks and NoData."""
    angles = np.empty(surface.grid.size, np.float32)

    def point(strip: slice) -> None:
        flow = surface.flow[strip]
        angles[strip] = _find_angles(surface, strip, run)
        angles[strip][(flow == NO_DATA) | (flow == SINK)] = np.nan

    run.each_strip(surface.grid, point)
    angles[angles >= np.float32(2 * np.pi)] = 0
    return angles


def _find_angles(surface: Surface, strip: slice, run: Run) -> Array:
    _, facets, tangents = surface.steepest_facets(strip, surface.flow[strip] != NO_DATA, run)
    return _angles(surface, strip, facets, tangents)


def _angles(surface: Surface, strip: slice, facets: Array, tangents: Array) -> Array:
    flow = surface.flow[strip]
    directions = np.where(flow < LEAVES + 8, flow - LEAVES, np.maximum(flow, 0))
    directions = np.where(facets < 0, directions, surface.facets.sides[facets, 0])
    turned = np.copysign(interpolate(arctangents(), tangents), surface.turns[0].take(facets))
    return (entries_of(surface.bearings, surface.grid, strip, directions) + turned) % (2 * np.pi)  # type: ignore[no-any-return]


def _per_width(surface: Surface, strip: slice, area: Array, angles: Callable[[], Array]) -> Array:
    """Divide the area by the cell's width across the flow, so that oblong cells favour no aspect."""
    distances = rows_of(surface.spacing.distances, surface.grid, strip)
    width, height = distances[:, :1], distances[:, 1:2]
    if (width != height).any():
        east = np.cos(angles()).reshape(len(width), -1) ** 2
        width = np.sqrt(height**2 * east + width**2 * (1 - east))
    return (area[strip].reshape(len(width), -1) / width).ravel()  # type: ignore[no-any-return]


def specific_area(surface: Surface, area: Array, run: Run) -> Array:
    specific = np.empty(surface.grid.size, np.float32)

    def divide(strip: slice) -> None:
        angles = partial(_find_angles, surface, strip, run)  # Square cells need none.
        specific[strip] = _per_width(surface, strip, area, angles)

    run.each_strip(surface.grid, divide)
    return specific


def wetness_index(
    surface: Surface, area: Array, weights: Raster | None, metres_per_height: float, run: Run
) -> Array:
    """Return ln(a / tan β), or NaN where there is no land.

    With weights, no cell gets less than the lowest index among the cells whose weight is above 0.
    """
    index = np.empty(surface.grid.size)

    def find(strip: slice) -> float:
        is_land = surface.flow[strip] != NO_DATA
        squares, facets, tangents = surface.steepest_facets(strip, is_land, run)
        slopes = np.maximum(np.sqrt(squares) * metres_per_height, FLAT_SLOPE)
        angles = partial(_angles, surface, strip, facets, tangents)
        with np.errstate(divide="ignore"):
            own = np.log(_per_width(surface, strip, area, angles) / slopes, out=index[strip])
        own[~is_land] = np.nan
        if weights is None:
            return np.inf
        rows = slice(strip.start // surface.grid.columns, strip.stop // surface.grid.columns)
        return float(own[is_land & (weights_in(weights, rows).ravel() > 0)].min(initial=np.inf))

    driest = min(run.each_strip(surface.grid, find))
    return index if weights is None else np.maximum(index, driest, out=index)
