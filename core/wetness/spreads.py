"""Upslope area, by multiple directions (doi:10.1016/0098-3004(91)90048-I), D-infinity or D8.

Whatever a cell does not share out goes the way of steepest descent. On a flat, that is everything.
An outlet shares with the ground that is continued beyond the edge too, and that water leaves.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..flow.accumulation import accumulate, amounts_of, largest_amount
from ..grid.grid import OUTLET, direction_bits, replace_where
from ..grid.raster import Raster
from ..grid.spacing import rows_of
from ..kernels.bundles import Curve
from ..kernels.sharing import FULL_SHARE, Shares
from ..kernels.spreading import bits_of, interpolate, send_rest
from ..options import Spread
from ..terrain.shared_sums import sum_shares
from .edge import Edge
from .surface import Surface, arctangents, edge_strips, tabulate


def upslope_area(
    surface: Surface, spread: Spread, exponent: float, weights: Raster | None, run: Run
) -> Array:
    """Return the area, times its weight, that drains through each cell, or 0 where there is no land."""
    grid, flow, areas = surface.grid, surface.flow, surface.spacing.areas
    if spread is Spread.D8:
        return accumulate(grid, flow, areas, weights, run)
    largest_amount(areas, weights, grid)  # Refuses weights that are too large.
    totals, receivers = np.empty(grid.size), np.empty(grid.size, np.uint16)
    amounts = amounts_of(grid, flow, areas, weights)
    sharing: _BySlope | _ByAngle
    sharing = _BySlope(surface, exponent, run) if spread is Spread.MFD else _ByAngle(surface, run)

    def share_inland(strip: slice) -> None:
        totals[strip] = amounts(strip)
        inland_flow = flow[strip].copy()
        replace_where(inland_flow, surface.status[strip] == OUTLET, OUTLET)
        receivers[strip] = sharing.inland(strip, inland_flow)

    def share_at_outlets(strip: slice) -> None:
        for edge in surface.outlets(strip, sharing.lengths):
            receivers[edge.cells] = sharing.at_outlets(edge)

    run.each_strip(grid, share_inland)
    run.map(share_at_outlets, edge_strips(grid, run))
    sum_shares(grid, sharing.shares, receivers, totals, run)
    return totals


@lru_cache(1)
def _powers(exponent: float) -> Curve:
    """Tabulate ratio ** exponent. A ratio is a slope over the steepest, so no power can overflow."""
    return tabulate(lambda ratios: np.minimum(ratios, 1) ** exponent)


class _BySlope:
    """Each method fills in some cells' shares, and returns a bit for each direction in which they send.

    Water crosses the link between two neighbours one way at most, so a cell has room for four shares,
    and not eight: those of its links to the east, south, south-east and south-west.
    """

    def __init__(self, surface: Surface, exponent: float, run: Run) -> None:
        grid = surface.grid
        # For the links that would start before the first cell, and for the spare amount of `send_rest`.
        margin = grid.columns + 2
        owners = margin + grid.all_offsets * (np.arange(8) & 2 > 0)
        amounts = np.empty(4 * (margin + grid.size), np.int32)
        self.shares = Shares(4, 4 * owners + np.array([0, 1, 0, 1, 2, 3, 2, 3]), amounts)
        self.lengths = surface.spacing.distances
        self._surface, self._powers, self._run = surface, _powers(float(exponent)), run

    def inland(self, strip: slice, flow: Array) -> Array:
        patch = self._surface.patch(strip, flow >= 0, self.lengths)
        own = self.shares._replace(places=self.shares.places + 4 * strip.start)
        return self._run.kernels.share_by_slope(patch, self._powers, flow, own)

    def at_outlets(self, edge: Edge) -> Array:
        """As `share_by_slope`, but the shares that lead off the land go to no cell."""
        slopes, (stride, places, amounts) = edge.slopes, self.shares
        ratios = np.divide(slopes, slopes.max(axis=0), out=np.zeros(slopes.shape), where=slopes > 0)
        weights = interpolate(self._powers, ratios.astype(np.float32))
        scale = FULL_SHARE / np.maximum(weights.sum(axis=0, dtype=float), 1)
        own = (weights * scale).astype(np.int32)
        sends = (own != 0) & ~edge.is_off
        amounts[(stride * edge.cells + places[: len(own), np.newaxis])[sends]] = own[sends]
        flow, left = self._surface.flow[edge.cells], FULL_SHARE - own.sum(axis=0)
        return send_rest(self.shares, edge.cells, direction_bits(list(sends)), flow, left)


class _ByAngle:
    """As `_BySlope`. A cell has two shares, for the first and the second side of its facet."""

    def __init__(self, surface: Surface, run: Run) -> None:
        firsts, seconds = surface.facets.sides.T
        self._pairs = np.empty((surface.grid.size, 2), np.int32)
        self.shares = Shares(2, np.isin(range(8), seconds).astype(np.intp), self._pairs.ravel())
        self.lengths = surface.lengths
        self._facet_bits = np.append(0, 1 << firsts | 1 << seconds).astype(np.uint8)
        self._shares_per_angle = FULL_SHARE / abs(surface.turns.astype(float, "C"))
        self._surface, self._run = surface, run

    def inland(self, strip: slice, flow: Array) -> Array:
        _, facets, tangents = self._surface.inland_facets(strip, flow >= 0, self._run)
        per_angle = rows_of(self._shares_per_angle, self._surface.grid, strip)
        return self._divide(flow, facets, tangents, per_angle, self._pairs[strip])

    def at_outlets(self, edge: Edge) -> Array:
        surface, cells = self._surface, edge.cells
        _, facets, tangents = surface.edge_facets(edge, self._run)
        per_angle = surface.rows_at(cells, self._shares_per_angle)
        pairs = np.empty((cells.size, 2), np.int32)
        bits = self._divide(surface.flow[cells], facets, tangents, per_angle, pairs)
        self._pairs[cells] = pairs
        return bits & ~direction_bits(list(edge.is_off))  # type: ignore[no-any-return]

    def _divide(
        self, flow: Array, facets: Array, tangents: Array, per_angle: Array, pairs: Array
    ) -> Array:
        self._run.kernels.share_by_angle(arctangents(), per_angle, facets, tangents, pairs)
        return self._facet_bits.take(facets + 1) | bits_of(flow) * (facets < 0)  # type: ignore[no-any-return]
