"""Following flow across tiles, by the forest that it makes of their rims.

Water enters and leaves a tile only at its rim. So a driver works in three steps:

1. Each tile, on its own, links each cell of its rim to a rim cell further downstream, and gives it values.
2. The links of all tiles form a `RimForest`, which is small enough to solve in memory.
3. Each tile is given the answers along its rim, and with them finishes its own cells.

See Barnes (2017, doi:10.1016/j.envsoft.2017.02.022).
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, distinct, follow_to_roots, sum_down_tree, sum_to_roots
from ..grid.grid import SINK, STEPS, Grid
from .scratch import ScratchRaster
from .tasks import Tiles
from .tiling import Box


@dataclass(frozen=True)
class SealedTile:
    """A tile's flow, stopped at its *exits*: the cells that drain into another tile."""

    box: Box
    grid: Grid
    flow: Array
    exits: Array  # in row order
    directions: Array  # that the exits had
    targets: Array  # the rim position that each exit drains to

    @classmethod
    def of(cls, raster: ScratchRaster, tile: int) -> SealedTile:
        box = raster.tiling.box(tile)
        flow = raster.tile(tile).ravel()
        exits = exits_of(box, flow)
        directions = flow[exits]
        flow[exits] = SINK
        targets = raster.tiling.rim_positions(*_places_ahead(box, exits, directions))
        return cls(box, Grid(*box.shape), flow, exits, directions, targets)


def exits_of(box: Box, flow: Array) -> Array:
    """Return the cells of a box that drain out of it, in row order."""
    rim = distinct(box.rim())
    rim = rim[flow[rim] >= 0]
    return rim[~box.holds(*_places_ahead(box, rim, flow[rim]))]


def _places_ahead(box: Box, cells: Array, directions: Array) -> Array:
    return np.add(box.places(cells), np.array(STEPS)[directions].T)


class RimForest:
    """A node for each rim position. Its parent lies downstream, and a root has -1.

    `values` has a row for each quantity. The nodes of a tile that was not linked are roots, with zeros.
    """

    def __init__(self, tiles: Tiles, dtype: type, quantities: int = 1) -> None:
        self._tiles = tiles
        self.parents = np.full(tiles.tiling.rim_size, -1, np.int32)
        self.values: Array = np.zeros((quantities, tiles.tiling.rim_size), dtype)

    def link(self, tile: int, parents: Array, *values: Array) -> None:
        rim = self._tiles.tiling.rim_of(tile)
        self.parents[rim] = parents
        self.values[:, rim] = values

    def link_each(
        self,
        work: Callable[..., tuple[Array, ...]],
        given: Callable[[int], object] | None = None,
        only: Collection[int] | None = None,
    ) -> None:
        """Run a task as `Tiles.each` does. It returns its rim's parents, and then each quantity."""
        chosen = range(self._tiles.tiling.count) if only is None else only
        for tile, found in zip(chosen, self._tiles.each(work, given, chosen)):
            self.link(tile, *found)

    def roots(self, is_root: Array | bool = False) -> Array:
        """Return the node at which each node's flow ends, or first comes to one in this mask."""
        own = np.arange(self.parents.size, dtype=np.int32)
        return follow_to_roots(np.where((self.parents < 0) | is_root, own, self.parents))

    def add_from_downstream(self, amounts: Array) -> None:
        """Add to each node's amount, in place, those of all the nodes on its way to the root."""
        sum_to_roots(self.parents, amounts, in_place=True)

    def add_from_upstream(self, amounts: Array, add: np.ufunc = np.add) -> Array:
        """Add to each node's amount, in place, those of all upstream. Returns nodes that lie on loops."""
        return sum_down_tree(self.parents, amounts, add, in_place=True)[1]
