"""Basins: the sets of cells whose flow ends in the same place."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, follow_to_roots
from ..engine.run import Run
from ..grid.grid import NO_DATA, SINK, Grid
from ..grid.regions import touching_groups


@dataclass(frozen=True)
class Basins:
    """Basin n ends at the cell `ends[n - 1]`. Basin 0 is everything that ends elsewhere."""

    labels: Array
    ends: Array

    @property
    def count(self) -> int:
        return int(self.ends.size) + 1


def trace_basins(grid: Grid, flow_of: Callable[[slice], tuple[Array, Array]], run: Run) -> Basins:
    """Follow flow to its ends, which are numbered in row order.

    `flow_of` gives a strip's flow, and a mask of the ends that get a basin of their own. Each strip
    is traced alone, up to its *ports*, the cells that flow into another strip. The ports, which are
    few, are then followed across the whole grid.
    """
    labels = np.empty(grid.size, np.int32)
    strips = run.tall_strips(grid)

    def trace(strip: slice) -> tuple[Array, Array]:
        flow, is_end = flow_of(strip)
        ends, targets = run.kernels.trace_strip(flow, is_end, grid, labels[strip])
        return ends + strip.start, targets + strip.start

    ends, targets = zip(*run.each_tall_strip(grid, trace))
    tables = _join_strips(labels, strips, ends, targets)

    def unify(index: int) -> None:
        run.kernels.look_up(tables[index], labels[strips[index]], labels[strips[index]])

    run.map(unify, range(len(strips)))
    return Basins(labels, np.concatenate(ends, dtype=np.int32))


def trace_to_ends(grid: Grid, flow: Array, run: Run) -> Basins:
    """Give every cell where the flow ends a basin."""
    return trace_basins(grid, lambda s: (flow[s], (flow[s] < 0) & (flow[s] != NO_DATA)), run)


def trace_to_cells(grid: Grid, flow: Array, cells: Array, run: Run) -> Array:
    """Label each cell by the first of `cells` that its flow meets. They count from 1, in row order."""

    def stop_at_cells(strip: slice) -> tuple[Array, Array]:
        is_end = np.zeros(strip.stop - strip.start, bool)
        own = cells[slice(*np.searchsorted(cells, [strip.start, strip.stop]))]
        is_end[own - strip.start] = True
        return np.where(is_end, np.int8(SINK), flow[strip]), is_end

    return trace_basins(grid, stop_at_cells, run).labels


def kept_sinks(grid: Grid, flow: Array, is_foreign: bool) -> tuple[Array, Array]:
    """Return the cells of sinks, and for each the position of the first cell of its sink.

    Other programs' directions often mark a way off the data as a sink, so with `is_foreign` a sink
    on the edge of the data is left out.
    """
    cells = np.flatnonzero(flow == SINK)
    if is_foreign:
        around = flow.take(cells + grid.offsets[:, np.newaxis], mode="clip")
        cells = cells[~((around == NO_DATA) | grid.steps_off(cells)).any(axis=0)]
    return cells, touching_groups(cells, grid)


def renumber(grid: Grid, labels: Array, numbers: Array, run: Run) -> None:
    run.each_tall_strip(grid, lambda s: run.kernels.look_up(numbers, labels[s], labels[s]))


def _join_strips(
    labels: Array, strips: list[slice], ends: tuple[Array, ...], targets: tuple[Array, ...]
) -> list[Array]:
    """Give each strip a table from its own labels (0, its ends, its ports) to the grid's."""
    sizes = [1 + end.size + target.size for end, target in zip(ends, targets)]
    firsts = np.cumsum([0, *sizes], dtype=np.int64)
    parent = np.arange(firsts[-1])
    basin = np.zeros(parent.size, np.int32)
    numbered = 1
    for index, (strip, end, target) in enumerate(zip(strips, ends, targets)):
        first_port = firsts[index] + 1 + end.size
        basin[firsts[index] + 1 : first_port] = np.arange(numbered, numbered + end.size)
        numbered += end.size
        first_of_target = np.where(target < strip.start, firsts[index - 1], firsts[index + 1])
        parent[first_port : firsts[index + 1]] = first_of_target + labels.take(target)
    return np.split(basin.take(follow_to_roots(parent)), firsts[1:-1])
