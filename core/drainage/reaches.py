"""Stream cells as a network of reaches, each from a source or a junction to the next, or to an end."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, follow_to_roots
from ..basics.grid import Grid
from ..engine.run import Run
from ..terrain.basins import renumber, trace_to_cells
from ..terrain.paths import last_of_each, walk


@dataclass(frozen=True)
class Network:
    """Reaches count from 0. The main reach of each basin comes first, and the rest by falling size."""

    cells: Array  # reach after reach, downstream
    sizes: Array  # how many each has
    below: Array  # the next reach, or -1
    basin: Array  # the largest of the reaches that end where this one's water does

    @property
    def stops(self) -> Array:
        return np.cumsum(self.sizes)

    @property
    def first_cells(self) -> Array:
        return self.cells[self.stops - self.sizes]

    @property
    def last_cells(self) -> Array:
        return self.cells[self.stops - 1]

    def paint(self, grid: Grid, values: Array) -> Array:
        """Make a raster in which each reach has its value, and all else is 0."""
        painted = np.zeros(grid.size, values.dtype)
        painted[self.cells] = np.repeat(values, self.sizes)
        return painted.reshape(grid.shape)

    def land(self, grid: Grid, flow: Array, run: Run) -> Array:
        """Label each cell, from 1, by the first reach that its water comes to."""
        ends = self.last_cells
        by_row = np.argsort(ends)
        labels = trace_to_cells(grid, flow, ends[by_row], run)
        renumber(grid, labels, np.append(0, by_row + 1).astype(np.int32), run)
        return labels.reshape(grid.shape)


def find_network(
    grid: Grid, flow: Array, cells: Array, totals: Array, sinks: tuple[Array, Array], run: Run
) -> Network:
    """`cells` are the streams in row order, and `sinks` are the `kept_sinks`."""
    own = np.arange(cells.size, dtype=cells.dtype)
    ahead = _positions_ahead(grid, flow, cells, run)
    is_first = np.bincount(ahead[ahead != own], minlength=cells.size) != 1
    steps = (ahead - own) * ~is_first.take(ahead)
    firsts = np.flatnonzero(is_first)
    positions, reach_of = walk(firsts, own, steps, run)
    del own, steps
    lasts = last_of_each(positions, reach_of, firsts.size)

    # Here a reach at an end is its own next.
    below = np.searchsorted(firsts, ahead.take(lasts), "right") - 1
    ends = np.flatnonzero(ahead.take(lasts) == lasts)
    by_size = np.lexsort((lasts, -totals.take(cells.take(lasts))))
    below[ends] = _main_ends(ends, cells[lasts[ends]], _inverse(by_size)[ends], sinks)
    basin = follow_to_roots(below)
    order = by_size[np.argsort(basin[by_size] != by_size, kind="stable")]
    number = _inverse(order)
    below = number[below]
    below[ends] = -1

    run.report()
    sizes = np.bincount(reach_of, minlength=firsts.size)[order]
    in_order = np.empty_like(cells)
    free = np.cumsum(sizes) - sizes
    for batch in run.counted(run.batches(cells.size)):
        places = run.kernels.take_places(number.take(reach_of[batch]), free)
        in_order[places] = cells.take(positions[batch])
    return Network(in_order, sizes, below[order], number[basin[order]])


def _positions_ahead(grid: Grid, flow: Array, cells: Array, run: Run) -> Array:
    """Find each stream cell's next among them. One where the flow ends is its own."""

    def find(batch: slice) -> Array:
        steps = grid.flow_offsets.take(flow.take(cells[batch]).view(np.uint8))
        return np.searchsorted(cells, (cells[batch] + steps).astype(cells.dtype)).astype(
            cells.dtype
        )

    return np.concatenate(run.map(find, run.batches(cells.size)))


def _main_ends(ends: Array, mouths: Array, ranks: Array, sinks: tuple[Array, Array]) -> Array:
    """Give each last reach the first in rank of those that end in the same sink, or else itself."""
    sink_cells, sink_of = sinks
    places, in_sink = mouths.copy(), np.isin(mouths, sink_cells)
    places[in_sink] = sink_cells[sink_of[np.searchsorted(sink_cells, mouths[in_sink])]]
    order = np.lexsort((ranks, places))
    return ends[order[np.searchsorted(places[order], places)]]


def _inverse(order: Array) -> Array:
    places = np.empty_like(order)
    places[order] = np.arange(order.size)
    return places
