"""Plateaus: connected cells of one filled level, crossed by a breadth-first wave."""

import numpy as np

from ..basics.arrays import Array, distinct
from ..engine.run import Run
from ..grid.grid import OUTLET, PENDING, Focus, Grid, replace_where
from ..kernels.bundles import Front, Plateaus


def find_flats(grid: Grid, filled: Array, status: Array, run: Run) -> Array:
    """Return a flow in which only the inner cells without a lower neighbour are PENDING."""
    flow = np.empty_like(status)

    def mark_slopes(strip: slice) -> None:
        flow[strip] = status[strip]
        drains = grid.window(filled, strip).lowest_neighbour() < filled[strip]
        replace_where(flow[strip], drains & (flow[strip] == PENDING), OUTLET)

    run.each_tall_strip(grid, mark_slopes)
    return flow


def plateau_exits(grid: Grid, filled: Array, flow: Array, run: Run) -> Array:
    """Return, in row order, the cells that drain and that border a PENDING cell of their level."""

    def borders_flat(strip: slice) -> Array:
        pending = grid.window(flow, strip)
        pending.values = pending.values == PENDING
        return run.kernels.borders_level(grid.window(filled, strip), pending)

    if count_pending(grid, flow, run) * 20 > flow.size:
        return run.cells_where(grid, borders_flat)

    def beside_flats(strip: slice) -> Array:
        cells = np.flatnonzero(flow[strip] == PENDING) + strip.start
        around = cells + grid.offsets[:, np.newaxis]
        level = around[filled.take(around, mode="clip") == filled.take(cells)]
        return level[flow.take(level, mode="clip") != PENDING].astype(np.int32)

    return distinct(np.concatenate(run.each_tall_strip(grid, beside_flats)))


def below_higher_ground(grid: Grid, filled: Array, flow: Array, run: Run) -> Array:
    """Return the cells of flats that have a higher neighbour."""

    def find(strip: slice) -> Array:
        return Focus(grid, strip, flow[strip] == PENDING).compared(filled, np.greater)

    return np.concatenate(run.each_tall_strip(grid, find))


def count_pending(grid: Grid, flow: Array, run: Run) -> int:
    return sum(
        run.each_tall_strip(grid, lambda strip: int(np.count_nonzero(flow[strip] == PENDING)))
    )


def level_groups(levels: Array, count: int) -> Array:
    """Sort levels into so many groups. Plateaus in different groups never affect each other."""
    with np.errstate(over="ignore"):
        bits = (levels.astype(np.float32) + np.float32(0)).view(np.uint32)
    return ((bits * np.uint32(2654435761)) >> np.uint32(24)).astype(np.uint8) & np.uint8(count - 1)


def split_by_level(cells: Array, filled: Array, count: int) -> list[Array]:
    """Split cells by their `level_groups`, keeping their order."""
    if count == 1:
        return [cells]
    groups = level_groups(filled.take(cells), count)
    ends = np.cumsum(np.bincount(groups, minlength=count))
    return np.split(cells.take(np.argsort(groups, kind="stable")), ends[:-1])


def cross_plateaus(grid: Grid, filled: Array, flow: Array, seeds: Array, run: Run) -> Array:
    """Spread from the seeds over PENDING cells of their level, pointing each back along the wave.

    Each wave is taken direction by direction, so a cell points to a cardinal neighbour whenever one lies on
    a path of fewest steps. Returns the seeds and the cells reached, in order within each level.
    """
    orders = _spread(grid, filled, flow, seeds, np.empty(0, np.int32), run)
    return orders[0] if len(orders) == 1 else np.concatenate(orders)


def steps_across(grid: Grid, filled: Array, flow: Array, seeds: Array, run: Run) -> Array:
    """Spread as `cross_plateaus` does, and return each cell's steps from the seeds, or 0."""
    steps = run.full(grid.size, 0, np.int32)
    _spread(grid, filled, flow, seeds, steps, run)
    return steps


def _spread(
    grid: Grid, filled: Array, flow: Array, seeds: Array, steps: Array, run: Run
) -> list[Array]:
    pending = count_pending(grid, flow, run)
    # A wave of many millions of cells is split, so that Cancel need not wait for it.
    count = min(run.kernels.level_groups, 1 << (pending >> 17).bit_length())
    count = max(count, min(1 << (seeds.size >> 21).bit_length(), 64))
    groups = split_by_level(seeds, filled, count)

    def spread(own_seeds: Array) -> Array:
        order, head, tail, wave = own_seeds, 0, int(own_seeds.size), 0
        most = tail + pending + 1
        while head < tail:
            run.report()
            if order.size < (needed := Front(head, tail, wave, most).room):
                if steps.size:  # Only the front is needed.
                    order, head, tail = order[head:], 0, tail - head
                grown = np.empty(min(2 * needed + most // len(groups), most), np.int32)
                grown[:tail] = order[:tail]
                order = grown
            plateaus = Plateaus(grid.offsets, filled, flow, order, steps)
            head, tail, wave, _ = run.kernels.advance_waves(plateaus, Front(head, tail, wave, most))
        return order[:0].copy() if steps.size else order[:tail]

    return run.map(spread, groups)
