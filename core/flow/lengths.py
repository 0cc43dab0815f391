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

_FEW_WALKERS = 32  # Up to this many paths are quicker to follow one by one than together.


def link_by_length(
    sealed: SealedTile, is_open: Array, steps: Spacing, tiling: Tiling, run: Run
) -> tuple[Array, Array]:
    """Return the parents of a tile's rim in a `RimForest`, and the flow length to each.

    A rim cell's parent is the exit that it drains to, and an exit's is its target. The flow is first
    stopped wherever `is_open` is false. A cell without a parent gets the length to where its flow ends.
    """
    box = sealed.box
    steps = steps.of_rows(box.rows)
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

    A walker sets out from each start and marks its trail. It stops where it meets another's trail,
    since the rest of their paths is the same.
    """
    trails = _Trails(grid, steps, flow, starts)
    walkers = np.arange(starts.size, dtype=np.int32)
    while walkers.size > _FEW_WALKERS:
        run.report()
        walkers = trails.step(walkers)
    for walker in run.counted(walkers.tolist()):
        trails.walk(walker, run)
    met = trails.owners[trails.cells] - 1
    lengths = sum_to_roots(met, trails.walked - trails.walked_at[trails.cells])
    return trails.cells[follow_to_roots(np.where(met >= 0, met, np.arange(met.size)))], lengths


class _Trails:
    """The walkers' positions and the cells that they have passed, at which other walkers stop."""

    def __init__(self, grid: Grid, steps: Spacing, flow: Array, starts: Array) -> None:
        self._grid = grid
        self._steps = steps
        self._flow = flow.copy()
        self.owners = np.zeros(grid.size, np.int32)  # the walker that left each cell, from 1
        self.walked_at = np.zeros(grid.size, np.int64)  # how far it had walked by then
        self.cells = starts.astype(np.int64)  # where each walker is
        self.walked = np.zeros(starts.size, np.int64)

    def step(self, walkers: Array) -> Array:
        """Move these walkers one cell, and return those that moved. Of several in a cell, only one does."""
        walkers = walkers[self._flow[self.cells[walkers]] >= 0]
        self.owners[self.cells[walkers]] = walkers + 1
        walkers = walkers[self.owners[self.cells[walkers]] == walkers + 1]
        cells = self.cells[walkers]
        directions = self._flow[cells]
        self._flow[cells] = SINK
        self.walked_at[cells] = walked = self.walked[walkers]
        self.walked[walkers] = walked + self._steps.steps_from(cells, directions, self._grid)
        self.cells[walkers] = cells + self._grid.all_offsets[directions]
        return walkers

    def walk(self, walker: int, run: Run) -> None:
        """Move one walker to the end of its flow, or to another's trail."""
        path = walk_flow(self._grid, self._flow, self.cells[[walker]], run)[0]
        steps = self._steps.steps_along(path, self._grid)
        walked = np.cumsum(np.append(self.walked[walker], steps))
        self.owners[path[:-1]] = walker + 1
        self.walked_at[path[:-1]] = walked[:-1]
        self._flow[path[:-1]] = SINK
        self.cells[walker] = path[-1]
        self.walked[walker] = walked[-1]
