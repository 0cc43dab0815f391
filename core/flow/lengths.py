"""Lengths along the flow, from each cell of a tile's rim to where its water leaves the tile.

Steps are whole numbers, from `Spacing.in_whole_units`, so the parts of a path can be added in any order.
"""

from __future__ import annotations

import numpy as np

from ..basics.arrays import Array, follow_to_roots, sum_to_roots
from ..engine.run import Run
from ..grid.grid import SINK, Grid
from ..grid.spacing import Spacing
from ..terrain.paths import walk_flow
from ..tiles.forest import SealedTile
from ..tiles.tiling import Tiling

_FEW_WALKERS = 32  # Fewer are quicker one by one than together.


def link_by_length(
    sealed: SealedTile, is_open: Array, steps: Spacing, tiling: Tiling, run: Run
) -> tuple[Array, Array]:
    """Return the parents of a tile's rim in a `RimForest`, and how far off each is.

    A rim cell's parent is the exit that it drains to, and an exit's is its target. The flow is first
    stopped at the cells that are not open. A cell without a parent gets the length to where its flow ends.
    """
    box, steps = sealed.box, steps.of_rows(sealed.box.rows)
    rim = box.rim()
    sealed.flow[~is_open] = SINK
    ends, lengths = _ends_and_lengths(sealed.grid, steps, sealed.flow, rim, run)
    leaves = np.isin(ends, sealed.exits) & is_open[ends]
    parents = np.full(rim.size, -1, np.int32)
    parents[leaves] = tiling.rim_positions(*box.places(ends[leaves]))
    is_exit = leaves & (ends == rim)
    exits = np.searchsorted(sealed.exits, rim[is_exit])
    parents[is_exit] = sealed.targets[exits]
    lengths[is_exit] = steps.steps_from(rim[is_exit], sealed.directions[exits], sealed.grid)
    return parents, lengths


def _ends_and_lengths(
    grid: Grid, steps: Spacing, flow: Array, starts: Array, run: Run
) -> tuple[Array, Array]:
    """Return where the flow from each start ends, and how far that is, with one walk along each river.

    Each walker leaves a trail, and stops where it meets one. The rest of its way is the other's.
    """
    trails = _Trails(grid, steps, flow, starts)
    walkers = np.arange(starts.size, dtype=np.int32)
    while walkers.size > _FEW_WALKERS:
        run.report()
        walkers = trails.step(walkers)
    for walker in run.counted(walkers.tolist()):
        trails.walk(walker, run)
    met = trails.owners[trails.cells] - 1
    lengths = sum_to_roots(met, trails.gone - trails.marks[trails.cells])
    return trails.cells[follow_to_roots(np.where(met >= 0, met, np.arange(met.size)))], lengths


class _Trails:
    """The cells that walkers have left. To the other walkers, they are sinks."""

    def __init__(self, grid: Grid, steps: Spacing, flow: Array, starts: Array) -> None:
        self._grid = grid
        self._steps = steps
        self._flow = flow.copy()
        self.owners = np.zeros(grid.size, np.int32)  # the walker that left each cell, from 1
        self.marks = np.zeros(grid.size, np.int64)  # how far it had gone by then
        self.cells = starts.astype(np.int64)  # where each walker is
        self.gone = np.zeros(starts.size, np.int64)

    def step(self, walkers: Array) -> Array:
        """Move these on by one cell, and return those that could. Of several in one cell, only one can."""
        walkers = walkers[self._flow[self.cells[walkers]] >= 0]
        self.owners[self.cells[walkers]] = walkers + 1
        walkers = walkers[self.owners[self.cells[walkers]] == walkers + 1]
        cells = self.cells[walkers]
        directions = self._flow[cells]
        self._flow[cells] = SINK
        self.marks[cells] = gone = self.gone[walkers]
        self.gone[walkers] = gone + self._steps.steps_from(cells, directions, self._grid)
        self.cells[walkers] = cells + self._grid.all_offsets[directions]
        return walkers

    def walk(self, walker: int, run: Run) -> None:
        """Move one on as far as it can go."""
        path = walk_flow(self._grid, self._flow, self.cells[[walker]], run)[0]
        gone = np.cumsum(np.append(self.gone[walker], self._steps.steps_along(path, self._grid)))
        self.owners[path[:-1]] = walker + 1
        self.marks[path[:-1]] = gone[:-1]
        self._flow[path[:-1]] = SINK
        self.cells[walker] = path[-1]
        self.gone[walker] = gone[-1]
