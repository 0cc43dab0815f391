"""A raster under examination, and what the checks know of it so far."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ..basics.arrays import Array, in_float64
from ..basics.findings import Cure, Finding, Kind
from ..basics.log import Log
from ..grid.census import Census
from .blocks import Block, Blocks, FoundCells, Mask

_FEWEST_FOR_A_PATTERN = 100  # cells with data


@dataclass
class Survey:
    name: str
    blocks: Blocks
    census: Census
    log: Log
    margin: int  # of the frame round the solver's grid

    @property
    def cells_with_data(self) -> int:
        return self.blocks.shape[0] * self.blocks.shape[1] - self.census.missing

    @property
    def has_pattern(self) -> bool:
        """Tell whether there is enough to judge a fault by."""
        return self.cells_with_data >= _FEWEST_FOR_A_PATTERN and self.census.low < self.census.high

    def finding(
        self, kind: Kind, found: FoundCells, cure: Cure | None = None, **figures: object
    ) -> Finding:
        """Make a finding at the first of the cells, with their number and the raster's name."""
        row, column = (each + self.margin for each in found.first)
        cell = row * (self.blocks.shape[1] + 2 * self.margin) + column
        usual = {"name": self.name, "cells": found.cells}
        return Finding(kind, cell, cure, **(usual | figures))

    def find(self, value: float) -> FoundCells:
        return self.blocks.find(partial(operator.eq, in_float64(value)))

    def remove(self, test: Callable[[Block], Array], margin: int = 0) -> FoundCells:
        """Make NoData of the cells that a test masks. Returns those that had data."""
        kept = self.blocks.new_mask()
        lost, parts = zip(*self.blocks.each(partial(_remove, test, kept), margin))
        self.blocks = replace(self.blocks, raster=replace(self.blocks.raster, valid=kept))
        self.census = Census.total(parts)
        return FoundCells.total(lost)


def _remove(test: Callable[[Block], Array], kept: Mask, block: Block) -> tuple[FoundCells, Census]:
    lost = test(block) & block.valid
    rest = block.valid & ~lost
    block.write(rest, kept)
    return block.found(lost), Census.of(block.own(block.values), block.own(rest))
