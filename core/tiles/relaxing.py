"""Surfaces that climb in steps across tiles: each tile is lowered again when its halo falls.

How far a step is carried cannot be told from the rims alone, so a flat is visited about once for
each time that its way out crosses a tile edge.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..basics.arrays import Array, distinct, lower_to_minimum
from ..engine.run import Run
from ..grid.grid import PENDING
from ..kernels.staircase import Staircase
from .tasks import Tiles

# Takes a tile, its halo, and whether this is the first visit. Returns the tile's rim.
Visit = Callable[[int, Array, bool, Run], Array]


def relax(
    tiles: Tiles,
    rims: Array,
    visit: Visit,
    connectivity: int,
    rise: int = 0,
    is_started: bool = False,
) -> None:
    """Visit every tile, and then the lowest one that is out of date. NaN in `rims` is a wall.

    No step is less than `rise`. With `is_started`, the rims are what first visits gave.
    """
    tiling = tiles.tiling
    is_new = np.full(tiling.count, not is_started)
    due = np.where(is_new, -np.inf, np.inf)

    def wake_neighbours(tile: int, has_fallen: Array) -> None:
        tiles.run.report()
        if has_fallen.any():
            own, other = tiling.crossings(tile, connectivity)
            matters = has_fallen[own - tiling.rim_of(tile).start] & (rims[own] + rise < rims[other])
            affected = tiling.tiles_of(other[matters])
            lower_to_minimum(due, affected, rims[own[matters]].astype(float))

    for tile in np.flatnonzero(~is_new).tolist():
        wake_neighbours(tile, rims[tiling.rim_of(tile)] < np.inf)
    while (waiting := np.flatnonzero(due < np.inf)).size:
        batch = waiting.tolist() if tiles.executor else [int(due.argmin())]
        tasks = [partial(visit, n, rims[tiling.halo(n)[1]], bool(is_new[n])) for n in batch]
        due[batch], is_new[batch] = np.inf, False
        results = tiles.perform(tasks)
        fallen = []
        for tile, rim in zip(batch, results):
            fallen.append(rim < rims[tiling.rim_of(tile)])
            rims[tiling.rim_of(tile)] = rim
        for tile, has_fallen in zip(batch, fallen):
            wake_neighbours(tile, has_fallen)


def lower_from(stairs: Staircase, cells: Array, run: Run) -> None:
    front = distinct(cells[stairs.status[cells] == PENDING])
    while front.size:
        run.report()
        front = run.kernels.lower_waves(stairs, front)
