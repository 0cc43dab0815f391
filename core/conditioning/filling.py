"""Depression filling: the result of Algorithms 1 and 2 (doi:10.1016/j.cageo.2013.04.024)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..basics.arrays import Array, top_of
from ..basics.grid import NO_DATA, PENDING, SINK
from ..engine.run import Run
from ..terrain.basins import Basins, find_passes, trace_basins
from ..terrain.outlets import Terrain
from .spill import BasinGraph, ranks_of, spill_levels, too_deep


@dataclass(frozen=True)
class Flood:
    """A filled surface, and its terrain, in which the pits that were too deep are kept sinks."""

    terrain: Terrain
    filled: Array

    def levelled(self) -> Terrain:
        """Return the terrain with its voids as level ground, at the height at which they spill."""
        terrain = self.terrain
        if terrain.voids is None:
            return terrain
        return replace(terrain, elevation=np.where(terrain.voids, self.filled, terrain.elevation))


def flood(terrain: Terrain, run: Run) -> Flood:
    """Raise each cell to the lowest level from which it can drain."""
    with run.stage(0.7):
        basins, graph = basin_graph(terrain, run)
    with run.stage(0.15):
        if terrain.max_depth is not None:
            terrain, graph = _keep_deep_pits(terrain, basins, graph, terrain.max_depth, run)
        levels = spill_levels(graph, run)
    del graph
    if levels.dtype.kind == "f" and not levels.all():
        levels[levels == 0] = 0.0 if has_plus_zero(terrain, run) else -0.0
    with run.stage(0.15):
        return Flood(terrain, raise_to_levels(terrain, basins, levels, run))


def has_plus_zero(terrain: Terrain, run: Run) -> bool:
    """A lake at zero takes this sign, so as not to depend on which of its passes was met first."""

    def look(strip: slice) -> bool:
        bits = terrain.elevation[strip].view(f"u{terrain.elevation.itemsize}")
        return bool(((bits == 0) & (terrain.status[strip] != NO_DATA)).any())

    return any(run.each_strip(terrain.grid, look))


def basin_graph(terrain: Terrain, run: Run) -> tuple[Basins, BasinGraph]:
    """Send each cell down to a pit or an outlet, and join the pits' basins by their passes.

    Any lower neighbour will do, not only the lowest: they all fill to the same level, or stay
    below the cell.
    """
    grid, elevation, status = terrain.grid, terrain.elevation, terrain.status
    lower = np.empty(grid.size, np.uint8)

    def descend(strip: slice) -> tuple[Array, Array]:
        lower[strip] = run.kernels.lower_bits(grid.window(elevation, strip))
        return run.kernels.any_way_down(lower[strip], status[strip], grid)

    def lower_and_outlets(strip: slice) -> tuple[Array, Array]:
        return lower[strip], (status[strip] != PENDING) & (status[strip] != NO_DATA)

    with run.stage(0.7):
        basins = trace_basins(grid, descend, run)
    with run.stage(0.3):
        passes = find_passes(grid, basins, lower_and_outlets, run)
    return basins, BasinGraph(basins.count, passes.first, passes.second, elevation[passes.cells])


def raise_to_levels(terrain: Terrain, basins: Basins, levels: Array, run: Run) -> Array:
    filled = np.empty_like(terrain.elevation)
    z, labels, lift = terrain.elevation, basins.labels, run.kernels.raise_to
    run.each_strip(terrain.grid, lambda s: lift(z[s], levels, labels[s], filled[s]), 1.0)
    return filled


def _keep_deep_pits(
    terrain: Terrain, basins: Basins, graph: BasinGraph, max_depth: float, run: Run
) -> tuple[Terrain, BasinGraph]:
    cells, floors = lowest_cells(terrain, basins, run)
    deep = too_deep(graph, floors, ranks_of(floors, cells), max_depth, run)
    status = terrain.status.copy()
    status[cells[deep]] = SINK
    return replace(terrain, status=status, max_depth=None), graph.with_drains(deep, floors[deep])


def lowest_cells(terrain: Terrain, basins: Basins, run: Run) -> tuple[Array, Array]:
    cells = _lowest_cells(terrain, basins, run)
    return cells, np.where(cells < 0, top_of(terrain.elevation.dtype), terrain.elevation[cells])


def _lowest_cells(terrain: Terrain, basins: Basins, run: Run) -> Array:
    """Return each basin's lowest cell outside voids, or -1. It is the pit, or on a void's rim."""
    cells = np.concatenate([[-1], basins.ends])
    voids = terrain.voids
    if voids is None:
        return cells
    in_void = np.concatenate([[False], voids[basins.ends]])
    cells[in_void] = -1
    around = partial(terrain.grid.window, voids)
    rim = run.cells_where(terrain.grid, lambda s: np.any(around(s).neighbours(), 0) & ~voids[s])
    rim = rim[in_void[basins.labels[rim]]]
    rim = rim[np.argsort(terrain.elevation[rim], kind="stable")]
    owners, firsts = np.unique(basins.labels[rim], return_index=True)
    cells[owners] = rim[firsts]
    return cells
