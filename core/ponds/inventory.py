"""Inventories of depressions, of those inside others, and of ponds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..basics.arrays import Array, follow_to_roots, lower_to_minimum, sum_down_tree
from ..engine.run import Run
from ..filling.flood import Flood
from ..flow.lakes import entries_in_order, first_entries
from ..grid.regions import Regions
from ..terrain.plateaus import cross_plateaus, find_flats, plateau_exits
from .pouring import Water
from .storage import Storage, summed


@dataclass(frozen=True)
class Waters:
    """Bodies of water. Number n, counted in row order, is entry n - 1 of each column. Label 0 is dry land."""

    labels: Array
    cells: Array
    area: Array
    volume: Array
    max_depth: Array


@dataclass(frozen=True)
class Depressions(Waters):
    """Depression n, counted in row order, is entry n - 1 of each column. Label 0 is dry land."""

    spill_z: Array
    spill_points: Array  # the row and column of the cell over which it overflows

    def unframed(self) -> Depressions:
        labels = self.labels[1:-1, 1:-1].copy()
        return replace(self, labels=labels, spill_points=self.spill_points - 1)


@dataclass(frozen=True)
class Ponds(Waters):
    level: Array
    is_full: Array


def find_depressions(flood: Flood, min_depth: float, min_cells: int, run: Run) -> Depressions:
    """List the depressions. A filled void adds no depth or volume to its depression, and alone is not one."""
    found, raised, _ = _find_waters(flood, min_depth, min_cells, run)
    spills = _spill_cells(flood, raised, found.labels.ravel(), found.cells.size, run)
    places = flood.terrain.grid.places_of(spills)
    return Depressions(**vars(found), spill_z=flood.filled[spills], spill_points=places)


def find_ponds(storage: Storage, water: Water, min_depth: float, min_cells: int, run: Run) -> Ponds:
    surface = Flood(storage.terrain, water.surface(storage, np.dtype(float), run))
    found, _, firsts = _find_waters(surface, min_depth, min_cells, run)
    nodes = storage.node_of.take(firsts)
    return Ponds(**vars(found), level=water.level.take(nodes), is_full=water.is_full.take(nodes))


def _find_waters(
    flood: Flood, min_depth: float, min_cells: int, run: Run
) -> tuple[Waters, Array, Array]:
    """Measure the connected sets of raised cells. Also returns their mask, and the first cell of each set."""
    terrain, grid = flood.terrain, flood.terrain.grid
    with np.errstate(invalid="ignore"):
        raised = flood.filled > terrain.elevation
    regions = Regions.of(raised.reshape(grid.shape), grid.connectivity)
    depth_sums, deepest = _depths_of_runs(flood, raised, regions, run)
    row_areas = terrain.spacing.row_areas(grid)[regions.rows]
    cells, area, volume = (
        np.bincount(regions.region, amounts, regions.count).astype(np.float64)
        for amounts in (regions.lengths, regions.lengths * row_areas, depth_sums * row_areas)
    )
    max_depth = np.zeros(regions.count)
    lower_to_minimum(max_depth, regions.region, -deepest)
    max_depth = -max_depth

    kept = (max_depth > 0) & (max_depth >= min_depth) & (cells >= min_cells)
    labels = regions.paint((np.cumsum(kept) * kept).astype(np.int32))
    sizes = cells[kept].astype(np.int64), area[kept], volume[kept], max_depth[kept]
    return Waters(labels, *sizes), raised, regions.first_cells()[kept]


def _depths_of_runs(flood: Flood, raised: Array, regions: Regions, run: Run) -> tuple[Array, Array]:
    terrain, columns = flood.terrain, flood.terrain.grid.columns

    def measure(strip: slice) -> tuple[Array, Array]:
        cells = np.flatnonzero(raised[strip]) + strip.start
        depths = np.subtract(flood.filled.take(cells), terrain.elevation.take(cells), dtype=float)
        if terrain.voids is not None:
            depths[terrain.voids.take(cells)] = 0
        first, last = np.searchsorted(regions.rows, [strip.start // columns, strip.stop // columns])
        starts = np.cumsum(regions.lengths[first:last]) - regions.lengths[first:last]
        return np.add.reduceat(depths, starts), np.maximum.reduceat(depths, starts)

    sums, deepest = zip(*run.each_strip(terrain.grid, measure))
    return np.concatenate(sums), np.concatenate(deepest)


def _spill_cells(flood: Flood, raised: Array, labels: Array, count: int, run: Run) -> Array:
    """Return each depression's spill point: the dry cell from which the flood first enters it."""
    grid, filled = flood.terrain.grid, flood.filled
    flow = find_flats(grid, filled, flood.terrain.status, run)
    order = cross_plateaus(grid, filled, flow, plateau_exits(grid, filled, flow, run), run)
    entries = entries_in_order(grid, filled, raised, order, run)
    return entries[first_entries(grid, filled, raised, labels, count + 1, entries, run)[1:]]


@dataclass(frozen=True)
class NestedDepressions:
    """Depression n is entry n - 1 of each column, and comes before all that lie inside it.

    Sizes are at the spill level, and include those of the depressions inside.
    """

    labels: Array  # the innermost depression of each cell, or 0
    parent: Array  # the depression that contains it, or 0
    spill_z: Array
    cells: Array
    area: Array
    volume: Array
    max_depth: Array

    def unframed(self) -> NestedDepressions:
        return replace(self, labels=self.labels[1:-1, 1:-1].copy())


def find_nested(storage: Storage, min_depth: float, min_cells: int, run: Run) -> NestedDepressions:
    hierarchy, parent = storage.hierarchy, storage.hierarchy.parent
    cells, area, volume, depth = _sizes(storage, run)
    # Where passes tie, a node has no water of its own. Its children are then separate depressions.
    is_real = storage.room > 0
    is_kept = is_real & (depth >= min_depth) & (cells >= min_cells)
    is_kept[0] = True
    around = _nearest(parent, is_kept).take(parent)
    is_only_child = np.bincount(around[is_kept], minlength=hierarchy.size).take(around) == 1
    is_kept &= ~is_only_child | (around == 0)

    nodes = np.flatnonzero(is_kept)[1:]
    nodes = nodes[np.argsort(-area.take(nodes), kind="stable")]
    number = np.zeros(hierarchy.size, np.int32)
    number[nodes] = np.arange(1, nodes.size + 1)
    number = number.take(_nearest(parent, is_kept))
    labels = number.take(storage.node_of).reshape(storage.terrain.grid.shape)
    columns = number.take(parent), hierarchy.spill, cells.astype(np.int64), area, volume, depth
    return NestedDepressions(labels, *(each.take(nodes) for each in columns))


def _nearest(parent: Array, is_kept: Array) -> Array:
    """Give each node itself if it is kept, or else its nearest ancestor that is."""
    return follow_to_roots(np.where(is_kept, np.arange(parent.size, dtype=parent.dtype), parent))


def _sizes(storage: Storage, run: Run) -> tuple[Array, Array, Array, Array]:
    hierarchy, size = storage.hierarchy, storage.hierarchy.size
    lowest = np.full(size, np.inf)

    def measure(band: slice) -> tuple[Array, Array]:
        nodes, _, areas = storage.ground(np.flatnonzero(storage.node_of[band]) + band.start)
        return np.bincount(nodes, minlength=size), np.bincount(nodes, areas, size)

    own_cells, own_area = summed(storage.terrain.grid, measure, run)
    for strip in run.counted(run.strips(storage.terrain.grid)):
        cells = np.flatnonzero(storage.node_of[strip]) + strip.start
        heights = storage.terrain.elevation.take(cells).astype(np.float64)
        lower_to_minimum(lowest, storage.node_of.take(cells), heights)
    lowest = sum_down_tree(np.where(hierarchy.parent, hierarchy.parent, -1), lowest, np.minimum)[0]
    cells, volume = (hierarchy.with_children(each, run) for each in (own_cells, storage.room))
    return cells, own_area + storage.child_area, volume, hierarchy.spill - lowest
