"""Looking at a raster block by block. The blocks, and so the verdicts, are the same in tiles."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar, cast

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.raster import Raster
from ...core.engine.run import Run
from ...core.tiles.runtime.scratch import ScratchRaster, StoredRaster
from ...core.tiles.runtime.tasks import Tiles
from ...core.tiles.runtime.tiling import Box, Tiling

Result = TypeVar("Result")

_SIDE, _BLOCKS_IN_A_TASK = 512, 16


class Found(NamedTuple):
    """So many cells, and the first of them in row order."""

    cells: int = 0
    first: tuple[int, int] = (0, 0)

    @classmethod
    def total(cls, parts: Iterable[Found]) -> Found:
        some = [part for part in parts if part.cells]
        return cls(sum(part.cells for part in some), min((p.first for p in some), default=(0, 0)))


class Block(NamedTuple):
    box: Box
    outer: Box  # the box with its margin, which the arrays cover
    values: Array
    valid: Array

    def own(self, cells: Array) -> Array:
        return cells[self.box.within(self.outer)]

    def found(self, mask: Array) -> Found:
        own = self.own(mask)
        if not (count := int(np.count_nonzero(own))):
            return Found()
        row, column = divmod(int(own.argmax()), own.shape[1])
        return Found(count, (self.box.top + row, self.box.left + column))


@dataclass(frozen=True)
class Blocks:
    raster: Raster
    shape: tuple[int, int]
    run: Run
    tiles: Tiles | None

    @property
    def _tiling(self) -> Tiling:
        return Tiling.even(self.shape, _SIDE, _SIDE)

    def cut(self, box: Box, margin: int = 0) -> Block:
        return _cut(self.raster, self._tiling, box, margin)

    def each(self, work: Callable[[Block], Result], margin: int = 0) -> list[Result]:
        return self._each(partial(_look, work, self.raster, self._tiling, margin))

    def find(self, test: Callable[[Array], Array]) -> Found:
        """Count the valid cells whose values pass a test."""
        return Found.total(self.each(partial(_find, test)))

    def without(self, test: Callable[[Block], Array], margin: int = 0) -> tuple[Blocks, Found]:
        """Make NoData of the cells that a test masks. Also returns those that had data."""
        tiling = self._tiling
        kept: Array | ScratchRaster = (
            self.tiles.scratch(bool, tiling) if self.tiles else np.empty(self.shape, bool)
        )
        lost = self._each(partial(_remove, test, self.raster, tiling, margin, kept))
        return replace(self, raster=replace(self.raster, valid=kept)), Found.total(lost)

    def _each(self, work: Callable[[int], Result]) -> list[Result]:
        numbers = range(self._tiling.count)
        with self.run.stage(0.02):
            if self.tiles is None:
                return self.run.map(work, numbers)
            batches = [numbers[at : at + _BLOCKS_IN_A_TASK] for at in numbers[::_BLOCKS_IN_A_TASK]]
            done = self.tiles.perform([partial(_in_turn, work, batch) for batch in batches])
        return [result for batch in done for result in batch]


def spread(values: Array) -> Array:
    """Give each cell the largest of its own value and its neighbours'. So a mask grows by a cell."""
    across = values.copy()
    np.maximum(across[:, 1:], values[:, :-1], out=across[:, 1:])
    np.maximum(across[:, :-1], values[:, 1:], out=across[:, :-1])
    largest = across.copy()
    np.maximum(largest[1:], across[:-1], out=largest[1:])
    np.maximum(largest[:-1], across[1:], out=largest[:-1])
    return largest


def _cut(raster: Raster, tiling: Tiling, box: Box, margin: int) -> Block:
    outer = tiling.grown(box, margin)
    if isinstance(raster, StoredRaster):
        return Block(box, outer, raster.values.read(outer), raster.valid.read(outer))
    values, valid = raster.read(outer.rows)
    return Block(box, outer, values[:, outer.columns], cast(Array, valid)[:, outer.columns])


def _in_turn(work: Callable[[int], Result], numbers: range, run: Run) -> list[Result]:
    return [work(number) for number in run.counted(numbers)]


def _look(
    work: Callable[[Block], Result], raster: Raster, tiling: Tiling, margin: int, number: int
) -> Result:
    return work(_cut(raster, tiling, tiling.box(number), margin))


def _find(test: Callable[[Array], Array], block: Block) -> Found:
    return block.found(test(block.values) & block.valid)


def _remove(
    test: Callable[[Block], Array],
    raster: Raster,
    tiling: Tiling,
    margin: int,
    kept: Array | ScratchRaster,
    number: int,
) -> Found:
    block = _cut(raster, tiling, tiling.box(number), margin)
    lost = test(block) & block.valid
    if isinstance(kept, ScratchRaster):
        kept.write(number, block.own(block.valid & ~lost))
    else:
        kept[block.box.rows, block.box.columns] = block.own(block.valid & ~lost)
    return block.found(lost)
