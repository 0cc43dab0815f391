"""How far some cells are from the ends of their paths, with no more than one walk along each river."""

from __future__ import annotations

import numpy as np

from ...basics.arrays import Array, follow_to_roots
from ...basics.grid import SINK, Grid
from ...basics.spacing import Spacing
from ...basics.trees import sum_to_roots
from ...engine.run import Run
from ...terrain.paths import walk_flow

_FEW_WALKERS = 32


def ways_down(
    grid: Grid, spacing: Spacing, flow: Array, starts: Array, run: Run
) -> tuple[Array, Array]:
    """Return where the flow from each start ends, and how far that is, but for rounding.

    Each walker leaves a trail, and stops where it meets one. The rest of its way is the other's.
    """
    trails = _Trails(grid, spacing, flow, starts)
    walkers = np.arange(starts.size, dtype=np.int32)
    while walkers.size > _FEW_WALKERS:
        run.report()
        walkers = trails.step(walkers)
    for walker in run.counted(walkers.tolist()):
        trails.walk(walker, run)
    met = trails.owners[trails.cells] - 1
    goes_on = met >= 0
    ways = sum_to_roots(np.where(goes_on, met, -1), trails.gone - trails.marks[trails.cells])
    return trails.cells[follow_to_roots(np.where(goes_on, met, np.arange(met.size)))], ways


class _Trails:
    """A cell that a walker has left is a sink to the others. It has the walker, and how far it had gone."""

    def __init__(self, grid: Grid, spacing: Spacing, flow: Array, starts: Array) -> None:
        self._grid, self._spacing, self._flow = grid, spacing, flow.copy()
        self.owners, self.marks = np.zeros(grid.size, np.int32), np.zeros(grid.size)
        self.cells, self.gone = starts.astype(np.int64), np.zeros(starts.size)

    def step(self, walkers: Array) -> Array:
        """Returns those that could. Of several in one cell, only one can."""
        walkers = walkers[self._flow[self.cells[walkers]] >= 0]
        self.owners[self.cells[walkers]] = walkers + 1
        walkers = walkers[self.owners[self.cells[walkers]] == walkers + 1]
        cells, distances = self.cells[walkers], self._spacing.distances
        directions, self._flow[cells] = self._flow[cells], SINK
        self.marks[cells] = gone = self.gone[walkers]
        self.gone[walkers] = (
            gone + distances[cells // self._grid.columns % len(distances), directions]
        )
        self.cells[walkers] = cells + self._grid.all_offsets[directions]
        return walkers

    def walk(self, walker: int, run: Run) -> None:
        path = walk_flow(self._grid, self._flow, self.cells[[walker]], run)[0]
        gone = np.cumsum(np.append(self.gone[walker], self._spacing.steps_along(path, self._grid)))
        left = path[:-1]
        self.owners[left], self.marks[left], self._flow[left] = walker + 1, gone[:-1], SINK
        self.cells[walker], self.gone[walker] = path[-1], gone[-1]
