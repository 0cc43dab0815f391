"""Following the ground twice in tiles: before and after it is changed in a few places.

A tile's descents depend only on its heights and those close by. Its graph of passes also depends on the
steps across the flats that it shares. Where these are as before, the tile keeps what it found the first time.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..terrain.tiled import TiledTerrain
from ..tiles.scratch import ScratchRaster, ScratchRecords
from ..tiles.tasks import Tiles
from ..tiles.views import Amended
from .tiled_descents import TiledDescents
from .tiled_ground import climb_out_tiles, rim_graph
from .tiled_ways_out import Passes, PassTree, RimGraph

_MARGIN = 2  # cells round a tile, on which its descents depend
_CELLS_FOR_A_STEP = 32  # A tile with more cells on shared flats is not worth the space.


@dataclass(frozen=True)
class FirstRouting:
    """What each tile found. The terrain may change only in its heights."""

    heights: ScratchRaster
    inner: ScratchRaster
    down: ScratchRaster
    tree: PassTree
    steps: ScratchRecords  # on shared flats, as the tile alone counts them; or none
    graphs: ScratchRecords  # each after the digest of the steps from which it was made

    @classmethod
    def of(cls, terrain: TiledTerrain, tiles: Tiles) -> tuple[ScratchRaster, FirstRouting]:
        """Also returns the flow of `ground_tiles`."""
        inner, down = tiles.scratch(np.int8), tiles.scratch(np.int8)
        steps, graphs = (ScratchRecords(tiles.table(np.uint8)) for _ in range(2))
        first = cls(terrain.elevation, inner, down, PassTree.of(tiles), steps, graphs)
        descents = TiledDescents.on(terrain, inner, tiles)
        descents.relax(tiles.each(partial(first._descend, descents)), tiles)
        found = tiles.each(partial(first._rim_graph, descents))
        return climb_out_tiles(descents, down, first.tree, found, tiles), first

    def again(self, terrain: TiledTerrain, tiles: Tiles) -> ScratchRaster:
        """As `ground_tiles`."""
        is_new = np.array(tiles.each(partial(self._must_descend, terrain.elevation)))
        inner = Amended.of(self.inner, tiles.scratch(np.int8), is_new)
        descents = TiledDescents.on(terrain, inner, tiles)
        descents.relax(tiles.each(partial(self._descend_again, descents), is_new.item), tiles)

        is_new = np.array(tiles.each(partial(self._needs_graph, descents), is_new.item))
        down, tree = Amended.of(self.down, tiles.scratch(np.int8), is_new), PassTree.of(tiles)
        found = tiles.each(partial(self._rim_graph_again, descents, down, tree), is_new.item)
        return climb_out_tiles(descents, down, tree, found, tiles)

    def _descend(self, descents: TiledDescents, tile: int, run: Run) -> Array:
        rims = descents.descend(tile, run)
        towards, away = descents.towards.own.read(tile), descents.away.own.read(tile)
        is_kept = towards.size * _CELLS_FOR_A_STEP <= self.inner.tiling.box(tile).size
        self.steps.write(tile, *((rims, towards, away) if is_kept else ()))
        return rims

    def _rim_graph(self, descents: TiledDescents, tile: int, run: Run) -> RimGraph:
        graph = rim_graph(descents, self.down, self.tree, tile, run)
        groups = np.array(graph.groups)
        self.graphs.write(tile, _digest(descents, tile), groups, graph.rim_groups, *graph.passes)
        return graph

    def _must_descend(self, heights: ScratchRaster, tile: int, _run: Run) -> bool:
        if heights.dtype != self.heights.dtype or not self.steps.read(tile):
            return True
        tiling, bits = self.inner.tiling, f"u{heights.dtype.itemsize}"
        box = tiling.grown(tiling.box(tile), _MARGIN)
        return bool((heights.read(box).view(bits) != self.heights.read(box).view(bits)).any())

    def _descend_again(self, descents: TiledDescents, tile: int, is_new: bool, run: Run) -> Array:
        if is_new:
            return descents.descend(tile, run)
        rims, towards, away = self.steps.read(tile)
        descents.towards.own.write(tile, towards)
        descents.away.own.write(tile, away)
        return rims

    def _needs_graph(self, descents: TiledDescents, tile: int, is_new: bool, _run: Run) -> bool:
        return is_new or not np.array_equal(self.graphs.read(tile)[0], _digest(descents, tile))

    def _rim_graph_again(
        self,
        descents: TiledDescents,
        down: ScratchRaster,
        tree: PassTree,
        tile: int,
        is_new: bool,
        run: Run,
    ) -> RimGraph:
        if is_new:
            return rim_graph(descents, down, tree, tile, run)
        tree.links.write(tile, self.tree.links.read(tile))
        tree.cell_nodes.write(tile, self.tree.cell_nodes.read(tile))
        _, groups, rim_groups, *passes = self.graphs.read(tile)
        return RimGraph(int(groups), rim_groups, Passes(*passes))


def _digest(descents: TiledDescents, tile: int) -> Array:
    digest = hashlib.sha256()
    for steps in (descents.towards, descents.away):
        digest.update(steps.own.read(tile).data)
        digest.update(steps.halos.read(tile).data)
    return np.frombuffer(digest.digest(), np.uint8)
