"""Pits: the cells, and the level sets of cells, from which no way leads down."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..grid.grid import OUTLET, PENDING, PIT, Focus, Grid, replace_where
from ..grid.regions import Regions
from ..tiles.regions import RegionsInTile, RegionValues, region_ids
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box
from .outlets import Terrain
from .plateaus import below_higher_ground, cross_plateaus, find_flats, plateau_exits
from .tiled import TiledTerrain


def mark_lone_pits(grid: Grid, heights: Array, flow: Array, run: Run) -> Array:
    """Of the PENDING cells, which have no lower neighbour, those with no level one become PIT."""

    def find(strip: slice) -> Array:
        stuck = Focus(grid, strip, flow[strip] == PENDING)
        cells = stuck.compared(heights, np.equal, holds=False)
        flow[cells] = PIT
        return cells

    return np.concatenate(run.each_tall_strip(grid, find))


def level_pits(grid: Grid, crossed: Array) -> tuple[Array, Array]:
    """Return the cells that a wave from the exits left PENDING, and the pit of each, from 0."""
    mask = crossed == PENDING
    cells = np.flatnonzero(mask)
    if not cells.size:
        return cells, cells
    return cells, Regions.of(mask.reshape(grid.shape), grid.connectivity).of_cells()


@dataclass(frozen=True)
class Pits:
    numbers: Array  # of each cell's pit, from 1, or 0
    shores: Array  # the pits' cells that have a higher neighbour, where a cut may start


def find_pits(terrain: Terrain, run: Run) -> Pits:
    grid, heights = terrain.grid, terrain.elevation
    flow, numbers = np.empty_like(terrain.status), np.zeros(grid.size, np.int32)

    def mark(strip: slice) -> Array:
        """Leave only the cells of flats PENDING, and return the pits of one cell."""
        lowest, own = grid.window(heights, strip).lowest_neighbour(), flow[strip]
        own[:] = terrain.status[strip]
        is_inner = own == PENDING
        replace_where(own, is_inner & (lowest != heights[strip]), OUTLET)
        return np.flatnonzero(is_inner & (lowest > heights[strip])).astype(np.int32) + strip.start

    def number(part: slice) -> None:
        numbers[lone[part]] = np.arange(part.start + 1, part.stop + 1)

    lone = np.concatenate(run.each_tall_strip(grid, mark))
    run.map(number, run.batches(lone.size, 0.25))
    cross_plateaus(grid, heights, flow, plateau_exits(grid, heights, flow, run), run)
    cells, pits = level_pits(grid, flow)
    numbers[cells] = pits + (lone.size + 1)
    return Pits(numbers, np.append(lone, below_higher_ground(grid, heights, flow, run)))


# The pits of a terrain on disk. Only level ones can cross a tile edge.


@dataclass(frozen=True)
class TiledPits:
    """`Pits` on disk. A pit's number is that of its first cell plus 1, plus the raster's size if it is level.

    So the pits have the same order as in memory, and a tile can number them without the other tiles.
    """

    terrain: TiledTerrain
    numbers: ScratchRaster

    def shores(self, box: Box) -> Array:
        """Return the `Pits.shores` in a box, in row order, by the raster's numbers."""
        tiling, outer = self.terrain.tiling, self.terrain.tiling.grown(box)
        in_pits = np.zeros(outer.shape, bool)
        in_pits[box.within(outer)] = self.numbers.read(box) != 0
        focus = Focus(self.terrain.grid(outer), slice(0, outer.size), in_pits.ravel())
        cells = focus.compared(self.terrain.elevation.read(outer).ravel(), np.greater)
        return tiling.cell_numbers(*outer.places(cells))

    def discard(self) -> None:
        self.numbers.discard()


def find_pit_tiles(terrain: TiledTerrain, tiles: Tiles) -> TiledPits:
    """Number the pits of a terrain on disk, whose voids have been levelled."""
    flats = _Flats(terrain, tiles.scratch(np.int8))
    tiles.each(flats.mark)
    regions = RegionValues.find(tiles, flats.mask, flats.pit_numbers, terrain.connectivity)
    numbers = tiles.scratch(np.uint32 if tiles.tiling.whole.size < 2**31 else np.int64)
    tiles.each(partial(flats.number, numbers), regions.in_tile)
    return TiledPits(terrain, numbers)


@dataclass(frozen=True)
class _Flats:
    terrain: TiledTerrain
    marks: ScratchRaster  # PIT if lone, a direction on a flat that is seen to drain, PENDING on any other

    def mark(self, tile: int, run: Run) -> None:
        box, near = self.marks.tiling.framed(tile)
        outer = self.marks.tiling.grown(near)
        window = self.terrain.window(outer, self.terrain.elevation)
        grid, heights = window.grid, window.elevation
        flow = find_flats(grid, heights, window.status, run)
        mark_lone_pits(grid, heights, flow, run)
        exits = plateau_exits(grid, heights, flow, run)
        # The window's rim only seems to drain.
        true_exits = exits[near.holds(*outer.places(exits))]
        cross_plateaus(grid, heights, flow, true_exits, run)
        self.marks.write(tile, box.cut_from(flow, outer))

    def mask(self, tile: int, _run: Run) -> Array:
        return self.marks.tile(tile) >= PENDING

    def pit_numbers(self, flats: Regions, box: Box) -> Array:
        """Give each flat its number as a pit, or 0 if it drains. A flat in several tiles takes the least."""
        tiling = self.marks.tiling
        numbers = region_ids(tiling, flats, box) + tiling.whole.size
        is_drained = self.marks.read(box)[flats.mask] != PENDING
        if flats.count:
            runs = np.logical_or.reduceat(is_drained, np.cumsum(flats.lengths) - flats.lengths)
            numbers[flats.region[runs]] = 0
        return numbers

    def number(self, numbers: ScratchRaster, tile: int, regions: RegionsInTile, run: Run) -> None:
        tiling, box = self.marks.tiling, self.marks.tiling.box(tile)
        flats, own = regions.load(run)
        painted = flats.paint(own[:, 0].astype(numbers.dtype)).ravel()
        lone = np.flatnonzero(self.marks.tile(tile) == PIT)
        painted[lone] = tiling.cell_numbers(*box.places(lone)) + 1
        numbers.write(tile, painted)
