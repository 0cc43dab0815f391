"""The fill in tiles. Each tile's graph of basins shrinks to the basins that touch its rim."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..basics.arrays import Array, distinct, top_of
from ..basics.grid import NO_DATA, SINK, Grid
from ..conditioning.filling import basin_graph, has_plus_zero, lowest_cells, raise_to_levels
from ..conditioning.spill import (
    BasinGraph,
    contract,
    contract_deep,
    ranks_of,
    spill_levels,
    too_deep,
)
from ..engine.run import Run
from ..terrain.basins import Basins
from ..terrain.outlets import Terrain
from .outlets import TiledTerrain
from .runtime.scratch import Sheet, save
from .runtime.tasks import Workshop
from .runtime.tiling import Box


@dataclass(frozen=True)
class TiledFlood:
    terrain: TiledTerrain
    filled: Sheet

    def in_units_of(self, metres: float) -> TiledFlood:
        spacing = self.terrain.spacing.in_units_of(metres)
        return replace(self, terrain=replace(self.terrain, spacing=spacing))


@dataclass(frozen=True)
class _Border:
    """What the rest of the raster needs to know of a tile."""

    graph: BasinGraph
    rim_nodes: Array  # -1 where there is no land
    rim_heights: Array


def flood_tiles(shop: Workshop, terrain: TiledTerrain) -> TiledFlood:
    if terrain.max_depth is not None:
        with shop.run.stage(0.4):
            terrain = _keep_deep_pits(shop, terrain, terrain.max_depth)
    labels, tables = shop.sheet(np.int32), shop.stem()
    borders, zeros = zip(*shop.each_tile(partial(_solve, terrain, labels, tables), 0.45))
    graph, firsts = _join(shop, terrain, borders)
    del borders
    levels = spill_levels(graph, shop.run)
    del graph

    def own_levels(tile: int) -> Array:
        return np.append(levels[:1], levels[firsts[tile] : firsts[tile + 1]])

    filled = shop.sheet(terrain.elevation.dtype)
    finish = partial(_finish, terrain, labels, tables, filled, 0.0 if any(zeros) else -0.0)
    shop.each_tile(finish, 1.0, own_levels)
    labels.discard()
    return TiledFlood(terrain, filled)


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

        box = Box(inner.top - 1, inner.left - 1, inner.bottom + 1, inner.right + 1)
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

    def border(self, graph: BasinGraph) -> _Border:
        rim = self.rim
        nodes = np.searchsorted(self.fixed, self.basins.labels[rim]).astype(np.int32)
        nodes[self.terrain.status[rim] == NO_DATA] = -1
        return _Border(graph.simplified(), nodes, self.terrain.elevation[rim])


def _solve(
    terrain: TiledTerrain, labels: Sheet, tables: str, tile: int, run: Run
) -> tuple[_Border, bool]:
    walled = _Walled.of(terrain, tile, run)
    labels.write(tile, terrain.tiling.box(tile).cut_from(walled.basins.labels, walled.box))
    contraction = contract(walled.graph, walled.fixed, run)
    save(f"{tables}-into-{tile}", contraction.fixed_nodes())
    save(f"{tables}-level-{tile}", contraction.levels())
    return walled.border(contraction.graph), has_plus_zero(walled.terrain, run)


def _join(
    shop: Workshop, terrain: TiledTerrain, borders: tuple[_Border, ...]
) -> tuple[BasinGraph, list[int]]:
    """Make one graph of the borders. Tile n's nodes, but for the outside, start at `firsts[n]`."""
    firsts = np.cumsum([1, *(border.graph.count - 1 for border in borders)]).tolist()

    def renumbered(own: Array, tile: int) -> Array:
        return np.where(own > 0, own + np.int32(firsts[tile] - 1), own)

    nodes = np.concatenate([renumbered(each.rim_nodes, n) for n, each in enumerate(borders)])
    heights = np.concatenate([border.rim_heights for border in borders])
    edges = []
    for tile, border in enumerate(borders):
        shop.run.report()
        inner = border.graph
        edges.append((renumbered(inner.first, tile), renumbered(inner.second, tile), inner.height))
        one, other = shop.tiling.seams(tile, terrain.connectivity)
        joins = (nodes[other] >= 0) & (nodes[other] < nodes[one])
        one, other = one[joins], other[joins]
        seam = BasinGraph(0, nodes[one], nodes[other], np.maximum(heights[one], heights[other]))
        seam = seam.simplified()
        edges.append((seam.first, seam.second, seam.height))
    return BasinGraph(firsts[-1], *map(np.concatenate, zip(*edges))), firsts


def _finish(
    terrain: TiledTerrain,
    labels: Sheet,
    tables: str,
    filled: Sheet,
    zero: float,
    tile: int,
    rim_levels: Array,
    run: Run,
) -> None:
    merged_into = np.fromfile(f"{tables}-into-{tile}", np.int32)
    levels = np.maximum(
        np.fromfile(f"{tables}-level-{tile}", filled.dtype), rim_levels[merged_into]
    )
    levels[levels == 0] = zero
    basins = Basins(labels.tile(tile).ravel(), np.empty(0))
    filled.write(tile, raise_to_levels(terrain.part(terrain.tiling.box(tile)), basins, levels, run))


def _keep_deep_pits(shop: Workshop, terrain: TiledTerrain, max_depth: float) -> TiledTerrain:
    inner, status = shop.sheet(np.int8), shop.sheet(np.int8)
    borders, cells, floors = zip(*shop.each_tile(partial(_sound, terrain, max_depth, inner), 0.9))
    graph, _ = _join(shop, terrain, borders)
    lowest = np.concatenate([cells[0][:1], *(each[1:] for each in cells)])
    heights = np.concatenate([floors[0][:1], *(each[1:] for each in floors)])
    deep = lowest[too_deep(graph, heights, ranks_of(heights, lowest), max_depth, shop.run)]
    places = np.array(np.divmod(deep, shop.tiling.whole.right))
    tiles = shop.tiling.tiles_at(*places)
    shop.each_tile(partial(_add_sinks, inner, status), 0.1, lambda tile: places[:, tiles == tile])
    inner.discard()
    return replace(terrain, status=status, max_depth=None)


def _sound(
    terrain: TiledTerrain, max_depth: float, status: Sheet, tile: int, run: Run
) -> tuple[_Border, Array, Array]:
    """Keep the pits that are too deep whatever lies beyond the tile. Returns the others' floors."""
    walled = _Walled.of(terrain, tile, run)
    cells, floors = lowest_cells(walled.terrain, walled.basins, run)
    ranks = ranks_of(floors, cells)
    deep, graph, deepest = contract_deep(walled.graph, walled.fixed, floors, ranks, max_depth, run)
    walled.terrain.status[cells[deep]] = SINK
    status.write(tile, terrain.tiling.box(tile).cut_from(walled.terrain.status, walled.box))
    numbers = terrain.tiling.cell_numbers(*walled.box.places(cells[deepest]))
    return walled.border(graph), numbers, floors[deepest]


def _add_sinks(before: Sheet, after: Sheet, tile: int, places: Array, _run: Run) -> None:
    box, status = before.tiling.box(tile), before.tile(tile)
    status[places[0] - box.top, places[1] - box.left] = SINK
    after.write(tile, status)
