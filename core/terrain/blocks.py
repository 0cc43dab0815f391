"""A raster cut into blocks for the checks. They are the same in memory and in tiles, so the findings are too."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar, Union

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..grid.raster import Raster, row_batches
from ..tiles.scratch import ScratchRaster, StoredRaster
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box, Tiling

Result = TypeVar("Result")
Mask = Union[Array, ScratchRaster]

_SIDE, _BLOCKS_IN_A_TASK = 1024, 4
_LINES = 24  # in a sample, each way


class FoundCells(NamedTuple):
    """A count of cells, and the first of them in row order."""

    cells: int = 0
    first: tuple[int, int] = (0, 0)

    @classmethod
    def total(cls, parts: Iterable[FoundCells]) -> FoundCells:
        some = [part for part in parts if part.cells]
        return cls(sum(part.cells for part in some), min((p.first for p in some), default=(0, 0)))


class Block(NamedTuple):
    box: Box
    outer: Box  # the box with its margin, which the arrays cover
    values: Array
    valid: Array

    def own(self, cells: Array) -> Array:
        return cells[self.box.within(self.outer)]

    def found(self, mask: Array) -> FoundCells:
        if not (own := self.own(mask)).any():
            return FoundCells()
        row, column = divmod(int(own.argmax()), own.shape[1])
        return FoundCells(int(np.count_nonzero(own)), (self.box.top + row, self.box.left + column))

    def write(self, cells: Array, mask: Mask) -> None:
        if isinstance(mask, ScratchRaster):
            mask.write(next(mask.tiling.overlapping(self.box)), self.own(cells))
        else:
            mask[self.box.rows, self.box.columns] = self.own(cells)

    def sample(self) -> Iterator[tuple[Array, Array, int]]:
        """Yield some rows, and then some columns as rows, each with how many one stands for."""
        for turn in (np.asarray, np.transpose):
            step = max(len(turn(self.valid)) // _LINES, 1)
            values, valid = (turn(each)[step // 2 :: step] for each in (self.values, self.valid))
            yield np.ascontiguousarray(values), np.ascontiguousarray(valid), step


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
        tiling = self._tiling
        if self.tiles is None:
            numbers = range(tiling.count)
            return self.run.map(lambda n: work(self.cut(tiling.box(n), margin)), numbers)
        # Blocks side by side are read together, since the scratch files hold long rows.
        across = tiling.column_edges.size - 1
        length = min(2 * self.tiles.tile_cells // _SIDE**2 + 1, _BLOCKS_IN_A_TASK)
        rows = (range(first, first + across) for first in range(0, tiling.count, across))
        batches = [row[at : at + length] for row in rows for at in range(0, across, length)]
        tasks = [partial(_run_batch, work, self.raster, tiling, margin, each) for each in batches]
        return [result for batch in self.tiles.perform(tasks) for result in batch]

    def find(self, test: Callable[[Array], Array]) -> FoundCells:
        """Count the valid cells whose values pass a test."""
        return FoundCells.total(self.each(partial(_find, test)))

    def first(self, value: float) -> FoundCells:
        """Find the first valid cell of a value, reading no further than that."""
        for rows in self.run.counted(list(row_batches(self.shape))):
            block = self.cut(Box(rows.start, 0, rows.stop, self.shape[1]))
            if (found := _find(partial(operator.eq, value), block)).cells:
                return found
        return FoundCells()

    def new_mask(self) -> Mask:
        """Make a mask that each block must then `write` its part of."""
        return self.tiles.scratch(bool, self._tiling) if self.tiles else np.empty(self.shape, bool)


def dilate(values: Array) -> Array:
    """Give each cell the largest of its own value and its neighbours'. A mask grows by a cell."""
    across = values.copy()
    np.maximum(across[:, 1:], values[:, :-1], out=across[:, 1:])
    np.maximum(across[:, :-1], values[:, 1:], out=across[:, :-1])
    largest = across.copy()
    np.maximum(largest[1:], across[:-1], out=largest[1:])
    np.maximum(largest[:-1], across[1:], out=largest[:-1])
    return largest


def beside(lines: Array) -> Array:
    """Mask the cells that have a masked neighbour along their line."""
    near = np.full(lines.shape, False)
    near[:, 1:] = lines[:, :-1]
    near[:, :-1] |= lines[:, 1:]
    return near


def _cut(raster: Raster, tiling: Tiling, box: Box, margin: int) -> Block:
    outer = tiling.grown(box, margin)
    if isinstance(raster, StoredRaster):
        return Block(box, outer, raster.values.read(outer), raster.valid.read(outer))
    values, valid = raster.read(outer.rows)
    has_data = np.full(outer.shape, True) if valid is None else valid[:, outer.columns]
    return Block(box, outer, values[:, outer.columns], has_data)


def _run_batch(
    work: Callable[[Block], Result],
    raster: Raster,
    tiling: Tiling,
    margin: int,
    numbers: range,
    run: Run,
) -> list[Result]:
    boxes = [tiling.box(number) for number in numbers]
    whole = _cut(raster, tiling, boxes[0].joined(boxes[-1]), margin)
    results = []
    for box in run.counted(boxes):
        part = (outer := tiling.grown(box, margin)).within(whole.outer)
        results.append(work(Block(box, outer, whole.values[part], whole.valid[part])))
    return results


def _find(test: Callable[[Array], Array], block: Block) -> FoundCells:
    passes = test(block.values)
    return block.found(passes & block.valid) if passes.any() else FoundCells()
