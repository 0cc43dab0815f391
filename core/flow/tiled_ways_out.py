"""A tile's graph of passes.

A tile edge cuts a basin into parts, and each is a node. So is each cell round the tile. A *joint* is an
edge between two parts of one basin: a step of the flow across a tile edge, or one within a level pit.
Joints are lower than any pass, so the spanning tree has the same passes as that of whole basins.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, bottom_of, distinct, follow_to_roots, top_of
from ..engine.run import Run
from ..filling.spill import BasinGraph
from ..grid.grid import COMPASS, NO_DATA, PENDING, PIT, Grid, replace_where
from ..grid.regions import Regions
from ..terrain.outlets import Terrain
from ..terrain.paths import walk
from ..tiles.scratch import ScratchTable
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box, Tiling
from .ground import Descents, basins_of_pits
from .tiled_descents import ELSEWHERE, INNER_PIT
from .ways_out import directed_tree, pass_keys, passes_in, ways_out_of_tree

# Cells are numbered in the tile's grown box. A node on the rim is its own parent, and has no cell.
_LINK = np.dtype([("parent", np.int32), ("cell", np.int32), ("direction", np.int8)])
_HOLDER = np.dtype([("cell", np.int32), ("node", np.int32)])
_NO_CELL = -1


class Passes(NamedTuple):
    """The joints, and then the passes in row order."""

    cells: Array  # the higher one of each
    directions: Array
    first: Array  # the node of that cell
    second: Array
    heights: Array
    is_joint: Array

    def take(self, chosen: Array) -> Passes:
        return Passes(*(column[chosen] for column in self))


class TileGraph(NamedTuple):
    """Node 0 is all that drains to an outlet without leaving the tile."""

    nodes: int
    labels: Array
    passes: Passes


def graph_of_tile(window: Terrain, flow: Array, box: Box, outer: Box, run: Run) -> TileGraph:
    """The arrays cover the grown box. Afterwards the flow is PIT where it left the tile."""
    joints = _joints(window, flow, box, outer)
    flow[joints[0][flow[joints[0]] >= 0]] = PIT
    is_own = flow != ELSEWHERE
    labels, count = _label(window, flow, run)

    def own_passes(strip: slice) -> list[Array]:
        found = passes_in(window, labels, strip, run)
        kept = np.flatnonzero(is_own.take(found[0]))
        return [column.take(kept) for column in found]

    sides = labels[joints[0]], labels[joints[0] + window.grid.all_offsets[joints[1]]]
    found = [[*joints, *sides], *run.each_strip(window.grid, own_passes)]
    cells, directions, first, second = map(np.concatenate, zip(*found))
    del found
    heights, is_joint = window.elevation.take(cells), np.zeros(cells.size, bool)
    heights[: sides[0].size], is_joint[: sides[0].size] = bottom_of(heights.dtype), True
    return TileGraph(count, labels, Passes(cells, directions, first, second, heights, is_joint))


def _joints(window: Terrain, flow: Array, box: Box, outer: Box) -> tuple[Array, Array]:
    """Return their cells and directions. One within a pit is listed by the earlier of its two cells."""
    rim, offsets = distinct(box.rim_in(outer)), window.grid.offsets[:, np.newaxis]
    around, heights = rim + offsets, window.elevation
    is_level = (heights.take(around, mode="clip") == heights[rim]) & (flow[rim] == PENDING)
    is_step = flow[rim] == np.arange(offsets.size)[:, np.newaxis]
    crosses = flow.take(around, mode="clip") == ELSEWHERE
    directions, places = np.nonzero(crosses & (is_step | (is_level & (offsets > 0))))
    return rim[places].astype(np.int32), directions.astype(np.int8)


def _label(window: Terrain, flow: Array, run: Run) -> tuple[Array, int]:
    """Each row of a level pit is sent east to its last cell, so that a lake costs no more than land."""
    grid, ends, is_level = window.grid, flow.copy(), (flow == INNER_PIT) | (flow == PENDING)
    pits = Regions.of(is_level.reshape(grid.shape), grid.connectivity)
    last_cells = pits.rows * grid.columns + pits.columns + pits.lengths - 1
    replace_where(ends, is_level, COMPASS.index("E"))
    ends[last_cells] = PIT
    replace_where(ends, (flow == ELSEWHERE) & (window.status != NO_DATA), PIT)
    return basins_of_pits(grid, Descents(ends, np.empty(0), last_cells, pits.region), run)


# The spanning tree of passes, across tiles.
#
# A part that touches no rim has all its passes in its tile. So each tile links those parts to the
# ones on its rim, and keeps the links on disk. Of the passes between the groups that this makes, only a
# spanning forest leaves the tile. The tree of all those gives each group its way out, and the links
# between that way and the rim are turned round.


class RimGraph(NamedTuple):
    """What the rest of the raster needs to know of a tile. Its groups count from 1."""

    groups: int
    rim_groups: Array
    passes: Passes  # of the raster's cells; a `second` in another tile is ~ its rim position


@dataclass(frozen=True)
class PassTree:
    tiling: Tiling
    links: ScratchTable  # for each node
    holders: ScratchTable  # the node of each cell that may become a group's way out

    @classmethod
    def of(cls, tiles: Tiles) -> PassTree:
        return cls(tiles.tiling, tiles.table(_LINK), tiles.table(_HOLDER))

    def shrink(self, tile: int, graph: TileGraph, run: Run) -> RimGraph:
        """Store a tile's links, and return what is left of its graph."""
        (box, outer), (around, positions) = self.tiling.framed(tile), self.tiling.halo(tile)
        (count, labels, passes), grid, rim = graph, Grid(*outer.shape), box.rim_in(outer)
        own = distinct(np.append(labels[rim], 0))
        links = _link_to(np.append(own, labels[around]), count, passes, grid, run)
        self.links.write(tile, links)

        number = np.empty(count, np.int32)
        number[labels[around]], number[own] = ~positions, np.arange(own.size)
        group = number.take(follow_to_roots(links["parent"].copy()))
        passes = passes.take(np.flatnonzero(group.take(passes.first) != group.take(passes.second)))
        passes = passes._replace(first=group[passes.first], second=group[passes.second])
        passes = passes.take(_spanning_forest(passes, run))

        lower = passes.cells + grid.flow_offsets[passes.directions]
        cells = distinct(np.concatenate([rim, passes.cells, lower]))
        holders = np.empty(cells.size, _HOLDER)
        holders["cell"], holders["node"] = cells, labels[cells]
        self.holders.write(tile, holders)
        numbers = self.tiling.cell_numbers(*outer.places(passes.cells))
        return RimGraph(own.size - 1, group[labels[rim]], passes._replace(cells=numbers))

    def ways_out(self, tile: int, cells: Array, directions: Array, run: Run) -> tuple[Array, Array]:
        """From the ways out of a tile's groups, return those of all its parts."""
        links, holders = self.links.read(tile), self.holders.read(tile)
        grid, nodes = Grid(*self.tiling.framed(tile)[1].shape), np.arange(links.size)
        starts = holders["node"][np.searchsorted(holders["cell"], cells)]
        turned = links[walk(starts, nodes, links["parent"] - nodes, run)[0]]
        turned = turned[turned["cell"] != _NO_CELL]
        links["cell"][turned["parent"]] = turned["cell"] + grid.all_offsets[turned["direction"]]
        links["direction"][turned["parent"]] = turned["direction"] ^ 2
        links["cell"][starts], links["direction"][starts] = cells, directions
        links = links[links["cell"] != _NO_CELL]
        return links["cell"].copy(), links["direction"].copy()


def ways_out_of_groups(graphs: list[RimGraph], tiling: Tiling, run: Run) -> tuple[Array, Array]:
    """Return the cell and the direction by which each group's water leaves. Empties the list."""
    firsts = np.cumsum([0, *(graph.groups for graph in graphs)]).tolist()

    def renumbered(groups: Array, tile: int) -> Array:
        return np.where(groups > 0, groups + np.int32(firsts[tile]), groups)

    at_rim = np.concatenate([renumbered(each.rim_groups, n) for n, each in enumerate(graphs)])
    parts = []
    while graphs:
        run.report()
        passes = graphs.pop().passes
        first, second = (renumbered(each, len(graphs)) for each in (passes.first, passes.second))
        second[second < 0] = at_rim[~second[second < 0]]
        parts.append(passes._replace(first=first, second=second).take(first != second))
    passes = Passes(*map(np.concatenate, zip(*parts)))
    del parts, at_rim
    passes = passes.take(
        np.argsort((passes.cells << 4 | passes.directions) - passes.is_joint * (1 << 62))
    )
    graph = BasinGraph(firsts[-1] + 1, passes.first, passes.second, pass_keys(passes.heights, run))
    sides = directed_tree(graph, run)
    return ways_out_of_tree(Grid(*tiling.whole.shape), passes.cells, passes.directions, sides)


def _link_to(fixed: Array, count: int, passes: Passes, grid: Grid, run: Run) -> Array:
    """Link each other node towards one of these, by the tree in which they are all the outside."""
    is_free = np.ones(count, bool)
    is_free[fixed] = False
    free, number = np.flatnonzero(is_free), np.cumsum(is_free, dtype=np.int32) * is_free
    nodes = number.take(passes.first), number.take(passes.second)
    sides = directed_tree(BasinGraph(free.size + 1, *nodes, pass_keys(passes.heights, run)), run)
    links = np.zeros(count, _LINK)
    links["parent"], links["cell"] = np.arange(count), _NO_CELL
    links["parent"][free] = passes.first[sides >> 1] + (passes.second[sides >> 1] - free)
    links["cell"][free], links["direction"][free] = ways_out_of_tree(
        grid, passes.cells, passes.directions, sides
    )
    return links


def _spanning_forest(passes: Passes, run: Run) -> Array:
    """Return its passes, in order. A way out of each node, above all passes, makes it one tree."""
    names, nodes = np.unique([passes.first, passes.second], return_inverse=True)
    first, second = nodes.astype(np.int32).reshape(2, -1) + np.int32(1)
    tops = np.full(names.size, top_of(passes.heights.dtype))
    graph = BasinGraph(names.size + 1, first, second, passes.heights)
    graph = graph.with_drains(np.arange(1, graph.count, dtype=np.int32), tops)
    keys = pass_keys(graph.height, run)
    chosen = directed_tree(BasinGraph(graph.count, graph.first, graph.second, keys), run) >> 1
    return np.sort(chosen[chosen < first.size])
