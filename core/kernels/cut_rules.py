"""What a cut may cross, and what it costs.

A cut is a path of cells that are lowered to the level of its start. It ends on lower ground, on ground
of that level that drains, or at an outlet. A step costs its length times the sum of two depths: that of
its bed, and that of the cut or of the pond, whichever is more, up to `Site.pipe`. So a puddle keeps to
low ground, and a deep pond takes the shortest way through its bank.

Costs are whole numbers, so ties are the same in any order of search: the last step that is first in
direction order wins, and then the end that is first in row order.
"""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array
from ..grid.grid import NO_DATA, PENDING, SINK
from .bundles import Site, Starts

NO_CUT = 1 << 59
MAX_STEP_COST = 2.0**36
# Over 1, so that a bank a little above the spill level is no dearer than the pond.
POND_WEIGHT = 1.25


def least_prices(site: Site, ponds: Array) -> Array:
    """Return the price below which no step of each start's cut can fall."""
    highest = min(site.pipe, MAX_STEP_COST / site.weights.max())
    return np.minimum(POND_WEIGHT * ponds, highest)  # type: ignore[no-any-return]


def step_costs(prices: Array, weights: Array) -> Array:
    return (prices * weights).astype(np.int64) + 1  # type: ignore[no-any-return]


def _rows_of(site: Site, cells: Array) -> Array:
    return cells // site.span if len(site.lengths) > 1 else np.zeros(1, np.intp)


def weights_of(site: Site, starts: Starts) -> Array:
    """Return a row for each direction, with a column for each start or one for all."""
    return site.weights.T.take(_rows_of(site, starts.cells), axis=1)


def least_steps(site: Site, starts: Starts) -> Array:
    return step_costs(least_prices(site, starts.ponds), weights_of(site, starts).min(axis=0))


def is_in_range(site: Site, down: Array, right: Array, starts: Array) -> Array:
    """Tell which places are near enough to their starts, which are given as cells."""
    rows = _rows_of(site, starts)
    along, across = down * site.lengths[rows, 1], right * site.lengths[rows, 0]
    return along * along + across * across <= site.max_length**2  # type: ignore[no-any-return]


def places_in_window(halves: tuple[int, int]) -> Array:
    """Return the steps down and the steps right to each cell of a window, in row order."""
    return np.mgrid[-halves[0] : halves[0] + 1, -halves[1] : halves[1] + 1].reshape(2, -1)


def pick(values: Array, places: Array) -> Array:
    """As `take`, which is twice as fast if it need not check its places."""
    return values.take(places, mode="wrap")


def prices_of(site: Site, cells: Array, levels: Array, ponds: Array) -> Array:
    """Return what it costs to enter each cell, for a unit of weight. The last axis has a level each."""
    prices: Array = pick(site.beds if site.beds.size else site.heights, cells) - levels
    np.maximum(prices, np.zeros(levels.size), out=prices)  # A row is faster than a number.
    ponds = POND_WEIGHT * ponds
    if ponds.min(initial=site.pipe) >= site.pipe:
        prices += site.pipe
    else:
        depths = pick(site.heights, cells) - levels
        np.maximum(depths, ponds, out=depths)
        prices += np.minimum(depths, np.full(levels.size, site.pipe), out=depths)
    return prices


def ends_and_ways(site: Site, starts: Starts, cells: Array, owners: Array) -> tuple[Array, Array]:
    """Tell which cells would end their starts' cuts, and which those may enter."""
    status, levels = pick(site.status, cells), pick(starts.levels, owners)
    depths = pick(site.heights, cells) - levels
    is_end = (depths < 0) | (status != PENDING)
    is_barred = (depths > pick(starts.deepest, owners)) | (status == SINK)
    if site.beds.size:
        is_barred |= pick(site.beds, cells) - levels > pick(starts.ponds, owners)
    if site.floors.size:
        is_barred |= pick(site.floors, cells) > levels
    may_enter = (status != NO_DATA) > (is_barred & (depths > 0))
    if (level := (depths == 0).nonzero()[0]).size:
        pits = pick(site.pit_of, pick(cells, level))
        is_end[level] |= pits == 0
        may_enter[level] &= pits != pick(starts.pits, pick(owners, level))
    return is_end, may_enter
