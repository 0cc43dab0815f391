"""Entries: the dry cells from which the flood can step into a lake. The first is the lake's entrance."""

import numpy as np

from ..basics.arrays import Array, lower_to_minimum
from ..basics.grid import Grid
from ..engine.run import Run


def entries_in_order(grid: Grid, filled: Array, raised: Array, order: Array, run: Run) -> Array:
    """Return the dry cells beside a lake of their level, as the wave came to them."""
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
    """Give each label the position of the first entry beside a raised cell of it, and at its level."""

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
