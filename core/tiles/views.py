"""Lists of cells on disk, and rasters that differ so little from another that they are made as they are read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ..basics.arrays import Array, bottom_of
from .flat import FlatRaster, as_flat
from .scratch import ScratchRaster, ScratchTable
from .tasks import Tiles
from .tiling import Box, Tiling


@dataclass(frozen=True)
class CellLists:
    """A list on disk for each tile. An entry is a cell's number in the raster, and then any other whole numbers."""

    table: ScratchTable
    tiling: Tiling
    width: int

    @classmethod
    def on(cls, tiles: Tiles, width: int = 1) -> CellLists:
        return cls(tiles.table(np.int64), tiles.tiling, width)

    def write(self, tile: int, *columns: Array) -> int:
        self.table.write(tile, np.column_stack(columns).ravel())
        return int(columns[0].size)

    def within(self, box: Box) -> Array:
        """Return the columns of the entries in a box, in row order."""
        found = []
        for tile in self.tiling.overlapping(box):
            entries = self.table.read(tile).reshape(-1, self.width)
            found.append(entries[box.holds(*np.divmod(entries[:, 0], self.tiling.whole.right))])
        entries = np.concatenate(found)
        del found
        return entries.T.take(np.argsort(entries[:, 0], kind="stable"), axis=1)

    def collected(self) -> Array:
        """Return the columns of all entries, and remove the files."""
        columns = self.within(self.tiling.whole)
        self.table.discard()
        return columns


def positions_in(listed: Array, wanted: Array) -> Array:
    """Find values in a sorted list that is not empty. Those that it lacks get -1."""
    found = np.searchsorted(listed, wanted)
    return np.where(listed.take(found, mode="clip") == wanted, found, -1)


def fill_unused(raster: ScratchRaster, is_used: Array, value: int) -> None:
    """Give one value to all the cells of the tiles that no task will write."""
    for tile in np.flatnonzero(~is_used).tolist():
        raster.write(tile, np.array([value]))


@dataclass(frozen=True)
class _View(ScratchRaster):
    stored: ScratchRaster

    def read_into(self, box: Box, out: Array) -> None:
        out[:] = self.read(box)

    def _numbers_of(self, tile: int, cells: Array) -> Array:
        return self.tiling.cell_numbers(*self.tiling.box(tile).places(cells))


@dataclass(frozen=True)
class Labels(_View):
    """A raster of labels, which is renumbered as it is read. 0 is no label, and many tiles have no other."""

    used: Array  # tells for each tile whether it may have labels
    numbers: Array | None = None  # that stand for the stored ones

    @classmethod
    def of(cls, stored: ScratchRaster, used: Array) -> Labels:
        """They are read as int32, though they may be stored in fewer bits."""
        return cls(stored.stem, stored.tiling, np.dtype(np.int32), stored, used)

    @classmethod
    def from_flat(cls, labels: Array) -> Labels:
        """Undo `as_flat`."""
        return cast(Labels, cast(FlatRaster, labels).raster)

    @property
    def used_tiles(self) -> list[int]:
        return np.flatnonzero(self.used).tolist()  # type: ignore[no-any-return]

    def renumbered(self, numbers: Array) -> Labels:
        numbers = numbers if self.numbers is None else numbers[self.numbers]
        is_unchanged = (numbers == np.arange(numbers.size)).all()
        return replace(self, numbers=None if is_unchanged else numbers)

    def read(self, box: Box) -> Array:
        return self._shown(self.stored.read(box))

    def take(self, tile: int, cells: Array) -> Array:
        return self._shown(self.stored.take(tile, cells))

    def _shown(self, stored: Array) -> Array:
        if self.numbers is None:
            return stored.astype(self.dtype, copy=False)
        return self.numbers.take(stored)

    def used_part(self, rows: slice) -> Box | None:
        """Return a box of these rows that holds all their labels, if they may have any."""
        band = self.tiling.band(rows)
        used = [tile for tile in self.tiling.overlapping(band) if self.used[tile]]
        if not used:
            return None
        _, lefts, _, rights = zip(*map(self.tiling.box, used))
        return band._replace(left=min(lefts), right=max(rights))


@dataclass(frozen=True)
class ContributingAreas(_View):
    """Accumulated totals times the area of their `unit`. Each cell of a sink has the whole sink's area."""

    unit: float
    sinks: Array  # in row order
    of_sinks: Array

    @classmethod
    def of(
        cls, totals: ScratchRaster, unit: float, sinks: Array, sink_of: Array
    ) -> ContributingAreas:
        whole = np.bincount(sink_of, as_flat(totals)[sinks] * unit)[sink_of]
        return cls(totals.stem, totals.tiling, np.dtype(float), totals, unit, sinks, whole)

    def read(self, box: Box) -> Array:
        areas = self.stored.read(box) * self.unit
        width = self.tiling.whole.right
        own = slice(*np.searchsorted(self.sinks, [box.top * width, box.bottom * width]))
        places = np.divmod(self.sinks[own], width)
        areas.put(box.own_cells(*places), self.of_sinks[own][box.holds(*places)])
        return areas

    def take(self, tile: int, cells: Array) -> Array:
        areas = self.stored.take(tile, cells) * self.unit
        if self.sinks.size:
            found = positions_in(self.sinks, self._numbers_of(tile, cells))
            np.copyto(areas, self.of_sinks[found], where=found >= 0)
        return areas


@dataclass(frozen=True)
class Amended(_View):
    """A raster of which only some tiles are stored. The others are those of an `original`."""

    original: ScratchRaster
    is_stored: Array

    @classmethod
    def of(cls, original: ScratchRaster, stored: ScratchRaster, is_stored: Array) -> Amended:
        return cls(stored.stem, stored.tiling, stored.dtype, stored, original, is_stored)

    def read_into(self, box: Box, out: Array) -> None:
        for tile in self.tiling.overlapping(box):
            part = self.tiling.box(tile).shared(box)
            source = self.stored if self.is_stored[tile] else self.original
            source.read_into(part, out[part.within(box)])

    def take(self, tile: int, cells: Array) -> Array:
        if self.is_stored[tile]:
            return self.stored.take(tile, cells)
        return as_flat(self.original)[self._numbers_of(tile, cells)]


@dataclass(frozen=True)
class HeightsWithVoids(_View):
    """Heights in which the voids have the type's lowest value, as in a `Terrain`."""

    voids: ScratchRaster

    @classmethod
    def of(cls, heights: ScratchRaster, voids: ScratchRaster) -> HeightsWithVoids:
        return cls(heights.stem, heights.tiling, heights.dtype, heights, voids)

    def read(self, box: Box) -> Array:
        return np.where(self.voids.read(box), bottom_of(self.dtype), self.stored.read(box))

    def take(self, tile: int, cells: Array) -> Array:
        is_void = as_flat(self.voids)[self._numbers_of(tile, cells)]
        return np.where(is_void, bottom_of(self.dtype), self.stored.take(tile, cells))
