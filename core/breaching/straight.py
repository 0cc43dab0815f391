"""Cuts that need no search: most go straight to the nearest end, over ground of the least price.

No step costs less than its start's least price. So the way to the nearest end bounds the cost of any cut,
and a path that attains the bound is the cheapest. Of equal paths the search prefers the one whose
diagonal steps come first, and that is the one tried here.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, float_type
from ..grid.grid import DIRECTION_OF, PENDING
from ..kernels.bundles import FoundCuts, Site, Starts
from ..kernels.cut_rules import (
    NO_CUT,
    ends_and_ways,
    is_in_range,
    least_prices,
    pick,
    places_in_window,
    prices_of,
    step_costs,
    weights_of,
)

_CELLS_IN_A_CALL = 1 << 17
_ALMOST = 1 - 1e-9  # It keeps a bound below the cost, however each is rounded.


class Ring(NamedTuple):
    """Places round a start, nearest first, and then in the order in which the search breaks ties.

    A length is a sum of weights, at the least that they are in any row.
    """

    down: Array
    right: Array
    lengths: Array  # to the nearest end, if that is the first here. The last is for none.
    next_lengths: Array  # to any later end that does not cost just the same

    @classmethod
    def between(cls, site: Site, inner: float, outer: float, halves: tuple[int, int]) -> Ring:
        """Take the places in range that are over `inner` cells away and at most `outer`, in a window."""
        down, right = places_in_window(halves)
        diagonals, surplus = np.minimum(abs(down), abs(right)), abs(down) - abs(right)
        across, along, diagonal = _least_weights(site)
        lengths = diagonals * diagonal + abs(surplus) * np.where(surplus > 0, along, across)
        away = diagonals * np.sqrt(2) + abs(surplus)
        outside = lengths[away > outer].min(initial=np.inf)
        height, width = site.lengths[:, 1].min(), site.lengths[:, 0].min()
        is_near = (down * height) ** 2 + (right * width) ** 2 <= site.max_length**2
        own = np.flatnonzero((away > inner) & (away <= outer) & is_near)

        is_square = (site.weights[:, 0] == site.weights[:, 1]).all()
        shapes = (abs(surplus) if is_square else surplus) * down.size + diagonals
        last_steps = DIRECTION_OF[np.sign(down) * (surplus >= 0), np.sign(right) * (surplus <= 0)]
        own = own[np.lexsort((last_steps[own], shapes[own], lengths[own]))]
        lengths = np.minimum(np.append(lengths[own], outside), outside)
        stops = np.append(np.flatnonzero(np.diff(shapes[own])) + 1, own.size)
        next_lengths = lengths[np.repeat(stops, np.diff(stops, prepend=0))]
        return cls(down[own], right[own], lengths, next_lengths)


def _least_weights(site: Site) -> tuple[float, float, float]:
    """Return weights across, along and aslant that no step is below, and that no detour beats."""
    least = site.weights.min(axis=0)
    across, along, diagonal = least[0:4:2].min(), least[1:4:2].min(), least[4:].min()
    return min(across, diagonal), min(along, diagonal), min(diagonal, across + along)


def straight_cuts(site: Site, starts: Starts, ring: Ring) -> tuple[FoundCuts, Array]:
    """Cut straight from starts that have no end inside a ring. Also masks those that have one on it."""
    places = _first_ends(site, starts, ring.down * site.offsets[1] + ring.right)
    has_end = places < ring.down.size
    prices = least_prices(site, starts.ponds)
    beyond = np.fmin(prices * _ALMOST * ring.lengths.take(places), NO_CUT).astype(np.int64)
    costs = np.full(places.size, NO_CUT)
    tried = np.flatnonzero(has_end & _is_symmetric(site))
    starts, places, prices = starts.only(tried), places.take(tried), prices.take(tried)
    down, right = ring.down.take(places), ring.right.take(places)
    own_costs = _straight_costs(site, starts, down, right, prices)
    is_cut = own_costs < np.fmin(prices * _ALMOST * ring.next_lengths.take(places), NO_CUT)

    cells, owners, is_last = _straight_paths(site, starts, down, right)
    is_end, may_enter = ends_and_ways(site, starts, cells, owners)
    paid = prices_of(site, cells, starts.levels.take(owners), starts.ponds.take(owners))
    is_clear = may_enter & (is_end == is_last) & (paid == prices.take(owners))
    is_cut[owners.compress(~is_clear)] = False

    cut, kept = np.flatnonzero(is_cut), np.flatnonzero(is_cut.take(owners))
    costs[tried.take(cut)], beyond[tried.take(cut)] = own_costs.take(cut), NO_CUT
    cells = np.concatenate([cells.take(kept), starts.cells.take(cut)])
    owners = tried.take(np.concatenate([owners.take(kept), cut]))
    return FoundCuts(costs, beyond, cells, owners), has_end


def _first_ends(site: Site, starts: Starts, shifts: Array) -> Array:
    """Return the position of the first shift that takes each start to a possible end, or else their count."""
    places, active = np.full(starts.cells.size, shifts.size), np.arange(starts.cells.size)
    levels = starts.levels.astype(float_type(site.heights.dtype))
    cells, levels = starts.cells, levels if (levels == starts.levels).all() else starts.levels
    stop = 0
    while active.size and stop < shifts.size:
        first, stop = stop, min(stop + _CELLS_IN_A_CALL // active.size + 1, shifts.size)
        around = cells + shifts[first:stop, np.newaxis]
        heights = site.heights.take(around, mode="clip")
        is_end = (heights < levels) | (site.status.take(around, mode="clip") != PENDING)
        level = np.flatnonzero(heights == levels)
        is_end.ravel()[level] |= site.pit_of.take(pick(around, level), mode="clip") == 0
        to_stop = np.arange(stop - first, 0, -1, np.min_scalar_type(stop - first))
        to_stop = (is_end * to_stop[:, np.newaxis]).max(axis=0)
        found, rest = np.flatnonzero(to_stop != 0), np.flatnonzero(to_stop == 0)
        places[pick(active, found)] = stop - pick(to_stop, found).astype(np.int64)
        active, cells, levels = pick(active, rest), pick(cells, rest), pick(levels, rest)
    return places


def _is_symmetric(site: Site) -> bool:
    """Tell whether cuts may go in eight directions, and mirrored paths cost the same."""
    mirrored = site.weights[:, [0, 1, 0, 1, 4, 4, 4, 4]]
    return site.offsets.size == 8 and bool((site.weights == mirrored).all())


def _straight_costs(site: Site, starts: Starts, down: Array, right: Array, prices: Array) -> Array:
    """Return the least cost of going so far. It is NO_CUT out of range, or if a detour may cost as little."""
    across, along, diagonal = step_costs(prices, weights_of(site, starts)[[0, 1, 4]])
    down, right = abs(down), abs(right)
    saving = across + along - diagonal
    costs = down * along + right * across - np.minimum(down, right) * saving
    is_least = (saving > 0) & (diagonal > np.maximum(across, along))
    return np.where(is_least & is_in_range(site, down, right, starts.cells), costs, NO_CUT)


def _straight_paths(
    site: Site, starts: Starts, down: Array, right: Array
) -> tuple[Array, Array, Array]:
    """Return the cells after the starts, each path from its end back. Also their starts, and a mask of ends."""
    counts = np.maximum(abs(down), abs(right))
    owners = np.repeat(np.arange(counts.size), counts)
    steps = np.cumsum(counts).take(owners) - np.arange(owners.size)
    back = -steps
    rows, columns = (
        np.minimum(np.maximum(each.take(owners), back), steps) for each in (down, right)
    )
    cells = starts.cells.take(owners) + rows * site.offsets[1] + columns
    return cells, owners, steps == counts.take(owners)
