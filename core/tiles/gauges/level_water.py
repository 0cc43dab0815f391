"""Level water on disk. It is explored a block at a time, so a lake may have any size."""

from __future__ import annotations

from typing import cast

import numpy as np

from ...basics.arrays import Array, over_blocks
from ...basics.grid import NO_DATA, Grid
from ...basics.regions import Regions
from ...gauges.level_water import Water, Waters
from ...gauges.rivers import Rivers
from ...terrain.outlets import Terrain
from ..runtime.tasks import Tiles
from ..runtime.tiling import Box, Tiling
from .walking import small_blocks


class _Runs:
    """A number for each cell, at first 0. Each block that has others is held as runs of equal ones."""

    def __init__(self, blocks: Tiling) -> None:
        self.blocks = blocks
        self._runs: dict[int, tuple[Array, Array]] = {}

    def of_block(self, block: int) -> Array:
        starts, numbers = self._runs.get(block, (np.zeros(1, np.int32),) * 2)
        return numbers.repeat(np.diff(starts, append=self.blocks.box(block).size))

    def write(self, block: int, numbers: Array) -> None:
        starts = np.flatnonzero(np.diff(numbers, prepend=np.int32(-1))).astype(np.int32)
        self._runs[block] = starts, numbers[starts]

    def take(self, cells: Array | int) -> Array:
        """As NumPy's, in which -1 is the last cell."""
        flat, found = np.ravel(cells), np.zeros(np.size(cells), np.int32)
        for block, (positions, own) in self.blocks.group_by_tile(
            flat % np.int64(self.blocks.whole.size)
        ).items():
            if block in self._runs:
                starts, numbers = self._runs[block]
                found[positions] = numbers[np.searchsorted(starts, own, "right") - 1]
        return found.reshape(np.shape(cells))

    __getitem__ = take


class TiledWaters(Waters):
    def __init__(self, rivers: Rivers, tiles: Tiles) -> None:
        self._runs = _Runs(small_blocks(tiles.tiling))
        super().__init__(rivers, tiles.run, cast(Array, self._runs))

    def _explore(self, terrain: Terrain, cell: int) -> None:
        blocks, level, seeds = self._runs.blocks, terrain.elevation[cell], np.array([cell])
        has_block, exits, largest = False, [], []
        while (seeds := seeds[self._runs.take(seeds) == 0]).size:
            onward = []
            for block, (positions, _) in blocks.group_by_tile(seeds).items():
                self.run.report()
                box, outer = blocks.framed(block)
                mask = _level_from(terrain, outer, level, seeds[positions])
                has_block |= bool(over_blocks(mask, np.logical_and).any())
                numbers = self._runs.of_block(block)
                numbers[box.cut_from(mask, outer).ravel()] = len(self._found)
                self._runs.write(block, numbers)

                own = np.flatnonzero(mask)
                places = outer.places(own)
                cells, is_own = blocks.cell_numbers(*places), box.holds(*places)
                onward.append(cells[~is_own])
                own, cells = own[is_own], cells[is_own]
                flow, drained = (
                    _window(each, outer).take(own)
                    for each in (self._rivers.flow, self._rivers.drained)
                )
                steps = Grid(*outer.shape).flow_offsets[flow.view(np.uint8)]
                exits.append(cells[(steps == 0) | ~mask.take(own + steps)])
                largest.append((-drained.max(), int(cells[drained.argmax()])))
            seeds = np.concatenate(onward)
        outflow = self._rivers.drained[np.sort(np.concatenate(exits))].sum()
        self._found.append(Water(min(largest)[1], outflow) if has_block else None)


def _window(values: Array, box: Box) -> Array:
    return values.reshape(-1)[box.rows, box.columns]


def _level_from(terrain: Terrain, box: Box, level: Array, seeds: Array) -> Array:
    """Mask the cells of a box that are joined to the seeds, inside it, at their level."""
    is_level = (_window(terrain.elevation, box) == level) & (
        _window(terrain.status, box) != NO_DATA
    )
    sets = Regions.of(is_level, terrain.grid.connectivity)
    return sets.paint(sets.holding(box.own_cells(*np.divmod(seeds, terrain.grid.columns))))
