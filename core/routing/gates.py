"""Gates: the dry cells from which the flood can step into a lake. The first is the lake's entrance."""

import numpy as np

from ..basics.arrays import Array, lower_to_minimum
from ..basics.grid import Grid
from ..engine.run import Run


def gates_in_order(grid: Grid, filled: Array, raised: Array, order: Array, run: Run) -> Array:
    """Return the dry cells beside a lake of their level, as the wave came to them."""
    is_gate = np.empty(grid.size, bool)

    def mark(strip: slice) -> None:
        is_gate[strip] = run.kernels.borders_level(
            grid.window(filled, strip), grid.window(raised, strip)
        )

    run.each_tall_strip(grid, mark)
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
        cells, owners, _ = wet_neighbours(grid, filled, raised, gates[some])
        return labels.take(cells), owners + some.start

    first = np.full(count, gates.size, np.int64)
    with run.stage(0):
        found = run.map(beside, run.batches(gates.size, 1 / 8))
    for owners, positions in run.counted(found):
        lower_to_minimum(first, owners, positions)
    return first


def wet_neighbours(
    grid: Grid, filled: Array, raised: Array, gates: Array
) -> tuple[Array, Array, Array]:
    """Return the raised cells beside each gate and at its level, that gate's position, and their slots."""
    around = gates[:, np.newaxis] + grid.offsets
    wet = np.flatnonzero(raised.take(around, mode="clip"))
    shift = grid.connectivity.bit_length() - 1
    wet = wet.compress(filled.take(around.take(wet)) == filled.take(gates).take(wet >> shift))
    return around.take(wet), wet >> shift, wet & grid.connectivity - 1
