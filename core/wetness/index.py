"""Upslope area, by multiple directions (doi:10.1016/0098-3004(91)90048-I), D-infinity or D8.

Whatever a cell does not share out goes the way of steepest descent. On a flat, that is everything.
An outlet shares with the ground that is continued beyond the edge too, and that water leaves.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..flow.accumulation import accumulate, amounts_of, largest_amount, weights_in
from ..grid.grid import LEAVES, NO_DATA, OUTLET, SINK, replace_where
from ..grid.raster import Raster
from ..grid.spacing import entries_of, rows_of
from ..kernels.bundles import Curve, Links
from ..kernels.spreading import FULL_SHARE, interpolate, send_shares
from ..options import Spread
from ..terrain.downstream import empty_links, sum_over_links
from .edge import Edge
from .surface import Surface, arctangents, tabulate

FLAT_SLOPE = 0.001  # Flats get this slope, so that their index is finite.


def upslope_area(
    surface: Surface, spread: Spread, exponent: float, weights: Raster | None, run: Run
) -> Array:
    """Return the area, times its weight, that drains through each cell, or 0 where there is no land."""
    grid, flow, areas = surface.grid, surface.flow, surface.spacing.areas
    if spread is Spread.D8:
        return accumulate(grid, flow, areas, weights, run)
    largest_amount(areas, weights, grid)  # Refuses weights that are too large.
    links = empty_links(grid, run)
    totals = np.empty(grid.size)
    amounts = amounts_of(grid, flow, areas, weights)
    if spread is Spread.MFD:
        share = _slope_sharing(surface, exponent, links, run)
    else:
        share = _angle_sharing(surface, links, run)

    def prepare(strip: slice) -> None:
        totals[strip] = amounts(strip)
        share(strip)

    run.each_strip(grid, prepare)
    sum_over_links(grid, links, totals, run)
    return totals


@lru_cache(1)
def _powers(exponent: float) -> Curve:
    """Tabulate ratio ** exponent. A ratio is a slope over the steepest, so no power can overflow."""
    return tabulate(lambda ratios: np.minimum(ratios, 1) ** exponent)


def _slope_sharing(
    surface: Surface, exponent: float, links: Links, run: Run
) -> Callable[[slice], None]:
    powers = _powers(float(exponent))

    def share(strip: slice) -> None:
        flow = surface.flow[strip]
        is_inland = (flow >= 0) & (surface.status[strip] != OUTLET)
        patch = surface.patch(strip, is_inland, surface.spacing.distances)
        left = run.kernels.share_by_slope(patch, powers, links, strip.start)
        for edge in surface.outlets(strip):
            left[edge.cells - strip.start] = _share_at_outlets(edge, powers, links)
        run.kernels.add_shares(links, strip.start, flow, left)

    return share


def _share_at_outlets(edge: Edge, powers: Curve, links: Links) -> Array:
    """As `share_by_slope`, but the shares that lead off the land go to no cell."""
    slopes = edge.slopes
    ratios = np.divide(slopes, slopes.max(axis=0), out=np.zeros(slopes.shape), where=slopes > 0)
    weights = interpolate(powers, ratios.astype(np.float32))
    scale = FULL_SHARE / np.maximum(weights.sum(axis=0, dtype=float), 1)
    shares = (weights * scale).astype(np.int32)
    directions, senders = np.nonzero(shares * ~edge.is_off)
    send_shares(links, edge.cells[senders], directions, shares[directions, senders])
    return FULL_SHARE - shares.sum(axis=0)  # type: ignore[no-any-return]


def _angle_sharing(surface: Surface, links: Links, run: Run) -> Callable[[slice], None]:
    angles = arctangents()
    shares_per_angle = FULL_SHARE / abs(surface.turns.astype(float))

    def share(strip: slice) -> None:
        flow = surface.flow[strip]
        is_source = (flow >= 0) | (surface.status[strip] == OUTLET)
        _, facets, tangents = surface.steepest_facets(strip, is_source, run)
        chosen = facets.astype(np.intp)  # No facet, -1, has no turn, and so no second share.
        second = interpolate(angles, tangents)
        second = second * entries_of(shares_per_angle, surface.grid, strip, chosen)
        second = np.minimum(second, FULL_SHARE).astype(np.int32)
        firsts, seconds = (each.take(chosen) for each in surface.facets.sides.T.astype(np.int8))
        replace_where(firsts, facets < 0, flow)
        for edge in surface.outlets(strip):
            own = edge.cells - strip.start
            firsts[own], seconds[own] = edge.on_land(firsts[own]), edge.on_land(seconds[own])
        run.kernels.add_shares(links, strip.start, firsts, FULL_SHARE - second)
        run.kernels.add_shares(links, strip.start, seconds, second)

    return share


# The topographic wetness index, ln(a / tan β) (doi:10.1080/02626667909491834), and its parts.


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
