"""The search for the cheapest cuts: from many starts at once in NumPy, and start by start with Numba.

Neither keeps a strict queue. Each expands all the cells that cost little more than the cheapest,
and expands a cell again if a better way to it turns up.
"""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array, lower_to_minimum
from ..grid.grid import NO_DATA, PENDING, SINK, STEPS
from .bundles import FoundCuts, Report, Site, Starts
from .compiler import compiled, index
from .cut_rules import (
    MAX_STEP_COST,
    NO_CUT,
    POND_WEIGHT,
    ends_and_ways,
    is_in_range,
    least_steps,
    pick,
    places_in_window,
    prices_of,
    weights_of,
)

DOWN, RIGHT = (np.array(each) for each in zip(*STEPS))

_COST_SLACK_BITS = 3  # Cells are expanded together if they cost at most a step and 1 / 2**3 more.
_NODES_IN_A_CALL = 1 << 16
_UNSEEN = NO_CUT << 3


def dig(
    site: Site, starts: Starts, halves: tuple[int, int], bounds: Array, report: Report
) -> FoundCuts:
    """Find each start's cheapest cut within `halves` rows and columns, and lower `bounds` to its cost.

    A start gives up if a cut that leaves its window could be as cheap.
    """
    search = _Search(site, starts, halves, bounds)
    owners = np.arange(starts.cells.size)
    nodes = owners * search.size + search.size // 2
    nodes, keys = search.step_from(nodes, np.zeros_like(nodes), starts.cells, owners)
    while nodes.size:
        report()
        is_due = search.are_due(nodes, keys)
        due, rest = is_due.nonzero()[0], (~is_due).nonzero()[0]
        parts = [(pick(nodes, rest), pick(keys, rest))]
        for own in np.array_split(due, due.size // _NODES_IN_A_CALL + 1):
            parts.append(search.step_from(*search.enter(pick(nodes, own), pick(keys, own))))
        nodes, keys = map(np.concatenate, zip(*parts))
    return search.found()


class _Search:
    """A *node* is a cell of one start's window. Its key is its cost, followed by its last step's direction."""

    def __init__(self, site: Site, starts: Starts, halves: tuple[int, int], bounds: Array) -> None:
        self.site, self.starts, self.bounds, count = site, starts, bounds, starts.cells.size
        down, right = places_in_window(halves)
        self.down, self.right, self.size = down, right, down.size
        self.is_side = (abs(down) == halves[0]) | (abs(right) == halves[1])
        self.shifts = down * site.offsets[1] + right
        self.steps = (DOWN * (2 * halves[1] + 1) + RIGHT)[: site.offsets.size]
        self.directions = np.arange(site.offsets.size)[:, np.newaxis]
        self.weights = weights_of(site, starts)[: site.offsets.size]
        self.least_steps = least_steps(site, starts)
        longest = site._replace(lengths=site.lengths.max(axis=0, keepdims=True))
        self.is_far = ~is_in_range(longest, down, right, starts.cells)  # in some rows, at least
        self.keys = np.full(count * self.size, _UNSEEN)
        self.keys[self.size // 2 :: self.size] = 0
        self.beyond = np.full(count, NO_CUT)
        self.most = bounds.take(starts.searches)  # that a cut may cost, to be of any use
        self.ends = [np.empty(0, np.int64)]

    def are_due(self, nodes: Array, keys: Array) -> Array:
        """Mask the cheapest nodes of each start, or all of them if even those cost too much."""
        owners, least = nodes // self.size, np.full(self.most.size, _UNSEEN)
        lower_to_minimum(least, owners, keys)
        least >>= 3
        dearest = least + (least >> _COST_SLACK_BITS) + self.least_steps
        np.putmask(dearest, least > self.most, NO_CUT)
        return keys <= pick(dearest << 3, owners)

    def enter(self, nodes: Array, keys: Array) -> tuple[Array, ...]:
        """Note the ends and the sides among some nodes. Returns the others that lead on, for `step_from`."""
        site, starts, owners, costs = self.site, self.starts, nodes // self.size, keys >> 3
        live = (costs <= pick(self.most, owners)).nonzero()[0]
        live = live.compress(pick(keys, live) == pick(self.keys, pick(nodes, live)))
        nodes, owners, costs = pick(nodes, live), pick(owners, live), pick(costs, live)
        places = nodes - owners * self.size
        cells = pick(starts.cells, owners) + pick(self.shifts, places)
        is_end, may_enter = ends_and_ways(site, starts, cells, owners)
        if (far := pick(self.is_far, places).nonzero()[0]).size:
            down, right = self.down.take(places.take(far)), self.right.take(places.take(far))
            may_enter[far] &= is_in_range(site, down, right, starts.cells.take(owners.take(far)))
        if (ends := (is_end & may_enter).nonzero()[0]).size:
            self.ends.append(nodes.take(ends))
            lower_to_minimum(self.bounds, starts.searches.take(owners.take(ends)), costs.take(ends))
            np.minimum(self.most, self.bounds.take(starts.searches), out=self.most)
        is_way, onward = may_enter > is_end, costs + pick(self.least_steps, owners)
        if (sides := (is_way & pick(self.is_side, places)).nonzero()[0]).size:
            lower_to_minimum(self.beyond, owners.take(sides), onward.take(sides))
            np.minimum(self.most, self.beyond - 1, out=self.most)
        ways = (is_way & (onward <= pick(self.most, owners))).nonzero()[0]
        return tuple(pick(each, ways) for each in (nodes, costs, cells, owners))

    def step_from(
        self, nodes: Array, costs: Array, cells: Array, owners: Array
    ) -> tuple[Array, Array]:
        """Offer every neighbour a path. Returns those that took it, with their keys."""
        site, starts, weights = self.site, self.starts, self.weights
        around = cells + site.offsets[:, np.newaxis]
        prices = prices_of(site, around, pick(starts.levels, owners), pick(starts.ponds, owners))
        prices *= weights if weights.shape[1] == 1 else weights.take(owners, 1, mode="wrap")
        if not prices.max(initial=0) <= MAX_STEP_COST:
            np.fmin(prices, MAX_STEP_COST, out=prices)
        offers = prices.astype(np.int64)
        offers += costs + 1
        offers <<= 3
        offers += self.directions
        ahead = np.add(nodes, self.steps[:, np.newaxis], out=around)
        good = (offers < pick(self.keys, ahead)).ravel().nonzero()[0]
        ahead, offers = pick(ahead, good), pick(offers, good)
        self.keys[ahead] = offers  # All beat their nodes' keys, so any may be written first.
        written = pick(self.keys, ahead)
        better = (offers < written).nonzero()[0]
        lower_to_minimum(self.keys, pick(ahead, better), pick(offers, better))
        taken = (offers <= written).nonzero()[0]
        return pick(ahead, taken), pick(offers, taken)

    def found(self) -> FoundCuts:
        ends = np.concatenate(self.ends)
        owners = ends // self.size
        keys, best = self.keys.take(ends), np.full(self.beyond.size, _UNSEEN)
        lower_to_minimum(best, owners, keys)
        is_best = (keys == best.take(owners)) & (keys >> 3 <= self.most.take(owners))
        first = np.full(self.beyond.size, self.keys.size)
        lower_to_minimum(first, owners[is_best], ends[is_best])
        costs = np.where(first == self.keys.size, NO_CUT, best >> 3)
        trail = [nodes := first[first < self.keys.size]]
        while nodes.size:
            keys = self.keys.take(nodes)
            trail.append(nodes := (nodes - self.steps.take(keys & 7)).compress(keys != 0))
        nodes = np.concatenate(trail)
        owners = nodes // self.size
        cells = self.starts.cells.take(owners) + self.shifts.take(nodes - owners * self.size)
        return FoundCuts(costs, self.beyond, cells, owners)


# With Numba


def dig_numba(
    site: Site,
    starts: Starts,
    halves: tuple[int, int],
    bounds: Array,
    report: Report,  # noqa: ARG001 (it is quick)
) -> FoundCuts:
    return _dig_loop(site, starts, halves, bounds, least_steps(site, starts))


@compiled
def _dig_loop(
    site: Site, starts: Starts, halves: tuple[int, int], bounds: Array, cheapest: Array
) -> FoundCuts:
    (offsets, heights, beds, status, pit_of, floors, lengths, weights, span, max_length, pipe) = (
        site
    )
    has_beds, beds = beds.size > 0, beds if beds.size else heights
    width, count = 2 * halves[1] + 1, starts.cells.size
    size, steps = (2 * halves[0] + 1) * width, DOWN * width + RIGHT
    downs = np.repeat(np.arange(-halves[0], halves[0] + 1), width)
    keys, is_waiting = np.full(size, _UNSEEN), np.zeros(size, np.bool_)
    touched, queue = np.empty(size + 1, np.int64), np.empty(2 * size + 16, np.int64)
    costs, beyond = np.full(count, NO_CUT), np.full(count, NO_CUT)
    cells, owners = [0][:0], [0][:0]
    for number in range(count):
        start, level, search = starts.cells[number], starts.levels[number], starts.searches[number]
        deepest, pond, pit = starts.deepest[number], starts.ponds[number], starts.pits[number]
        row, most, end, least_step = start // span, bounds[search], -1, cheapest[number]
        row_height, row_width, pond_price = lengths[row, 1], lengths[row, 0], POND_WEIGHT * pond
        keys[size // 2], touched[0], queue[0] = 0, size // 2, size // 2
        seen, waiting, least = 1, 1, 0
        while least <= most:
            dearest, kept, head = least + (least >> _COST_SLACK_BITS) + least_step, 0, 0
            while head < waiting:
                node = queue[index(head)]
                cost = keys[index(node)] >> 3
                head += 1
                if cost > min(dearest, most) or waiting > 2 * size:
                    queue[index(kept)] = node
                    kept += 1
                    continue
                is_waiting[index(node)] = False
                down = downs[index(node)]
                right = node - size // 2 - down * width
                here = start + down * offsets[1] + right
                if cost:
                    cell = index(here)
                    depth, state = heights[cell] - level, status[cell]
                    along, across = down * row_height, right * row_width
                    is_kept = state == SINK or (floors.size > 0 and floors[cell] > level)
                    is_ridge = has_beds and beds[cell] - level > pond
                    if (
                        state == NO_DATA
                        or along * along + across * across > max_length * max_length
                        or (depth > 0 and (is_kept or depth > deepest or is_ridge))
                        or (depth == 0 and pit_of[cell] == pit)
                    ):
                        keys[index(node)] = 0
                        continue
                    if depth < 0 or state != PENDING or (depth == 0 and not pit_of[cell]):
                        if end < 0 or (keys[node], node) <= (keys[end], end):
                            most, end = cost, node
                        continue
                    if cost + least_step > most:
                        continue
                    if abs(down) == halves[0] or abs(right) == halves[1]:
                        beyond[number], most = cost + least_step, cost + least_step - 1
                        continue
                # Without a branch, which would be guessed wrongly as often as not
                for direction in range(offsets.size):
                    cell, ahead = index(here + offsets[direction]), node + steps[direction]
                    price = max(beds[cell] - level, 0.0)
                    price += min(max(heights[cell] - level, pond_price), pipe)
                    price *= weights[index(row), direction]
                    offer = cost + 1 + int(price if price < MAX_STEP_COST else MAX_STEP_COST)
                    old, was_waiting = keys[index(ahead)], is_waiting[index(ahead)]
                    keys[index(ahead)] = min(offer << 3 | direction, old)
                    touched[index(seen)], queue[index(waiting)] = ahead, ahead
                    seen += old == _UNSEEN
                    # A better last step matters to an end, even at the same cost.
                    is_better = offer << 3 | direction < old
                    waiting += is_better > was_waiting
                    is_waiting[index(ahead)] = was_waiting | is_better
            waiting, least = kept, NO_CUT
            for position in range(kept):
                least = min(least, keys[index(queue[position])] >> 3)
        if end >= 0 and keys[end] >> 3 <= most:
            costs[number], bounds[search] = most, min(bounds[search], most)
            while end >= 0:
                cells.append(start + downs[end] * (offsets[1] - width) + end - size // 2)
                owners.append(number)
                end = end - steps[keys[end] & 7] if keys[end] else -1
        for position in range(seen):
            keys[index(touched[position])], is_waiting[index(touched[position])] = _UNSEEN, False
    return FoundCuts(costs, beyond, np.array(cells), np.array(owners))
