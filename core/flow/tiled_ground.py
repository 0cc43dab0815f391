"""Following the ground in tiles: three sweeps over them, and a fourth over pits that cross tile edges.

Where the tree runs against the flow through a joint (see `tiled_ways_out`), the part of the basin below
it leaves by that joint. So a line of descent is reversed part by part, and no tile waits for another.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..grid.grid import PENDING, replace_where
from ..terrain.tiled import TiledTerrain
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Tiles
from .ground import reverse_descents
from .overland import point_off_the_data
from .steepest import steps_from_banks
from .tiled_descents import (
    ELSEWHERE,
    INNER_PIT,
    SharedFlatSteps,
    TiledDescents,
    drain_flats_except,
    drain_shared_flats,
    framed_flow,
    steps_from,
)
from .tiled_ways_out import PassTree, RimGraph, graph_of_tile, ways_out_of_groups


def ground_tiles(terrain: TiledTerrain, tiles: Tiles) -> ScratchRaster:
    """As `ground_directions`."""
    descents = TiledDescents.of(terrain, tiles)
    down, tree = tiles.scratch(np.int8), PassTree.of(tiles)
    graphs = tiles.each(partial(rim_graph, descents, down, tree))
    return climb_out_tiles(descents, down, tree, graphs, tiles)


def climb_out_tiles(
    descents: TiledDescents,
    down: ScratchRaster,
    tree: PassTree,
    graphs: list[RimGraph],
    tiles: Tiles,
) -> ScratchRaster:
    """Lead each pit's water to its way out. Empties the list."""
    terrain, tiling, run = descents.terrain, tiles.tiling, tiles.run
    descents.towards.discard()
    cells, directions = ways_out_of_groups(graphs, tiling, run)
    by_tile = tiling.group_by_tile(cells)

    def ways(tile: int) -> tuple[Array, Array]:
        positions = by_tile.get(tile, np.empty((2, 0), np.intp))[0]
        return cells[positions], directions[positions]

    towards = SharedFlatSteps.over(down, terrain.connectivity, tiles)
    reversal = _Reversal(terrain, down, tree, towards, descents.away, tiles.scratch(np.int8))
    rims = np.concatenate(tiles.each(reversal.reverse, ways))
    towards.relax_steps(rims, tiles)
    tiles.each(reversal.finish)
    return reversal.flow


def rim_graph(
    descents: TiledDescents, down: ScratchRaster, tree: PassTree, tile: int, run: Run
) -> RimGraph:
    box, outer = down.tiling.framed(tile)
    window, flow = descents.framed(tile, run)
    graph = graph_of_tile(window, flow, box, outer, run)
    down.write(tile, box.cut_from(flow, outer))
    del window, flow
    return tree.reduce_to_rim(tile, graph, run)


@dataclass(frozen=True)
class _Reversal:
    terrain: TiledTerrain
    down: ScratchRaster  # the descents, which stop at the tile edges
    tree: PassTree
    towards: SharedFlatSteps  # from the cells at which water leaves the level pits
    away: SharedFlatSteps
    flow: ScratchRaster

    def reverse(self, tile: int, ways: tuple[Array, Array], run: Run) -> Array:
        """Direct all but the level pits that cross tile edges. Returns their steps on the rim."""
        box, outer = self.flow.tiling.framed(tile)
        window = self.terrain.drained(outer)
        flow = self.down.read(outer).ravel()
        grid, heights = window.grid, window.elevation
        cells = outer.own_cells(*np.divmod(ways[0], self.flow.tiling.whole.right))
        cells, directions = self.tree.ways_out(tile, cells, ways[1], run)
        targets = cells + grid.flow_offsets[directions]
        stays_in_pit = (flow[cells] == PENDING) & (flow[targets] == PENDING)
        del targets
        flow[self.flow.tiling.halo(tile)[0]] = ELSEWHERE

        is_shared, is_inner = flow == PENDING, flow == INNER_PIT
        inner_pits = np.full_like(flow, ELSEWHERE)
        replace_where(inner_pits, is_inner, PENDING)
        away = steps_from_banks(grid, heights, inner_pits, run)
        bottoms = reverse_descents(grid, flow, cells[~stays_in_pit], directions[~stays_in_pit], run)
        bottoms = bottoms[is_inner[bottoms] | is_shared[bottoms]]
        del inner_pits, is_inner
        replace_where(flow, flow == INNER_PIT, PENDING)
        towards = steps_from(bottoms.astype(np.int32), grid, heights, flow, run)
        drain_flats_except(is_shared, grid, heights, flow, towards, away, run)
        point_off_the_data(window, flow, run)
        self.flow.write(tile, box.cut_from(flow, outer))
        return self.towards.start(tile, is_shared, towards)

    def finish(self, tile: int, run: Run) -> None:
        """Drain the pits that cross tile edges, in place. It is safe to repeat, as none stays PENDING."""
        box, outer = self.flow.tiling.framed(tile)
        flow = framed_flow(self.flow, tile)
        if (flow == PENDING).any():
            heights = self.terrain.part(outer).elevation
            drain_shared_flats(self.towards, self.away, tile, heights, flow, run)
            self.flow.write(tile, box.cut_from(flow, outer))
