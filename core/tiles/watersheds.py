"""Watershed labels in tiles."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..basics.arrays import Array, follow_to_roots
from ..basics.grid import SINK, Grid
from ..drainage.watersheds import Ends, Watersheds, boundaries, sum_by_label
from ..engine.run import Run
from ..terrain.basins import renumber
from .exits import SealedTile
from .filling import TiledFlood
from .outlets import TiledTerrain
from .priority_flood import priority_flood_tiles
from .runtime.scratch import ScratchRaster
from .runtime.tasks import Tiles

_OUTLET_BYTES = 80


@dataclass(frozen=True)
class _TileEnds:
    onward: Array  # for each rim position: the one that it drains to, or minus its outlet's number
    cells: Array  # this and the next three are of the tile's outlets, which count from 1
    heights: Array
    is_sink: Array
    sizes: Array
    targets: Array  # this and the next are of the tile's exits
    passed_on: Array


def require_room_for_outlets(count: int, tiles: Tiles) -> None:
    size = count * _OUTLET_BYTES + tiles.tiling.rim_size * 32
    reason = f"The DEM has {count:,} outlets, and all must be held to be numbered."
    tiles.budget.require(size, reason)


def label_flood_tiles(flooded: TiledFlood, min_cells: int, tiles: Tiles) -> Watersheds:
    flow = priority_flood_tiles(flooded, tiles)
    return label_tiles(flooded.terrain, flow, min_cells, tiles)


def label_tiles(
    terrain: TiledTerrain, flow: ScratchRaster, min_cells: int, tiles: Tiles
) -> Watersheds:
    tiling = tiles.tiling
    ends = tiles.each(partial(_find_ends, terrain, flow, min_cells > 1))
    firsts = np.cumsum([0, *(each.cells.size for each in ends)]).tolist()
    onward = np.concatenate(
        [np.where(each.onward < 0, each.onward - at, each.onward) for each, at in zip(ends, firsts)]
    )
    outlet_of = -onward[follow_to_roots(np.where(onward < 0, np.arange(onward.size), onward))] - 1
    cells, heights, is_sink, sizes, targets, passed_on = (
        np.concatenate([getattr(each, name) for each in ends])
        for name in ("cells", "heights", "is_sink", "sizes", "targets", "passed_on")
    )
    del ends, onward
    if min_cells > 1:
        np.add.at(sizes, outlet_of[targets], passed_on)
    found = Ends(cells, heights, is_sink, sizes if min_cells > 1 else None)
    number, outlets = found.numbered(terrain.grid(tiling.whole), min_cells)
    number = np.append(number, np.int32(0))  # A rim cell without data may point past the end.

    def numbers(tile: int) -> tuple[Array, Array]:
        return number[firsts[tile] : firsts[tile + 1]], number[outlet_of[tiling.rim_of(tile)]]

    labels = tiles.scratch(np.int32)
    tiles.each(partial(_label, flow, labels), numbers)
    return Watersheds(labels, outlets)


def _find_ends(
    terrain: TiledTerrain, flow: ScratchRaster, counting: bool, tile: int, run: Run
) -> _TileEnds:
    sealed = SealedTile.of(flow, tile)
    basins, targets = sealed.trace(run)
    is_outlet = np.append(False, targets[1:] < 0)
    onward = np.where(targets < 0, -np.cumsum(is_outlet), targets)
    onward[0] = -1  # Nothing drains to a cell without data, so any outlet will do.
    outlets = basins.ends[is_outlet[1:]]
    sizes = np.zeros(basins.count, np.int64)
    if counting:
        sizes = sum_by_label(sealed.grid, basins.labels, basins.count, run)
    return _TileEnds(
        onward[basins.labels[sealed.box.rim()]],
        flow.tiling.cell_numbers(*sealed.box.places(outlets)),
        terrain.elevation.read(sealed.box).ravel()[outlets],
        sealed.flow[outlets] == SINK,
        sizes[is_outlet],
        targets[targets >= 0],
        sizes[targets >= 0],
    )


def _label(
    flow: ScratchRaster, labels: ScratchRaster, tile: int, numbers: tuple[Array, Array], run: Run
) -> None:
    sealed = SealedTile.of(flow, tile)
    basins, targets = sealed.trace(run)
    table = np.zeros(basins.count, np.int32)
    table[basins.labels[sealed.box.rim()]] = numbers[1]
    table[1:][targets[1:] < 0] = numbers[0]
    table[0] = 0
    renumber(sealed.grid, basins.labels, table, run)
    labels.write(tile, basins.labels)


def boundary_tiles(grid: Grid, labels: ScratchRaster, side: int, tiles: Tiles) -> ScratchRaster:
    marks = tiles.scratch(np.uint8)
    tiles.each(partial(_mark, grid.connectivity, labels, side, marks))
    return marks


def _mark(
    connectivity: int, labels: ScratchRaster, side: int, marks: ScratchRaster, tile: int, run: Run
) -> None:
    box, outer = marks.tiling.framed(tile)
    found = boundaries(Grid(*outer.shape, connectivity), labels.read(outer).ravel(), side, run)
    marks.write(tile, box.cut_from(found, outer))
