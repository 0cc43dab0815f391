"""Algorithm 4 inside depressions, without a queue of cells.

The flood enters a basin at one cell and runs straight down the *descent* from there to the pit.
From then on the basin's other cells pop in order of height, as the water rises. So the queue need
only hold saddles and the cells beside descents, which gives the order in which basins are entered
and how high the water stood before each entry. That is enough to tell which of two cells pops
first, and a cell points to the neighbour that pops first.
"""

import numpy as np

from ..basics.arrays import Array, distinct, lower_to_minimum, sort_keys
from ..basics.grid import FIRST_SLOT, NO_DATA, PENDING, SHORE, SINK, Grid, replace_where, slot_bits
from ..engine.kernels.bundles import Lakes
from ..engine.kernels.loops import DRY, VISIT_BITS
from ..engine.kernels.pop_order import PopOrder
from ..engine.run import Run
from ..terrain.basins import Basins, find_passes, trace_basins
from ..terrain.plateaus import level_groups, split_by_level


def route_through_lakes(
    grid: Grid, elevation: Array, filled: Array, raised: Array, order: Array, flow: Array, run: Run
) -> None:
    """Direct the raised cells and the SHORE cells. `order` and `flow` come from the plateau wave."""
    with run.stage(0.1):
        keys = _visit_numbers(grid, order, run)
        run.each_strip(grid, lambda strip: replace_where(flow[strip], raised[strip], PENDING))
        gates = gates_in_order(grid, filled, raised, order, run)
        _add_heights(grid, elevation, raised, keys, run)
    with run.stage(0.2):
        basins, descent = _steepest_basins(grid, keys, raised, run)
    with run.stage(0.1):
        divides, saddle_starts, saddles = _divides(grid, keys, raised, basins, run)
    first = first_gates(grid, filled, raised, basins.labels, basins.count, gates, run)
    entrances = gates[distinct(first[first < gates.size])]

    links = descent, divides, saddle_starts, saddles
    entered, levels = np.zeros(basins.count, np.int32), np.zeros(basins.count, np.int64)
    lakes = Lakes(grid.offsets, filled, order, basins.labels, *links, keys, flow, entered, levels)
    with run.stage(0.35):
        pop_order = _flood_lakes(lakes, entrances, basins, run)
    del lakes, links, saddle_starts, saddles

    def point(strip: slice) -> None:
        windows = grid.window(divides, strip), grid.window(keys, strip)
        cells = run.kernels.unsure_cells(*windows, descent[strip], flow[strip]) + strip.start
        for batch in np.array_split(cells, cells.size // 8192 + 1):  # Eight keys a cell, in cache
            flow[batch] = run.kernels.first_popped(grid.offsets, filled, batch, pop_order)

    run.each_strip(grid, lambda strip: point(strip) if _is_wet(flow[strip]) else None, 0.25)


def _flood_lakes(lakes: Lakes, entrances: Array, basins: Basins, run: Run) -> PopOrder:
    """Enter every basin in its turn. Each group of levels has a range of turns, and a thread."""
    count, filled = run.kernels.level_groups, lakes.filled
    sizes = np.bincount(level_groups(filled.take(basins.ends), count), minlength=count)
    groups = zip((np.cumsum(sizes) - sizes).tolist(), split_by_level(entrances, filled, count))
    run.watch(
        lambda group, signal: run.kernels.enter_basins(lakes, *group, signal),
        [group for _, group in sorted(zip(-sizes, groups), key=lambda pair: pair[0])],
        basins.count,
    )
    return PopOrder.of(lakes, run.report)


def _is_wet(flow: Array) -> bool:
    return bool(((flow == PENDING) | (flow == SHORE)).any())


def _visit_numbers(grid: Grid, order: Array, run: Run) -> Array:
    numbers = np.empty(grid.size, np.int64)

    def number(batch: slice) -> None:
        numbers[order[batch]] = np.arange(batch.start, batch.stop)

    with run.stage(0.3):
        run.map(number, run.batches(order.size))
    return numbers


def gates_in_order(grid: Grid, filled: Array, raised: Array, order: Array, run: Run) -> Array:
    """Return the dry cells beside a lake of their level, as the wave came to them."""
    is_gate = np.empty(grid.size, bool)

    def mark(strip: slice) -> None:
        is_gate[strip] = run.kernels.borders_level(
            grid.window(filled, strip), grid.window(raised, strip)
        )

    run.each_strip(grid, mark)
    with run.stage(0):
        found = run.map(
            lambda some: order[some].compress(is_gate.take(order[some])), run.batches(order.size)
        )
    return np.concatenate(found)


def first_gates(
    grid: Grid, filled: Array, raised: Array, labels: Array, count: int, gates: Array, run: Run
) -> Array:
    """Give each label the position of the first gate beside a raised cell of it, and at its level."""

    def beside(some: slice) -> tuple[Array, Array]:
        around = gates[some, np.newaxis] + grid.offsets
        wet = np.flatnonzero(raised.take(around, mode="clip"))
        cells, positions = around.take(wet), wet // grid.connectivity + some.start
        level = np.flatnonzero(filled.take(cells) == filled.take(gates.take(positions)))
        return labels.take(cells.take(level)), positions.take(level)

    first = np.full(count, gates.size, np.int64)
    with run.stage(0):
        found = run.map(beside, run.batches(gates.size, 1 / 8))
    for owners, positions in run.counted(found):
        lower_to_minimum(first, owners, positions)
    return first


def _add_heights(grid: Grid, elevation: Array, raised: Array, keys: Array, run: Run) -> None:
    """Turn visit numbers into keys, which order raised cells by height and then by visit."""
    if elevation.dtype.itemsize > 4:
        elevation = _ranks(elevation, raised, run)

    def pack(strip: slice) -> None:
        unsigned = sort_keys(elevation[strip]) + (1 << (8 * elevation.itemsize - 1))
        keys[strip] = np.where(raised[strip], (unsigned << VISIT_BITS) | keys[strip], DRY)

    run.each_strip(grid, pack, 1.0)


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
    descent = np.full(grid.size, NO_DATA, np.int8)

    def descend(strip: slice) -> tuple[Array, Array]:
        if raised[strip].any():
            lowest = run.kernels.lowest_bits(grid.window(keys, strip))
            replace_where(descent[strip], raised[strip], FIRST_SLOT.take(lowest))
        return descent[strip], descent[strip] == SINK

    return trace_basins(grid, descend, run), descent


def _divides(
    grid: Grid, keys: Array, raised: Array, basins: Basins, run: Run
) -> tuple[Array, Array, Array]:
    """Return each cell's lower neighbours in other basins, and each basin's saddles.

    Basin n's saddles are `saddles[starts[n]:starts[n + 1]]`, as pairs of cell and other basin.
    """
    divides = np.zeros(grid.size, np.uint8)

    def lower_in_lakes(strip: slice) -> tuple[Array, Array]:
        lower = run.kernels.lower_bits(grid.window(keys, strip)) * raised[strip].view(np.uint8)
        labels = grid.window(basins.labels, strip)
        apart = slot_bits([neighbour != labels.centre for neighbour in labels.neighbours()])
        divides[strip] = lower & apart
        return lower, np.zeros(lower.size, bool)

    passes = find_passes(grid, basins, lower_in_lakes, run)
    starts = np.zeros(basins.count + 1, np.int32)
    for owners in (passes.first, passes.second):
        run.report()
        starts[1:] += np.cumsum(np.bincount(owners, minlength=basins.count), dtype=np.int32)
    free, saddles = starts.copy(), np.empty((starts[-1], 2), np.int32)
    for batch in run.batches(passes.cells.size):
        run.report()
        ends = passes.first[batch], passes.second[batch]
        for owners, others in (ends, ends[::-1]):
            places = run.kernels.take_places(owners, free)
            saddles[places, 0], saddles[places, 1] = passes.cells[batch], others
    return divides, starts, saddles.ravel()
