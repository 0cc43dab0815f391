"""The cheapest way out of each pit. All are sought on the same ground, so their order does not matter."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, lower_to_minimum
from ..engine.run import Run
from ..grid.spacing import Spacing
from ..kernels.bundles import FoundCuts, Site, Starts
from ..kernels.cut_rules import NO_CUT
from ..terrain.outlets import Terrain
from ..terrain.pits import Pits
from .cuts import Cuts
from .pruning import has_block_in_range, has_end_in_window
from .straight import Ring, straight_cuts

USUAL_CELLS = 20
_USUAL_METRES = 100.0, 300.0  # the least and the most
_FINE_CELLS = 150  # On the finest cells, a longer reach costs too much memory.
DEARER = 4  # A pit is filled if its cut would move over this many times the earth.
ROUGHNESS = 0.3  # metres. A bump or a dip under this is no bank, and no pond.
ROAD = 25.0  # metres: the width of a road, at the height at which its pond spills

_UNIT_COST = 2.0**20  # of a cell's side, through unit depth
_FIRST_WINDOW = 4  # Most cuts end within a few steps.
_WIDEST_RING = 64  # In a larger window, sorting the places would not repay its time.
_RING_SHARE = 0.75  # A start is searched once it has an end within this share of its window.
_NODES_IN_A_BATCH, _MOST_STARTS = 1 << 21, 1 << 13
_BATCH_BYTES = 40 << 20  # that such a batch takes, with NumPy
_BYTES_OF_A_LONE_NODE = 50  # in a batch of one start


class Limits(NamedTuple):
    """The limits on cuts, and the height of walls, in metres."""

    max_length: float  # 0 if only the user's lines are cut
    metres_per_height: float
    deepest: float | None = None
    wall_height: float = 0

    @property
    def deepest_in_heights(self) -> float:
        return math.inf if self.deepest is None else self.deepest / self.metres_per_height


class CheapestCuts(NamedTuple):
    cuts: Cuts
    starts: Array  # the position of each cut's start
    costs: Array


def usual_cut_length(spacing: Spacing) -> float:
    """Return the default longest cut: enough for a motorway's embankment, crossed at a slant."""
    side = spacing.usual_side
    return max(USUAL_CELLS * side, float(np.clip(_FINE_CELLS * side, *_USUAL_METRES)))


def site_of(terrain: Terrain, pits: Pits, max_length: float, floors: Array | None = None) -> Site:
    """Gather what a search needs. It has no beds, so it finds the cuts that move the least earth."""
    grid, lengths = terrain.grid, np.ascontiguousarray(terrain.spacing.distances, float)
    empty = np.empty(0, terrain.elevation.dtype)
    floors = empty if floors is None else floors
    cells = grid.offsets, terrain.elevation, empty, terrain.status, pits.numbers, floors
    weights = lengths * (_UNIT_COST / terrain.spacing.usual_side)
    span = grid.size if len(lengths) == 1 else grid.columns
    # No window need be larger than the DEM.
    max_length = min(max_length * (1 + 1e-9), float(lengths.max()) * (grid.rows + grid.columns))
    return Site(*cells, lengths, weights, span, max_length, 0.0)


def from_pits(site: Site, shores: Array, deepest: float = math.inf) -> Starts:
    """Make a start of each shore cell. Each pit is one search, which has the pit's number."""
    pits = site.pit_of.take(shores).astype(np.int64)
    levels = site.heights.take(shores).astype(float)
    cells = shores.astype(np.int64)
    unlimited = np.full(shores.size, math.inf)
    return Starts(cells, levels, np.full(shores.size, float(deepest)), unlimited, pits, pits)


def cheapest_cuts(
    site: Site, starts: Starts, kind: str, run: Run, room: float = math.inf
) -> CheapestCuts:
    """Give each search its cheapest cut, if it has one, and of equal ones that from its first start.

    `room` has the bytes for all threads' batches. Windows grow for the starts that could do better beyond them.
    """
    searches, widest = _Searches(site, starts, room, run), _widest_window(site)
    active, radius = np.arange(starts.cells.size), 0.0
    for halves in _growing_windows(widest):
        if radius:
            searches.drop_hopeless(active, halves, widest)
        if not (active := searches.hopeful(active)).size:
            break
        if max(halves) > _WIDEST_RING:
            searches.dig(active, halves)
            continue
        inner, radius = radius, math.inf if halves == widest else max(halves) * _RING_SHARE
        searches.cut_straight(active, Ring.between(site, inner, radius, halves))
        searches.dig(searches.hopeful(active.compress(searches.has_end.take(active))), halves)
    return searches.cheapest(kind)


def _growing_windows(widest: tuple[int, int]) -> Iterator[tuple[int, int]]:
    half = _FIRST_WINDOW
    while half * 1.25 < max(widest):
        yield min(half, widest[0]), min(half, widest[1])
        half *= 2
    yield widest


class _Searches:
    """What is known of each start, as the windows grow."""

    def __init__(self, site: Site, starts: Starts, room: float, run: Run) -> None:
        self.site, self.starts, self.run, count = site, starts, run, starts.cells.size
        self.share, self.is_pruned = room / run.threads, False
        self.bounds = np.full(starts.searches.max(initial=0) + 1, NO_CUT - 1)
        self.costs = np.full(count, NO_CUT)
        self.beyond = np.zeros(count, np.int64)  # the least cost of any cut that is yet to be found
        self.has_end = np.zeros(count, bool)  # in the rings so far
        self.paths: list[tuple[Array, Array]] = []

    def hopeful(self, some: Array) -> Array:
        """Keep the starts that could still match their search's best cut."""
        bounds = self.bounds.take(self.starts.searches.take(some))
        return some.compress(self.beyond.take(some) <= bounds)

    def drop_hopeless(self, some: Array, halves: tuple[int, int], widest: tuple[int, int]) -> None:
        """Rule out the starts with no end in range, once that is quicker than looking round each."""
        some = self.hopeful(some.compress(~self.has_end.take(some)))
        if not self.is_pruned and some.size * math.prod(halves) > self.site.heights.size // 2:
            has_block = has_block_in_range(self.site, self.starts.only(some), widest, self.run)
            self.beyond[some.compress(~has_block)] = NO_CUT
            self.is_pruned = True

    def cut_straight(self, some: Array, ring: Ring) -> None:
        """Look for ends on a ring, from the starts that have had none, and try to cut straight to them."""

        def cut(batch: Array) -> None:
            starts = self.starts.only(batch)
            found, self.has_end[batch] = straight_cuts(self.site, starts, ring)
            lower_to_minimum(self.bounds, starts.searches, found.costs)
            self._keep(batch, found)

        some = some.compress(~self.has_end.take(some))
        self.run.map(cut, self._batches(some, ring.down.size + 1))

    def dig(self, some: Array, halves: tuple[int, int]) -> None:
        """Search in windows, on one thread if each cannot have a window of its own."""
        site, run, nodes = self.site, self.run, math.prod(2 * each + 1 for each in halves)

        def dig(batch: Array) -> None:
            # A start with no bound and no end in its window waits for the next window.
            is_searched = self.has_end.take(batch)
            is_searched |= self.bounds.take(self.starts.searches.take(batch)) < NO_CUT // 2
            if (blind := np.flatnonzero(~is_searched)).size:
                is_searched[blind] = has_end_in_window(site, self.starts.only(batch[blind]), halves)
            if (batch := batch[is_searched]).size:
                starts = self.starts.only(batch)
                self._keep(batch, run.kernels.dig(site, starts, halves, self.bounds, run.report))

        if nodes * _BYTES_OF_A_LONE_NODE > self.share:
            for batch in run.counted(self._batches(some, nodes)):
                dig(batch)
        else:
            run.map(dig, self._batches(some, nodes))

    def _batches(self, some: Array, nodes: int) -> list[Array]:
        """Split starts with so many nodes each into batches that fit, and that the threads share evenly.

        Longer NumPy calls keep threads from waiting for each other, so a large DEM has batches of twice the size.
        """
        threads = self.run.threads
        is_large = self.site.heights.size >= 2 * _NODES_IN_A_BATCH * threads
        scale = min(self.share / _BATCH_BYTES, 1 + is_large)
        length = int(scale * min(_NODES_IN_A_BATCH / nodes, _MOST_STARTS)) + 1
        count = -(-some.size // length)
        if some.size * nodes > _NODES_IN_A_BATCH // 16:
            count = min(count + -count % threads, some.size)
        return np.array_split(some, count) if count else []

    def _keep(self, batch: Array, found: FoundCuts) -> None:
        """Note what was found. A start that has a cut has its best, and is not searched again."""
        self.costs[batch], self.beyond[batch] = found.costs, found.beyond
        self.beyond[batch.compress(found.costs < NO_CUT)] = NO_CUT
        owners = batch.astype(np.int32).take(found.owners)
        self.paths.append((found.cells.astype(np.int32), owners))

    def cheapest(self, kind: str) -> CheapestCuts:
        searches, costs, bounds = self.starts.searches, self.costs, self.bounds
        lower_to_minimum(bounds, searches, costs)  # A thread may have undone another's write.
        best = np.flatnonzero(costs == bounds.take(searches))
        first = np.full(bounds.size, costs.size)
        lower_to_minimum(first, searches.take(best), best)
        chosen = first[first < costs.size]
        numbers = np.full(costs.size, -1, np.int32)
        numbers[chosen] = np.arange(chosen.size)
        cells, owners = map(np.concatenate, zip(np.empty((2, 0), np.int32), *self.paths))
        kept = np.flatnonzero((owners := numbers.take(owners)) >= 0)
        cuts = Cuts.of(kind, cells.take(kept), owners.take(kept), self.starts.levels[chosen])
        return CheapestCuts(cuts, chosen, costs[chosen])


def _widest_window(site: Site) -> tuple[int, int]:
    """Return the rows and the columns at which a window's sides are out of range, or off the DEM."""
    columns = int(site.offsets[1])
    shortest = site.lengths[:, 1].min(), site.lengths[:, 0].min()
    sides = site.heights.size // columns, columns
    rows, columns = (
        int(min(site.max_length / max(step, 1e-300), side)) + 1
        for step, side in zip(shortest, sides)
    )
    return rows, columns
