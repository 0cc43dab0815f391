"""The fill in tiles. Each tile's graph of basins shrinks to the basins that touch its rim."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..basics.arrays import Array, distinct, top_of
from ..engine.run import Run
from ..grid.grid import NO_DATA, SINK, Grid
from ..terrain.basins import Basins
from ..terrain.outlets import Terrain
from ..terrain.tiled import TiledTerrain
from ..tiles.flat import as_flat
from ..tiles.scratch import ScratchRaster, ScratchTable
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box
from . import spill
from .flood import Flood, basin_graph, has_plus_zero, lowest_cells
from .spill import BasinGraph, deep_basins, spill_levels


@dataclass(frozen=True)
class TiledFlood:
    terrain: TiledTerrain
    filled: ScratchRaster


@dataclass(frozen=True)
class FillOnDemand(ScratchRaster):
    """A fill that is quick to read only at scattered cells.

    It stores a spill level for each run of a basin along a row.
    """

    terrain: TiledTerrain
    starts: ScratchTable  # a bit for each cell, set where a run starts
    levels: ScratchTable

    def store(self, filled: ScratchRaster, tile: int, run: Run) -> None:
        part = self.terrain.part(self.terrain.tiling.box(tile))
        starts, levels = self._starts_in(tile), self.levels.read(tile)
        surface, strips = np.empty_like(part.elevation), run.strips(part.grid)
        firsts = np.cumsum([0, *(np.count_nonzero(starts[strip]) for strip in strips)])

        def lift(number: int) -> None:
            strip, own = strips[number], levels[firsts[number] : firsts[number + 1]]
            run.kernels.paint_troughs(starts[strip], own, surface[strip])
            run.kernels.keep_above(part.elevation[strip], surface[strip])

        run.map(lift, range(len(strips)))
        filled.write(tile, surface)

    def take(self, tile: int, cells: Array) -> Array:
        """Any voids must be level."""
        runs = np.searchsorted(np.flatnonzero(self._starts_in(tile)), cells, "right") - 1
        levels = self.levels.read(tile).take(runs)
        numbers = self.tiling.cell_numbers(*self.tiling.box(tile).places(cells))
        heights = as_flat(self.terrain.elevation).take(numbers)
        return np.where(levels > heights, levels, heights)

    def _read_part(self, tile: int, stored: Box, part: Box, out: Array) -> None:
        cells = stored.own_cells(*part.places(np.arange(part.size)))
        out[:] = self.take(tile, cells).reshape(part.shape)

    def _starts_in(self, tile: int) -> Array:
        size = self.terrain.tiling.box(tile).size
        return np.unpackbits(self.starts.read(tile), count=size).view(bool)


@dataclass(frozen=True)
class _RimGraph:
    """The graph of the basins that touch a tile's rim: all that the other tiles need to know of it."""

    graph: BasinGraph
    rim_nodes: Array  # -1 where there is no land
    rim_heights: Array


def flood_tiles(terrain: TiledTerrain, tiles: Tiles) -> TiledFlood:
    fill = fill_on_demand(terrain, tiles)
    filled = tiles.scratch(terrain.elevation.dtype)
    tiles.each(partial(fill.store, filled))
    return TiledFlood(fill.terrain, filled)


def fill_on_demand(terrain: TiledTerrain, tiles: Tiles) -> FillOnDemand:
    if terrain.max_depth is not None:
        terrain = _keep_deep_pits(tiles, terrain, terrain.max_depth)
    dtype = terrain.elevation.dtype
    of_runs = tiles.table(dtype)
    stored = FillOnDemand(
        of_runs.stem, tiles.tiling, dtype, terrain, tiles.table(np.uint8), of_runs
    )
    basins = _StoredBasins(stored, tiles.table(np.int32), tiles.table(np.int32), tiles.table(dtype))
    rim_graphs, zeros = zip(*tiles.each(basins.solve))
    graph, firsts = _join(tiles, terrain, rim_graphs)
    del rim_graphs
    levels = spill_levels(graph, tiles.run)
    del graph

    def own_levels(tile: int) -> Array:
        return np.append(levels[:1], levels[firsts[tile] : firsts[tile + 1]])

    tiles.each(partial(basins.finish, 0.0 if any(zeros) else -0.0), own_levels)
    return stored


def level_tiles(flooded: TiledFlood, tiles: Tiles) -> TiledTerrain:
    """As `Flood.levelled`."""
    terrain = flooded.terrain
    if terrain.voids is None or terrain.has_level_voids:
        return terrain
    elevation = tiles.scratch(terrain.elevation.dtype)
    tiles.each(partial(_level, flooded, elevation))
    return replace(terrain, elevation=elevation, has_level_voids=True)


def _level(flooded: TiledFlood, elevation: ScratchRaster, tile: int, _run: Run) -> None:
    box = elevation.tiling.box(tile)
    part = Flood(flooded.terrain.part(box), flooded.filled.read(box).ravel())
    elevation.write(tile, part.levelled().elevation)


@dataclass(frozen=True)
class _Walled:
    """A tile inside a wall, so that no cell descends into another tile."""

    box: Box
    rim: Array
    terrain: Terrain
    basins: Basins
    graph: BasinGraph
    fixed: Array  # the outside, and the basins on the rim

    @classmethod
    def of(cls, tiled: TiledTerrain, tile: int, run: Run) -> _Walled:
        inner = tiled.tiling.box(tile)
        part = tiled.part(inner)

        def walled(values: Array, wall: object) -> Array:
            return np.pad(values.reshape(inner.shape), 1, constant_values=np.array(wall)).ravel()  # type: ignore[arg-type]

        box = inner.padded()
        terrain = Terrain(
            Grid(*box.shape, tiled.connectivity),
            walled(part.elevation, top_of(part.elevation.dtype)),
            walled(part.status, NO_DATA),
            voids=None if part.voids is None else walled(part.voids, False),
        )
        del part
        basins, graph = basin_graph(terrain, run)
        rim = inner.rim_in(box)
        return cls(box, rim, terrain, basins, graph, distinct(np.append(basins.labels[rim], 0)))

    def rim_graph(self, graph: BasinGraph) -> _RimGraph:
        rim = self.rim
        nodes = np.searchsorted(self.fixed, self.basins.labels[rim]).astype(np.int32)
        nodes[self.terrain.status[rim] == NO_DATA] = -1
        return _RimGraph(graph.simplified(), nodes, self.terrain.elevation[rim])


@dataclass(frozen=True)
class _StoredBasins:
    """Each tile's basins, kept on disk while the graph between the tiles is solved."""

    result: FillOnDemand
    of_runs: ScratchTable
    into: ScratchTable  # the node on the rim that each basin drains to
    levels: ScratchTable

    def solve(self, tile: int, run: Run) -> tuple[_RimGraph, bool]:
        terrain = self.result.terrain
        walled = _Walled.of(terrain, tile, run)
        labels = terrain.tiling.box(tile).cut_from(walled.basins.labels, walled.box)
        starts = np.ones(labels.shape, bool)
        np.not_equal(labels[:, 1:], labels[:, :-1], out=starts[:, 1:])
        self.result.starts.write(tile, np.packbits(starts))
        self.of_runs.write(tile, labels[starts])
        del starts
        contraction = spill.contract(walled.graph, walled.fixed, run)
        self.into.write(tile, contraction.fixed_nodes())
        self.levels.write(tile, contraction.levels())
        return walled.rim_graph(contraction.graph), has_plus_zero(walled.terrain, run)

    def finish(self, zero: float, tile: int, rims: Array, _run: Run) -> None:
        levels = np.maximum(self.levels.read(tile), rims[self.into.read(tile)])
        levels[levels == 0] = zero
        self.result.levels.write(tile, levels.take(self.of_runs.read(tile)))


def _join(
    tiles: Tiles, terrain: TiledTerrain, rim_graphs: tuple[_RimGraph, ...]
) -> tuple[BasinGraph, list[int]]:
    """Make one graph of the tiles' graphs. Tile n's nodes, but for the outside, start at `firsts[n]`."""
    firsts = np.cumsum([1, *(rim_graph.graph.count - 1 for rim_graph in rim_graphs)]).tolist()

    def renumbered(own: Array, tile: int) -> Array:
        return np.where(own > 0, own + np.int32(firsts[tile] - 1), own)

    nodes = np.concatenate([renumbered(each.rim_nodes, n) for n, each in enumerate(rim_graphs)])
    heights = np.concatenate([rim_graph.rim_heights for rim_graph in rim_graphs])
    edges = []
    for tile, rim_graph in enumerate(rim_graphs):
        tiles.run.report()
        inner = rim_graph.graph
        edges.append((renumbered(inner.first, tile), renumbered(inner.second, tile), inner.height))
        one, other = tiles.tiling.crossings(tile, terrain.connectivity)
        joins = (nodes[other] >= 0) & (nodes[other] < nodes[one])
        one, other = one[joins], other[joins]
        crossing = BasinGraph(0, nodes[one], nodes[other], np.maximum(heights[one], heights[other]))
        crossing = crossing.simplified()
        edges.append((crossing.first, crossing.second, crossing.height))
    return BasinGraph(firsts[-1], *map(np.concatenate, zip(*edges))), firsts


def _keep_deep_pits(tiles: Tiles, terrain: TiledTerrain, max_depth: float) -> TiledTerrain:
    inner, status = tiles.scratch(np.int8), tiles.scratch(np.int8)
    rim_graphs, cells, floors = zip(
        *tiles.each(partial(_keep_inner_pits, terrain, max_depth, inner))
    )
    graph, _ = _join(tiles, terrain, rim_graphs)
    lowest = np.concatenate([cells[0][:1], *(each[1:] for each in cells)])
    heights = np.concatenate([floors[0][:1], *(each[1:] for each in floors)])
    deep = lowest[deep_basins(graph, heights, lowest, max_depth, tiles.run)]
    places = np.array(np.divmod(deep, tiles.tiling.whole.right))
    homes = tiles.tiling.tiles_at(*places)
    tiles.each(partial(_add_sinks, inner, status), lambda tile: places[:, homes == tile])
    inner.discard()
    return replace(terrain, status=status, max_depth=None)


def _keep_inner_pits(
    terrain: TiledTerrain, max_depth: float, status: ScratchRaster, tile: int, run: Run
) -> tuple[_RimGraph, Array, Array]:
    """Keep the pits that are too deep whatever lies beyond the tile.

    Returns the graph of the rim's basins, and the lowest cell and the floor of each.
    """
    walled = _Walled.of(terrain, tile, run)
    cells, floors = lowest_cells(walled.terrain, walled.basins, run)
    deep, graph, deepest = spill.contract_deep(
        walled.graph, walled.fixed, floors, cells, max_depth, run
    )
    walled.terrain.status[cells[deep]] = SINK
    status.write(tile, terrain.tiling.box(tile).cut_from(walled.terrain.status, walled.box))
    numbers = terrain.tiling.cell_numbers(*walled.box.places(cells[deepest]))
    return walled.rim_graph(graph), numbers, floors[deepest]


def _add_sinks(
    before: ScratchRaster, after: ScratchRaster, tile: int, places: Array, _run: Run
) -> None:
    box, status = before.tiling.box(tile), before.tile(tile)
    status[places[0] - box.top, places[1] - box.left] = SINK
    after.write(tile, status)
