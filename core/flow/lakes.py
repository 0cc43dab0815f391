"""Algorithm 4 inside depressions, without a queue of cells.

An entry is a dry cell from which the flood can step into a lake. The first is the lake's entrance.

The flood enters a basin at one cell and runs straight down the *descent* from there to the pit.
From then on the basin's other cells pop in order of height, as the water rises. So the queue need
only hold saddles and the cells beside descents, which gives the order in which basins are entered
and how high the water stood before each entry. That is enough to tell which of two cells pops
first, and a cell points to the neighbour that pops first.
"""

import numpy as np

from ..basics.arrays import Array, lower_to_minimum, sort_keys
from ..engine.run import Run
from ..filling.flood import Flood
from ..filling.spill import contract_parts
from ..grid.grid import (
    NO_DATA,
    PENDING,
    SHORE,
    SINK,
    Grid,
    direction_bits,
    first_directions,
    replace_where,
)
from ..kernels.bundles import Edges, Entrances, Lakes
from ..kernels.lakes import DRY, NEVER, VISIT_BITS, VISIT_MASK, PopOrder
from ..terrain.basins import Basins, renumber, trace_basins
from .overland import Overland
from .turns import enter_in_turn

_CELLS_IN_CACHE = 1 << 14  # with eight keys each
_FIRST_ENTRY = DRY - VISIT_MASK  # Above the key of any raised cell, whose fill is higher still.


def entries_in_order(grid: Grid, filled: Array, raised: Array, order: Array, run: Run) -> Array:
    """Return the entries of all lakes, in the order in which the plateau wave reached them."""
    is_entry = np.empty(grid.size, bool)

    def mark(strip: slice) -> None:
        is_entry[strip] = run.kernels.borders_level(
            grid.window(filled, strip), grid.window(raised, strip)
        )

    run.each_tall_strip(grid, mark)
    found = run.map(
        lambda some: order[some].compress(is_entry.take(order[some])), run.batches(order.size)
    )
    return np.concatenate(found)


def first_entries(
    grid: Grid, filled: Array, raised: Array, labels: Array, count: int, entries: Array, run: Run
) -> Array:
    """For each label, return the position in `entries` of the first that touches its raised cells."""

    def beside(some: slice) -> tuple[Array, Array]:
        cells, owners, _ = wet_neighbours(grid, filled, raised, entries[some])
        return labels.take(cells), owners + some.start

    first = np.full(count, entries.size, np.int64)
    found = run.map(beside, run.batches(entries.size, 1 / 8))
    for owners, positions in run.counted(found):
        lower_to_minimum(first, owners, positions)
    return first


def wet_neighbours(
    grid: Grid, filled: Array, raised: Array, entries: Array
) -> tuple[Array, Array, Array]:
    """Return the raised cells beside each entry and at its level, that entry's position, and their directions."""
    around = entries[:, np.newaxis] + grid.offsets
    wet = np.flatnonzero(raised.take(around, mode="clip"))
    shift = grid.connectivity.bit_length() - 1
    wet = wet.compress(filled.take(around.take(wet)) == filled.take(entries).take(wet >> shift))
    return around.take(wet), wet >> shift, wet & grid.connectivity - 1


def flood_lakes(flood: Flood, land: Overland, run: Run) -> tuple[Array, Array, Array]:
    """Find the order in which the flood enters the lakes' basins, as the fields of a `PopOrder`.

    Afterwards the raised cells are PENDING, except those beside an entrance, which point to it.
    """
    grid, filled = flood.terrain.grid, flood.filled
    flow, raised, divides, order = land
    keys = _visit_numbers(grid, order, run)
    _add_heights(grid, flood.terrain.elevation, raised, keys, run)
    run.each_tall_strip(grid, lambda strip: replace_where(flow[strip], raised[strip], PENDING))
    basins, descent = _steepest_basins(grid, keys, raised, run)
    entries = entries_in_order(grid, filled, raised, order, run)
    first = first_entries(grid, filled, raised, basins.labels, basins.count, entries, run)
    tree, entry_of = _spanning_tree(grid, land, keys, basins, first, entries.size, run)
    saddles = _saddles_of_basins(tree, basins.count, run)
    del tree, first
    entered = np.zeros(basins.count, np.int32)
    levels = np.zeros(basins.count + 1, np.int64)
    links = basins.labels, descent, divides, *saddles
    lakes = Lakes(grid.offsets, order, *links, keys, entered, levels)
    enter_in_turn(grid, lakes, _entrances(flood, land, lakes, entries, entry_of, run), run)
    entered[0], levels[-1] = NEVER, DRY
    renumber(grid, basins.labels, entered, run)
    return keys, basins.labels, levels


def point_in_lakes(grid: Grid, flow: Array, lowest: Array, order: PopOrder, run: Run) -> None:
    """Point each raised cell, and each SHORE cell, at the neighbour that pops first."""

    def point(strip: slice) -> None:
        is_shore, is_pending = flow[strip] == SHORE, flow[strip] == PENDING
        if not (is_open := is_shore | is_pending).any():
            return
        allowed = lowest[strip] | is_pending * np.uint8(255)
        # The lowest key pops first if no other neighbour's basin was entered before its own.
        least = run.kernels.least_bits(grid.window(order.keys, strip))
        sure = least & run.kernels.least_bits(grid.window(order.turns, strip)) & allowed
        guesses = first_directions(least)
        replace_where(flow[strip], is_open, guesses)
        unsure = np.flatnonzero(is_open & (sure == 0))
        for at in range(0, unsure.size, _CELLS_IN_CACHE):
            cells = unsure[at : at + _CELLS_IN_CACHE]
            flow[strip][cells] = run.kernels.first_popped(
                grid.offsets, cells + strip.start, allowed.take(cells), guesses.take(cells), order
            )

    run.each_tall_strip(grid, point)


def _entrances(
    flood: Flood, land: Overland, lakes: Lakes, entries: Array, entry_of: Array, run: Run
) -> Entrances:
    """List the entrances, and point the lake cells beside each at it.

    `entry_of` has the position in `entries` of each basin's entrance.
    """
    sizes = np.bincount(entry_of[1:])
    used = np.flatnonzero(sizes)

    def seeds_of(some: slice) -> tuple[Array, Array]:
        cells, owners, directions = wet_neighbours(
            flood.terrain.grid, flood.filled, land.raised, entries.take(used[some])
        )
        own = np.flatnonzero(entry_of.take(lakes.basin_of.take(cells)) == used[some].take(owners))
        land.flow[cells.take(own)] = directions.take(own) ^ 2
        return np.bincount(owners.take(own)), lakes.keys.take(cells.take(own))

    counts, seeds = map(np.concatenate, zip(*run.map(seeds_of, run.batches(used.size, 1 / 8))))
    sizes = sizes.take(used)
    starts = np.cumsum(counts) - counts
    return Entrances(np.cumsum(sizes) - sizes, sizes, starts, counts, seeds)


def _visit_numbers(grid: Grid, order: Array, run: Run) -> Array:
    numbers = run.full(grid.size, 0, np.int64)

    def number(batch: slice) -> None:
        numbers[order[batch].astype(np.intp)] = np.arange(batch.start, batch.stop)

    run.map(number, run.batches(order.size))
    return numbers


def _add_heights(grid: Grid, elevation: Array, raised: Array, keys: Array, run: Run) -> None:
    """Turn visit numbers into keys, which order raised cells by height and then by visit."""
    if elevation.dtype.itemsize > 4:
        elevation = _ranks(elevation, raised, run)

    def pack(strip: slice) -> None:
        heights = sort_keys(elevation[strip])
        heights += 1 << (8 * elevation.itemsize - 1)
        heights <<= VISIT_BITS
        heights |= raised[strip].view(np.int8) - np.int8(1)  # All ones where it is dry
        heights &= DRY
        keys[strip] |= heights

    run.each_strip(grid, pack)


def _ranks(elevation: Array, raised: Array, run: Run) -> Array:
    """Replace the raised cells' 64-bit heights by 32-bit numbers in the same order."""
    heights = elevation[raised]
    rising = np.argsort(heights)
    run.report()
    heights = heights[rising]
    lake_ranks = np.zeros(heights.size, np.int32)
    lake_ranks[rising[1:]] = np.cumsum(heights[1:] != heights[:-1], dtype=np.int32)
    del heights, rising
    ranks = np.zeros(elevation.size, np.int32)
    ranks[raised] = lake_ranks
    return ranks


def _steepest_basins(grid: Grid, keys: Array, raised: Array, run: Run) -> tuple[Basins, Array]:
    descent = np.empty(grid.size, np.int8)

    def descend(strip: slice) -> tuple[Array, Array]:
        descent[strip] = NO_DATA
        if raised[strip].any():
            lowest = run.kernels.lowest_bits(grid.window(keys, strip))
            replace_where(descent[strip], raised[strip], first_directions(lowest))
        return descent[strip], descent[strip] == SINK

    return trace_basins(grid, descend, run), descent


def _spanning_tree(
    grid: Grid, land: Overland, keys: Array, basins: Basins, first: Array, entries: int, run: Run
) -> tuple[list[Edges], Array]:
    """Keep the saddles of each lake's spanning tree: when any other pops, both its basins are entered.

    The basins' `first` entries are edges to the outside, above all saddles, so the highest edge on a
    basin's way out is its lake's entrance. That is returned too. The `divides` of `Lakes` are
    written into `land.lowest`, which is otherwise unused at raised cells.
    """

    def saddles(strip: slice) -> Edges:
        lower = run.kernels.lower_bits(grid.window(keys, strip)) * land.raised[strip].view(np.uint8)
        labels = grid.window(basins.labels, strip)
        land.lowest[strip] |= lower & direction_bits(
            [each != labels.centre for each in labels.neighbours()]
        )
        first, second, cells = run.kernels.passes(lower, basins.labels, grid, strip.start)
        return Edges(first, second, keys.take(cells))

    parts = run.each_tall_strip(grid, saddles)
    beside = np.flatnonzero(first < entries).astype(np.int32)
    ways_in = Edges(beside, 0 * beside, first.take(beside) + _FIRST_ENTRY)
    contraction = contract_parts(basins.count, [*parts, ways_in], np.zeros(1, np.intp), run)
    is_in_tree = np.zeros(land.order.size, bool)
    for lowest, _ in run.counted(contraction.rounds):
        is_in_tree[lowest[1:].compress(lowest[1:] < _FIRST_ENTRY) & VISIT_MASK] = True

    def of_tree(edges: Edges) -> Edges:
        kept = np.flatnonzero(is_in_tree.take(edges.height & VISIT_MASK))
        return Edges(*(each.take(kept) for each in edges))

    return run.map(of_tree, parts), contraction.levels() & VISIT_MASK


def _saddles_of_basins(parts: list[Edges], count: int, run: Run) -> tuple[Array, Array, Array]:
    """Return where each basin's saddles start, their keys, and the basins beyond them."""
    starts = np.zeros(count + 1, np.int32)
    for side in (0, 1):
        run.report()
        owners = np.concatenate([part[side] for part in parts])
        starts[1:] += np.cumsum(np.bincount(owners, minlength=count), dtype=np.int32)
    free = starts.copy()
    keys = np.empty(starts[-1], np.int64)
    beyond = np.empty(starts[-1], np.int32)
    for first, second, height in run.counted(parts):
        places = run.kernels.take_places(np.append(first, second), free)
        keys[places] = np.tile(height, 2)
        beyond[places] = np.append(second, first)
    return starts, keys, beyond
