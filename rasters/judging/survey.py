"""A raster that has been read, and what is known of it so far."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.basics.arrays import Array, in_float64
from ...core.basics.errors import PriorityFloodError
from ..reading.markers import Markers
from ..reading.source import Band
from ..reading.values import Log, Tally
from .blocks import Block, Blocks, Found


@dataclass
class Survey:
    band: Band
    blocks: Blocks
    tally: Tally
    log: Log
    low: float = 0  # of the valid cells, in physical units
    high: float = 0

    def physical(self, stored: float) -> float:
        return float(self.band.physical(np.array([stored], self.band.stored_type))[0])

    def place(self, found: Found) -> str:
        return self.band.layout.describe_cell(*found.first)

    def find(self, value: float) -> Found:
        return self.blocks.find(partial(operator.eq, in_float64(value)))

    def remove(self, test: Callable[[Block], Array], margin: int = 0) -> Found:
        self.blocks, lost = self.blocks.without(test, margin)
        self.tally = self.tally._replace(missing=self.tally.missing + lost.cells)
        return lost

    def remove_markers(self, of_ground: bool) -> Markers:
        markers = Markers.among(self.tally.extremes, self.band.scale, of_ground)
        where = (
            "as Extra NoData value (NODATA)"
            if of_ground
            else "in that file, or in its layer's Transparency,"
        )
        for value in markers.values[:4]:
            found = self.find(self.physical(value))
            shown = f"{value:g}" if abs(value) > 1e15 or value % 1 else f"{value:.0f}"
            self.log.warn(
                f"{self.band.name} holds {shown} in {counted(found)}, first at {self.place(found)}. "
                "It is far from every other value, like a NoData marker that is not declared, and "
                f"is treated as NoData. Declare it {where} to confirm that."
            )
        ends = markers.low, markers.high
        self.low, self.high = sorted(map(self.physical, ends)) if ends[0] <= ends[1] else ends
        if markers.values:
            self.remove(partial(_covered, Markers(markers.values, self.low, self.high)))
        return markers


def counted(found: Found) -> str:
    return f"{found.cells:,} cell{'' if found.cells == 1 else 's'}"


def report_nodata(band: Band, missing: int, log: Log, is_named: bool = False) -> None:
    if missing == band.layout.size:
        raise PriorityFloodError(f"{band.name} is empty: every cell is NoData.")
    if missing:
        where = f" in {band.name}" * is_named
        cells, are = ("cell", "is") if missing == 1 else ("cells", "are")
        log.info(f"{missing:,} {cells} ({missing / band.layout.size:.1%}) {are} NoData{where}.")


def _covered(markers: Markers, block: Block) -> Array:
    return markers.cover(block.values)
