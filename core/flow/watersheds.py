"""Watershed labels: the result of Algorithm 5 (doi:10.1016/j.cageo.2013.04.024)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, lower_to_minimum, run_starts
from ..engine.run import Run
from ..filling.flood import Flood
from ..filling.tiled_flood import TiledFlood
from ..grid.grid import SINK, STEPS, Grid
from ..grid.raster import Rows
from ..grid.regions import touching_groups
from ..options import BoundarySide
from ..terrain.basins import Basins, renumber, trace_to_ends
from ..terrain.outlets import Terrain
from ..terrain.tiled import TiledTerrain
from ..tiles.forest import RimForest, SealedTile
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Tiles
from .priority_flood import priority_flood_basins, priority_flood_tiles
from .tiled_tracing import basins_of_tile

_DIFFERS: dict[BoundarySide, np.ufunc] = {
    BoundarySide.LOWER: np.less,
    BoundarySide.HIGHER: np.greater,
    BoundarySide.BOTH: np.not_equal,
}

_OUTLET_BYTES = 80


@dataclass(frozen=True)
class Watersheds:
    """Watershed n drains to the cell `outlets[n - 1]`. Label 0 is NoData."""

    labels: Rows
    outlets: Array


@dataclass(frozen=True)
class Ends:
    """The cells where flow ends, in any order."""

    cells: Array
    heights: Array
    is_sink: Array
    sizes: Array | None  # how many cells drain to each, if small watersheds are dropped

    def numbered(
        self, grid: Grid, min_cells: int, row_directions: Array | None = None
    ) -> tuple[Array, Array]:
        """Return each end's label, and each label's outlet. Sinks that touch share the label of the lowest."""
        rising = np.lexsort((self.cells, self.heights))
        sinks = rising[self.is_sink[rising]]
        by_row = np.argsort(self.cells[sinks])
        cells = self.cells[sinks[by_row]]
        directions = None if row_directions is None else row_directions[cells // grid.columns % 2]
        groups = touching_groups(cells, grid, directions)
        lowest = by_row.copy()
        lower_to_minimum(lowest, groups, by_row)
        leader = np.arange(rising.size)
        leader[sinks[by_row]] = sinks[lowest[groups]]
        rising = rising[leader[rising] == rising]
        if self.sizes is not None:
            rising = rising[np.bincount(leader, self.sizes, leader.size)[rising] >= min_cells]
        numbers = np.zeros(leader.size, np.int32)
        numbers[rising] = np.arange(1, rising.size + 1)
        return numbers[leader], self.cells[rising]


def label_watersheds(
    terrain: Terrain, flow: Array, min_cells: int, run: Run, row_directions: Array | None = None
) -> Watersheds:
    """Number the places where flow ends, by elevation and then row order, and spread upstream.

    With hexagons, `row_directions` has the neighbours of even and of odd rows, as bits.
    """
    basins = trace_to_ends(terrain.grid, flow, run)
    return _numbered(terrain, basins, flow, min_cells, run, row_directions)


def label_flood(flood: Flood, min_cells: int, run: Run) -> Watersheds:
    """As `label_watersheds` for the Priority-Flood directions, without finding those inside lakes."""
    basins, flow = priority_flood_basins(flood, run)
    return _numbered(flood.terrain, basins, flow, min_cells, run)


def _numbered(
    terrain: Terrain,
    basins: Basins,
    flow: Array,
    min_cells: int,
    run: Run,
    row_directions: Array | None = None,
) -> Watersheds:
    grid, labels, cells = terrain.grid, basins.labels, basins.ends
    sizes = sum_by_label(grid, labels, basins.count, run)[1:] if min_cells > 1 else None
    ends = Ends(cells, terrain.elevation[cells], flow[cells] == SINK, sizes)
    numbers, outlets = ends.numbered(grid, min_cells, row_directions)
    renumber(grid, labels, np.append(np.int32(0), numbers), run)
    return Watersheds(labels, outlets)


def sum_by_label(
    grid: Grid, labels: Array, count: int, run: Run, row_weights: Array | None = None
) -> Array:
    """Count each label's cells, or add up their rows' weights. Works on runs of equal labels."""
    totals: Array = np.zeros(count, np.int64 if row_weights is None else np.float64)

    def in_strip(strip: slice) -> tuple[Array, Array]:
        starts = run_starts(labels[strip], grid.columns)
        amounts = np.diff(starts, append=strip.stop - strip.start)
        if row_weights is not None:
            amounts = amounts * row_weights[(starts + strip.start) // grid.columns]
        present, which = np.unique(labels[strip][starts], return_inverse=True)
        return present, np.bincount(which, amounts).astype(totals.dtype)

    for present, sums in run.each_strip(grid, in_strip):
        totals[present] += sums
    return totals


def boundaries(grid: Grid, labels: Array, side: BoundarySide, run: Run) -> Array:
    """Mark with 1 the chosen side of each pair of neighbours in different watersheds."""
    differs = _DIFFERS[side]
    marks = np.empty(grid.size, np.uint8)

    def mark(strip: slice) -> None:
        window = grid.window(labels, strip)
        found = np.zeros(window.size, bool)
        for neighbour, (_, right) in zip(window.neighbours(), STEPS):
            pair = differs(window.centre, neighbour) & (neighbour != 0)
            if right:  # The offset wraps round here, to a cell that is no neighbour.
                pair.reshape(-1, grid.columns)[:, -1 if right > 0 else 0] = False
            found |= pair
        marks[strip] = found & (window.centre != 0)

    run.each_strip(grid, mark)
    return marks


# Watershed labels in tiles.


class _TileEnds(NamedTuple):
    # For each rim cell:
    parents: Array
    outlets: Array  # the tile's own outlet that it drains to, from 0, if it has no parent
    # For each of the tile's outlets:
    cells: Array
    heights: Array
    is_sink: Array
    sizes: Array
    # For each of the tile's exits:
    targets: Array
    exit_sizes: Array


def require_room_for_outlets(count: int, tiles: Tiles) -> None:
    size = count * _OUTLET_BYTES + tiles.tiling.rim_size * 32
    reason = f"The DEM has {count:,} outlets, and all must be held to be numbered."
    tiles.budget.require(size, reason)


def label_flood_tiles(flooded: TiledFlood, min_cells: int, tiles: Tiles) -> Watersheds:
    flow = priority_flood_tiles(flooded, tiles)
    return label_watershed_tiles(flooded.terrain, flow, min_cells, tiles)


def label_watershed_tiles(
    terrain: TiledTerrain, flow: ScratchRaster, min_cells: int, tiles: Tiles
) -> Watersheds:
    tiling = tiles.tiling
    ends = tiles.each(partial(_find_ends, terrain, flow, min_cells > 1))
    firsts = np.cumsum([0, *(each.cells.size for each in ends)]).tolist()
    forest = RimForest(tiles, np.int64)
    for tile, own in enumerate(ends):
        forest.link(tile, own.parents, own.outlets + firsts[tile])
    cells, heights, is_sink, sizes, targets, exit_sizes = map(np.concatenate, list(zip(*ends))[2:])
    del ends
    outlet_of = forest.values[0][forest.roots()]
    del forest
    if min_cells > 1:
        np.add.at(sizes, outlet_of[targets], exit_sizes)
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
    basins, targets = basins_of_tile(sealed, run)
    is_outlet = np.append(False, targets[1:] < 0)
    numbers = np.cumsum(is_outlet, dtype=np.int64) - 1
    numbers[0] = 0  # Nothing drains to a cell without data, so any outlet will do.
    on_rim = basins.labels[sealed.box.rim()]
    outlets = basins.ends[is_outlet[1:]]
    sizes = np.zeros(basins.count, np.int64)
    if counting:
        sizes = sum_by_label(sealed.grid, basins.labels, basins.count, run)
    return _TileEnds(
        targets[on_rim],
        numbers[on_rim],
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
    basins, targets = basins_of_tile(sealed, run)
    table = np.zeros(basins.count, np.int32)
    table[basins.labels[sealed.box.rim()]] = numbers[1]
    table[1:][targets[1:] < 0] = numbers[0]
    table[0] = 0
    renumber(sealed.grid, basins.labels, table, run)
    labels.write(tile, basins.labels)


def boundary_tiles(
    grid: Grid, labels: ScratchRaster, side: BoundarySide, tiles: Tiles
) -> ScratchRaster:
    marks = tiles.scratch(np.uint8)
    tiles.each(partial(_mark, grid.connectivity, labels, side, marks))
    return marks


def _mark(
    connectivity: int,
    labels: ScratchRaster,
    side: BoundarySide,
    marks: ScratchRaster,
    tile: int,
    run: Run,
) -> None:
    box, outer = marks.tiling.framed(tile)
    found = boundaries(Grid(*outer.shape, connectivity), labels.read(outer).ravel(), side, run)
    marks.write(tile, box.cut_from(found, outer))
