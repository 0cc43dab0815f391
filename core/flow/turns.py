"""The turn in which Algorithm 4 enters each basin of a lake. Every lake has a queue of its own."""

from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, distinct, lower_to_minimum, runs_of
from ..engine.run import Run
from ..grid.grid import Grid
from ..kernels.bundles import Entrances, Lakes
from ..kernels.lakes import DRY, VISIT_MASK
from ..terrain.paths import walk_flow

# With fewer lakes, or longer queues, a step of all lakes costs more than a Python loop does.
_FEW_LAKES, _LONG_QUEUE = 128, 32


class _Queues(NamedTuple):
    """The items in the queues of many lakes, in any order."""

    keys: Array
    lakes: Array
    targets: Array  # the basin into which each leads

    def only(self, mask: Array) -> "_Queues":
        kept = np.flatnonzero(mask)
        return _Queues(*(each.take(kept) for each in self))


def enter_in_turn(grid: Grid, lakes: Lakes, entrances: Entrances, run: Run) -> None:
    """Give each basin its turn. No two entrances share a basin or a turn, so threads can divide them."""
    lakes.levels[entrances.turns + 1] = DRY
    if not run.kernels.has_quick_loops:
        batches = run.batches(entrances.sizes.size, 1 / 2)
        rest = run.map(lambda some: _enter_in_step(grid, lakes, entrances, some, run), batches)
        turns, sizes, counts, seeds = map(np.concatenate, zip(*rest))
        entrances = Entrances(turns, sizes, np.cumsum(counts) - counts, counts, seeds)
    work = np.cumsum(entrances.sizes)
    count, total = run.kernels.level_groups, int(work.max(initial=0))
    ends = np.searchsorted(work, np.arange(1, count) * total // count)
    run.watch(
        lambda some, signal: run.kernels.enter_basins(lakes, entrances, some, signal),
        sorted(
            np.split(np.arange(work.size), ends), key=lambda some: -entrances.sizes.take(some).sum()
        ),
        total,
    )


def _enter_in_step(
    grid: Grid, lakes: Lakes, entrances: Entrances, some: slice, run: Run
) -> tuple[Array, Array, Array, Array]:
    """Do as the kernel `enter_basins`, but pop one key of every lake at a time, which finishes the small ones.

    Returns the others' turns, their basins to come, the lengths of their queues, and the keys in those.
    """
    turns, counts = entrances.turns[some].copy(), entrances.counts[some]
    last_turns = turns + entrances.sizes[some]
    seeds = entrances.seeds[entrances.starts[some.start] :][: counts.sum()]
    targets = lakes.basin_of.take(lakes.order.take(seeds & VISIT_MASK))
    queues = _Queues(seeds, np.repeat(np.arange(turns.size), counts), targets)
    lowest = np.empty(turns.size, np.int64)
    while True:
        run.report()
        lowest[queues.lakes] = DRY
        lower_to_minimum(lowest, queues.lakes, queues.keys)
        is_popped = queues.keys == lowest.take(queues.lakes)
        live = distinct(queues.lakes.compress(is_popped))
        if live.size < max(_FEW_LAKES, queues.keys.size / _LONG_QUEUE):
            break
        pushed = _pop(grid, lakes, live, lowest.take(live), turns, run)
        queues = _Queues(*map(np.concatenate, zip(queues.only(~is_popped), *pushed)))
        # Only a key that leads into a new basin can push another, or be the last before an entry.
        queues = queues.only(lakes.entered.take(queues.targets) == 0)
    keys = queues.keys.take(np.argsort(queues.lakes))
    return turns[live], (last_turns - turns)[live], np.bincount(queues.lakes)[live], keys


def _pop(
    grid: Grid, lakes: Lakes, live: Array, keys: Array, turns: Array, run: Run
) -> tuple[_Queues, _Queues]:
    """Pop these lakes' keys. Returns the saddles of the basins so entered, and the cells beyond divides."""
    cells, next_turns = lakes.order.take(keys & VISIT_MASK), turns.take(live) + 1
    lakes.levels[next_turns] = np.maximum(lakes.levels.take(next_turns), keys)
    basins = lakes.basin_of.take(cells)
    is_new = lakes.entered.take(basins) == 0
    new, old = np.flatnonzero(is_new), np.flatnonzero(~is_new)
    basins, entering = basins.take(new), live.take(new)
    lakes.entered[basins] = turns[entering] = next_turns.take(new)

    starts = lakes.saddle_starts.take(basins)
    counts = lakes.saddle_starts.take(basins + 1) - starts
    places = runs_of(starts, counts)
    saddles = _Queues(
        lakes.saddle_keys.take(places), entering.repeat(counts), lakes.beyond.take(places)
    )

    descents, paths = walk_flow(grid, lakes.descent, cells.take(new), run)
    lakes.keys[descents] = ~lakes.keys.take(descents)
    cells, owners = (
        np.append(descents, cells.take(old)),
        np.append(entering.take(paths), live.take(old)),
    )
    ways = np.flatnonzero(np.unpackbits(lakes.divides.take(cells), bitorder="little").view(bool))
    others = cells.take(ways >> 3) + grid.offsets.take(ways & 7)
    return saddles, _Queues(
        lakes.keys.take(others), owners.take(ways >> 3), lakes.basin_of.take(others)
    )
