"""A raster that has been read, and what the checks know of it so far.

The checks work on blocks, which are the same in memory and in tiles, so their findings are too.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar, cast

import numpy as np

from ...core.basics.arrays import Array, in_float64
from ...core.basics.errors import PriorityFloodError
from ...core.basics.findings import Cure, Finding, Kind
from ...core.basics.log import Log
from ...core.engine.run import Run
from ...core.grid.raster import Raster, row_batches
from ...core.tiles.scratch import ScratchRaster, StoredRaster
from ...core.tiles.tasks import Tiles
from ...core.tiles.tiling import Box, Tiling
from ..reading.markers import Markers
from ..reading.source import Band
from ..reading.values import Tally

Result = TypeVar("Result")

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
        length = min(2 * self.tiles.budget.tile_cells // _SIDE**2 + 1, _BLOCKS_IN_A_TASK)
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

    def without(self, test: Callable[[Block], Array], margin: int = 0) -> tuple[Blocks, FoundCells]:
        """Make NoData of the cells that a test masks. Also returns those that had data."""
        kept: Array | ScratchRaster
        kept = self.tiles.scratch(bool, self._tiling) if self.tiles else np.empty(self.shape, bool)
        lost = self.each(partial(_remove, test, kept), margin)
        return replace(self, raster=replace(self.raster, valid=kept)), FoundCells.total(lost)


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
    return Block(box, outer, values[:, outer.columns], cast(Array, valid)[:, outer.columns])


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


def _remove(
    test: Callable[[Block], Array], kept: Array | ScratchRaster, block: Block
) -> FoundCells:
    lost = test(block) & block.valid
    box = block.box
    if isinstance(kept, ScratchRaster):
        kept.write(next(kept.tiling.overlapping(box)), block.own(block.valid & ~lost))
    else:
        kept[box.rows, box.columns] = block.own(block.valid & ~lost)
    return block.found(lost)


@dataclass
class Survey:
    band: Band
    blocks: Blocks
    tally: Tally
    log: Log
    margin: int  # of the frame round the solver's grid
    low: float = 0  # of the valid cells, in physical units
    high: float = 0

    def physical(self, stored: float) -> float:
        return float(self.band.physical(np.array([stored], self.band.stored_type))[0])

    def finding(
        self, kind: Kind, found: FoundCells, cure: Cure | None = None, **figures: object
    ) -> Finding:
        """Make a finding at the first of the cells, with their number and the raster's name."""
        row, column = (each + self.margin for each in found.first)
        cell = row * (self.blocks.shape[1] + 2 * self.margin) + column
        usual = {"name": self.band.name, "cells": found.cells}
        return Finding(kind, cell, cure, **(usual | figures))

    def find(self, value: float) -> FoundCells:
        return self.blocks.find(partial(operator.eq, in_float64(value)))

    def remove(self, test: Callable[[Block], Array], margin: int = 0) -> FoundCells:
        self.blocks, lost = self.blocks.without(test, margin)
        self.tally = self.tally._replace(missing=self.tally.missing + lost.cells)
        return lost

    def remove_markers(self, are_heights: bool) -> Markers:
        markers = Markers.among(self.tally.extremes, self.band.scale, are_heights)
        for value in markers.values[:4]:
            found = self.find(self.physical(value))
            cure = Cure("nodata", value) if are_heights else None
            self.log.warn(self.finding(Kind.UNDECLARED_MARKER, found, cure, marker=value))
        ends = markers.low, markers.high
        self.low, self.high = sorted(map(self.physical, ends)) if ends[0] <= ends[1] else ends
        if markers.values:
            self.remove(partial(_is_marker, Markers(markers.values, self.low, self.high)))
        return markers


def report_nodata(band: Band, missing: int, log: Log, is_named: bool = False) -> None:
    if missing == band.layout.size:
        raise PriorityFloodError(f"{band.name} is empty: every cell is NoData.")
    if missing:
        where = f" in {band.name}" * is_named
        cells, are = ("cell", "is") if missing == 1 else ("cells", "are")
        log.info(f"{missing:,} {cells} ({missing / band.layout.size:.1%}) {are} NoData{where}.")


def _is_marker(markers: Markers, block: Block) -> Array:
    return markers.cover(block.values)
