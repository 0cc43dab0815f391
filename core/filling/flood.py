"""Depression filling: the result of Algorithms 1 and 2 (doi:10.1016/j.cageo.2013.04.024)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..basics.arrays import Array, top_of
from ..engine.run import Run
from ..grid.grid import NO_DATA, SINK
from ..terrain.basins import Basins
from ..terrain.outlets import Terrain
from .spill import BasinGraph, contract_parts, deep_basins
from .troughs import Troughs, find_troughs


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
    troughs, passes = find_troughs(terrain, run)
    if terrain.max_depth is not None:
        graph = BasinGraph.of(troughs.count, passes)
        terrain, graph = _keep_deep_pits(terrain, troughs, graph, terrain.max_depth, run)
        passes = graph.batches(run)
    levels = contract_parts(troughs.count, passes, np.zeros(1, np.intp), run).levels()
    if levels.dtype.kind == "f" and not levels.all():
        levels[levels == 0] = 0.0 if has_plus_zero(terrain, run) else -0.0
    filled = np.empty_like(terrain.elevation)

    def lift(number: int) -> None:
        troughs.paint(levels, number, filled, run)
        strip = troughs.strips[number]
        run.kernels.keep_above(terrain.elevation[strip], filled[strip])

    run.map(lift, range(len(troughs.strips)))
    return Flood(terrain, filled)


def has_plus_zero(terrain: Terrain, run: Run) -> bool:
    """Tell whether the land holds +0.0. That sets the sign of lakes at zero, whichever pass is met first."""

    def look(strip: slice) -> bool:
        bits = terrain.elevation[strip].view(f"u{terrain.elevation.itemsize}")
        return bool(((bits == 0) & (terrain.status[strip] != NO_DATA)).any())

    return any(run.each_strip(terrain.grid, look))


def basin_graph(terrain: Terrain, run: Run) -> tuple[Basins, BasinGraph]:
    """Send each cell down to a pit or an outlet, and join the pits' basins by their passes."""
    troughs, passes = find_troughs(terrain, run)
    return troughs.basins(run), BasinGraph.of(troughs.count, passes)


def _keep_deep_pits(
    terrain: Terrain, troughs: Troughs, graph: BasinGraph, max_depth: float, run: Run
) -> tuple[Terrain, BasinGraph]:
    cells, floors = lowest_cells(terrain, troughs.basins(run), run)
    deep = deep_basins(graph, floors, cells, max_depth, run)
    status = terrain.status.copy()
    status[cells[deep]] = SINK
    return replace(terrain, status=status, max_depth=None), graph.with_drains(deep, floors[deep])


def lowest_cells(terrain: Terrain, basins: Basins, run: Run) -> tuple[Array, Array]:
    """Return each basin's lowest cell outside voids, or -1, and its height. It is the pit, or on a void's shore."""
    cells = np.concatenate([[-1], basins.ends])
    if (voids := terrain.voids) is not None:
        in_void = np.concatenate([[False], voids[basins.ends]])
        cells[in_void] = -1
        around = partial(terrain.grid.window, voids)
        shore = run.cells_where(
            terrain.grid, lambda s: np.any(around(s).neighbours(), 0) & ~voids[s]
        )
        shore = shore[in_void[basins.labels[shore]]]
        shore = shore[np.argsort(terrain.elevation[shore], kind="stable")]
        owners, firsts = np.unique(basins.labels[shore], return_index=True)
        cells[owners] = shore[firsts]
    return cells, np.where(cells < 0, top_of(terrain.elevation.dtype), terrain.elevation[cells])
