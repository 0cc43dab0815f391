"""Holes, or enclosed NoData, become ground that water can cross.

A narrow hole is bridged by its lowest straight slopes. Any other is level, at the height of its lowest shore. A hole
at the bottom of a deep depression is an inland sea, or a sink that the user has marked, and stays NoData.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ..basics.arrays import Array, bottom_of, lower_to_minimum
from ..engine.run import Run
from ..grid.grid import SINK, STEPS
from ..grid.raster import Raster
from ..grid.regions import Regions
from ..terrain.border import beside
from ..terrain.outlets import Terrain
from ..tiles.regions import RegionsInTile, RegionValues
from ..tiles.scratch import ScratchRaster, StoredRaster
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box

INLAND_SEA_METRES = 10  # of water that the fill would put over its whole shore
_NEIGHBOURHOOD = 9  # The cells of which any, if missing, puts a hole at a depression's lowest point
_BEYOND_CHANCE = 5  # times as many as chance would give


class Patches(NamedTuple):
    """How many cells of holes there are of each kind."""

    bridged: int
    level: int
    deep: int  # that may be an inland sea, for all that is known
    sea: int
    narrow_sea: int
    first_sea: int  # a cell

    @classmethod
    def total(cls, parts: list[Patches]) -> Patches:
        *counts, firsts = zip(*parts)
        return cls(*map(sum, counts), min(firsts))  # type: ignore[call-arg]

    def are_by_chance(self, depressions: int, land: int) -> bool:
        """Tell whether scattered missing cells would lie at the bottom of about as many of the deep `depressions`."""
        expected = _NEIGHBOURHOOD * depressions * (self.bridged + self.narrow_sea) / land
        return 0 < self.narrow_sea < _BEYOND_CHANCE * expected and self.bridged > self.narrow_sea


class _Figures(NamedTuple):
    """Columns with a row for each hole. Where tiles hold parts of one, the least value is the hole's."""

    lowest_shore: Array
    minus_highest_shore: Array
    lowest_beyond: Array  # one step past the shore
    is_narrow: Array
    filled: Array
    has_no_bottom: Array


@dataclass(frozen=True)
class Holes:
    """The voids of a terrain, and what is known of the depressions round them.

    Until the `bottoms` are known, a hole that may be an inland sea is put just under its shore. So it is the
    lowest place even of a level floor.
    """

    terrain: Terrain  # whose arrays may be on disk
    slopes: Array  # its heights, with the narrow parts of holes bridged
    has_height: Array  # in `slopes`
    sea_depth: float
    filled: Array | None = None
    bottoms: Array | None = None  # a status, in which each deep depression has a sink
    has_marked_sinks: bool = True  # or else no narrow hole is one

    def _read(self, cells: Array | None, box: Box) -> Array:
        return cast(Array, cells).reshape(self.terrain.grid.shape)[box.rows, box.columns]

    def mask(self, box: Box) -> Array:
        return self._read(self.terrain.voids, box)

    def measure(self, holes: Regions, box: Box) -> Array:
        table = np.full((len(_Figures._fields), holes.count), np.inf)
        if not holes.count:
            return table.T
        figures = _Figures(*table)
        outer = box.padded(2).shared(Box(0, 0, *self.terrain.grid.shape))
        heights, valid = self._read(self.slopes, outer), self._read(self.terrain.valid, outer)
        connectivity, width = self.terrain.grid.connectivity, outer.shape[1]
        cells = np.flatnonzero(holes.mask & box.cut_from(beside(valid, connectivity), outer))
        owners, cells = holes.at(cells), outer.own_cells(*box.places(cells))
        for offset in (down * width + right for down, right in STEPS[:connectivity]):
            # No hole lies on the raster's edge, so the shore is in the window.
            has_shore = valid.ravel()[cells + offset]
            own, shore = owners[has_shore], cells[has_shore] + offset
            lower_to_minimum(figures.lowest_shore, own, heights.ravel()[shore].astype(float))
            lower_to_minimum(
                figures.minus_highest_shore, own, -heights.ravel()[shore].astype(float)
            )
            is_known = valid.take(shore + offset, mode="clip") & _is_inner(shore, outer)
            beyond = heights.ravel()[shore[is_known] + offset].astype(float)
            lower_to_minimum(figures.lowest_beyond, own[is_known], beyond)
        is_narrow = self._read(self.has_height, box)
        figures.is_narrow[:] = ~holes.holding(np.flatnonzero(holes.mask & ~is_narrow))
        if self.filled is not None:
            figures.filled[:] = self._read(self.filled, box).flat[holes.first_cells()]
        if self.bottoms is not None:
            sinks = np.flatnonzero(holes.mask & (self._read(self.bottoms, box) == SINK))
            figures.has_no_bottom[holes.holding(sinks)] = 0
        return table.T

    def patch(self, holes: Regions, table: Array, box: Box) -> tuple[Raster, Patches]:
        figures = _Figures(*table.T)
        is_deep = figures.filled + figures.minus_highest_shore > self.sea_depth
        is_deep &= figures.lowest_beyond >= figures.lowest_shore
        is_narrow = figures.is_narrow == 1
        is_sea = is_deep & (figures.has_no_bottom == 0) & (self.has_marked_sinks | ~is_narrow)
        is_on_trial = is_deep & (self.bottoms is None)
        is_bridged = is_narrow & ~is_sea & ~is_on_trial
        patched = self._read(self.slopes, box).copy()
        levels = figures.lowest_shore.astype(patched.dtype)
        levels[is_on_trial] = _just_under(levels[is_on_trial])
        is_level = holes.paint(~is_bridged)
        patched[is_level] = levels[holes.of_cells()[is_level[holes.mask]]]
        sizes = np.bincount(holes.region, holes.lengths, holes.count)
        kinds = is_bridged, ~is_bridged & ~is_sea, is_deep, is_sea, is_sea & is_narrow
        rows, columns = box.places(holes.first_cells()[is_sea])
        grid = self.terrain.grid
        first_sea = int((rows * grid.columns + columns).min(initial=grid.size))
        counts = Patches(*(int(sizes[each].sum()) for each in kinds), first_sea)  # type: ignore[call-arg]
        return Raster(patched, self._read(self.terrain.valid, box) | holes.paint(~is_sea)), counts


def _is_inner(cells: Array, box: Box) -> Array:
    rows, columns = box.places(cells)
    return box.padded(-1).holds(rows, columns)


def _just_under(levels: Array) -> Array:
    bottom = bottom_of(levels.dtype)
    if levels.dtype.kind == "f":
        return np.nextafter(levels, bottom)
    return levels - (levels > bottom).astype(levels.dtype)


def patch_holes(holes: Holes, _run: Run) -> tuple[Raster, Patches]:
    whole = Box(0, 0, *holes.terrain.grid.shape)
    regions = Regions.of(holes.mask(whole), holes.terrain.grid.connectivity)
    return holes.patch(regions, holes.measure(regions, whole), whole)


def patch_tiles(holes: Holes, tiles: Tiles) -> tuple[Raster, Patches]:
    patched = StoredRaster(tiles.scratch(holes.terrain.elevation.dtype), tiles.scratch(bool))
    mask_of = partial(_mask_of, holes, patched)
    found = RegionValues.find(tiles, mask_of, holes.measure, holes.terrain.grid.connectivity)
    return patched, Patches.total(tiles.each(partial(_patch, holes, patched), found.in_tile))


def _mask_of(holes: Holes, patched: StoredRaster, tile: int, _run: Run) -> Array:
    return holes.mask(patched.values.tiling.box(tile))


def _patch(
    holes: Holes, patched: StoredRaster, tile: int, regions: RegionsInTile, run: Run
) -> Patches:
    part, counts = holes.patch(*regions.load(run), patched.values.tiling.box(tile))
    patched.values.write(tile, part.values[:])
    patched.valid.write(tile, cast(Array, part.valid))
    return counts


def new_cells(before: Array, after: Array, _run: Run) -> Array:
    """Mask the cells that have data only since they were patched."""
    return after & ~before


def new_cell_tiles(before: ScratchRaster, after: ScratchRaster, tiles: Tiles) -> ScratchRaster:
    new = tiles.scratch(bool)
    tiles.each(partial(_write_new_cells, before, after, new))
    return new


def _write_new_cells(
    before: ScratchRaster, after: ScratchRaster, new: ScratchRaster, tile: int, run: Run
) -> None:
    box = new.tiling.box(tile)
    new.write(tile, new_cells(before.read(box), after.read(box), run))
