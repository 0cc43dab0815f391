"""Upslope area, by multiple directions (doi:10.1016/0098-3004(91)90048-I), D-infinity or D8.

Whatever a cell does not share out goes the way of steepest descent. On a flat, that is everything.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import replace_where
from ..basics.raster import Raster
from ..basics.spacing import entries_of
from ..drainage.accumulation import accumulate, amounts_of, largest_amount
from ..engine.kernels.bundles import Curve, Links
from ..engine.kernels.loops import WHOLE
from ..engine.kernels.spreading import value_on
from ..engine.run import Run
from ..terrain.links import no_links, sum_over_links
from .surface import Surface, arctangents, curve_of

SPREADS = ("mfd", "dinf", "d8")


def upslope_area(
    surface: Surface, spread: str, exponent: float, weights: Raster | None, run: Run
) -> Array:
    """Return the area, times its weight, that drains through each cell, or 0 where there is no land."""
    grid, flow, areas = surface.grid, surface.flow, surface.spacing.areas
    if spread == "d8":
        return accumulate(grid, flow, areas, weights, run)
    largest_amount(areas, weights, grid)
    links, totals = no_links(grid, run), np.empty(grid.size)
    amounts = amounts_of(grid, flow, areas, weights)
    share = (
        _by_slope(surface, exponent, links, run)
        if spread == "mfd"
        else _by_angle(surface, links, run)
    )

    def prepare(strip: slice) -> None:
        totals[strip] = amounts(strip)
        share(strip)

    run.each_strip(grid, prepare)
    sum_over_links(grid, links, totals, run)
    return totals


@lru_cache(1)
def _powers(exponent: float) -> Curve:
    """Of a slope over the steepest, so no exponent can overflow."""
    return curve_of(lambda ratios: np.minimum(ratios, 1) ** exponent)


def _by_slope(surface: Surface, exponent: float, links: Links, run: Run) -> Callable[[slice], None]:
    powers = _powers(float(exponent))

    def share(strip: slice) -> None:
        flow = surface.flow[strip]
        patch = surface.patch(strip, flow >= 0, surface.spacing.distances)
        left = run.kernels.share_by_slope(patch, powers, links, strip.start)
        run.kernels.add_shares(links, strip.start, flow, left)

    return share


def _by_angle(surface: Surface, links: Links, run: Run) -> Callable[[slice], None]:
    angles, shares_per_angle = arctangents(), WHOLE / abs(surface.turns.astype(float))

    def share(strip: slice) -> None:
        flow = surface.flow[strip]
        _, facets, tangents = surface.steepest_facets(strip, flow >= 0, run)
        chosen = facets.astype(np.intp)  # No facet, -1, has no turn, and so no second share.
        second = value_on(angles, tangents) * entries_of(
            shares_per_angle, surface.grid, strip, chosen
        )
        second = np.minimum(second, WHOLE).astype(np.int32)
        firsts, seconds = (each.take(chosen) for each in surface.facets.sides.T.astype(np.int8))
        replace_where(firsts, facets < 0, flow)
        run.kernels.add_shares(links, strip.start, firsts, WHOLE - second)
        run.kernels.add_shares(links, strip.start, seconds, second)

    return share
