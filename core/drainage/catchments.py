"""The catchments of chosen cells, which may lie inside one another."""

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import NO_DATA, OUTLET, SINK
from ..conditioning.filling import Flood
from ..engine.run import Run
from ..terrain.basins import renumber, trace_basins
from ..terrain.downstream import sum_down_tree
from .watersheds import sum_by_label


@dataclass(frozen=True)
class Catchments:
    """Point n is entry n - 1 of each column. Of points in one cell, the first labels the raster."""

    labels: Array  # the next point downstream of each cell, or 0
    points: Array  # the row and column of each point's cell
    downstream: Array  # the next point downstream of each point, or 0
    cells: Array  # this and the rest are of the whole catchment, nested ones included
    area: Array
    truncated: Array


def find_catchments(flood: Flood, flow: Array, outlets: Array, run: Run) -> Catchments:
    terrain, grid = flood.terrain, flood.terrain.grid
    distinct, first, which = np.unique(outlets, return_index=True, return_inverse=True)

    def stop_at_points(strip: slice) -> tuple[Array, Array]:
        is_end = np.zeros(strip.stop - strip.start, bool)
        is_end[distinct[(distinct >= strip.start) & (distinct < strip.stop)] - strip.start] = True
        return np.where(is_end, np.int8(SINK), flow[strip]), is_end

    with run.stage(0.6):
        labels = trace_basins(grid, stop_at_points, run).labels
    ahead = distinct + grid.flow_offsets.take(flow.take(distinct).view(np.uint8))
    parent = np.where(ahead == distinct, 0, labels.take(ahead)) - 1

    def whole(own: Array) -> Array:
        return sum_down_tree(parent, own[1:])[0][which]

    count = distinct.size + 1
    cells = whole(sum_by_label(grid, labels, count, run))
    area = whole(sum_by_label(grid, labels, count, run, terrain.spacing.row_areas(grid)))
    truncated = whole(_reaches_edge(flood, labels, count, run)) > 0
    number = np.concatenate([[0], first + 1]).astype(np.int32)
    renumber(grid, labels, number, run)
    points = np.column_stack(np.divmod(outlets, grid.columns))
    downstream = number[parent + 1][which]
    return Catchments(labels.reshape(grid.shape), points, downstream, cells, area, truncated)


def _reaches_edge(flood: Flood, labels: Array, count: int, run: Run) -> Array:
    """Flag the labels that hold a cell on the edge of the data, or that one could drain into.

    A coast is no such edge, since what lies beyond it is known.
    """
    terrain, grid = flood.terrain, flood.terrain.grid
    flags = np.zeros(count, np.int64)

    def look(strip: slice) -> None:
        cells = np.flatnonzero(terrain.status[strip] == OUTLET) + strip.start
        around = np.clip(cells + grid.offsets[:, np.newaxis], 0, grid.size - 1)
        is_unknown = grid.steps_off(cells)
        if terrain.valid is not None:
            is_unknown |= (terrain.status[around] == NO_DATA) & ~terrain.valid[around]
        on_edge = is_unknown.any(axis=0)
        flags[labels[cells[on_edge]]] = 1
        is_below = (flood.filled[around] <= flood.filled[cells]) & ~is_unknown
        flags[labels[around[is_below & on_edge]]] = 1

    run.each_strip(grid, look)
    return flags
