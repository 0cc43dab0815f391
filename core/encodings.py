"""The schemes in which other programs number the eight directions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array
from .grid import COMPASS, LEAVES, SINK, Grid
from .run import Run

CLOCKWISE = ("E", "SE", "S", "SW", "W", "NW", "N", "NE")


@dataclass(frozen=True)
class Encoding:
    key: str  # recorded in files, so it never changes
    name: str
    clockwise: tuple[int, ...]  # from east
    sink: int | None  # None where the scheme can only say NoData
    nodata: int
    negative_exits: bool = False
    exits_are_sinks: bool = False

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype("u1" if self.nodata == 255 else "i2")

    def code(self, compass: str) -> int:
        return self.clockwise[CLOCKWISE.index(compass)]

    def table(self) -> Array:
        """Return the code of each flow, indexed by the flow's byte."""
        table = np.full(256, self.nodata, self.dtype)
        codes = np.array([self.code(compass) for compass in COMPASS])
        table[:8] = codes
        table[LEAVES:][:8] = -codes if self.negative_exits else codes
        if self.sink is not None:
            table[SINK] = self.sink
            if self.exits_are_sinks:
                table[LEAVES:][:8] = self.sink
        return table


# The position of each is its number in the ENCODING parameter.
ENCODINGS = (
    Encoding("esri", "ESRI", (1, 2, 4, 8, 16, 32, 64, 128), 0, 255),
    Encoding("saga", "QGIS, SAGA", (2, 3, 4, 5, 6, 7, 0, 1), None, 255),
    Encoding("taudem", "TauDEM", (1, 8, 7, 6, 5, 4, 3, 2), None, -32768),
    Encoding("grass", "GRASS", (8, 7, 6, 5, 4, 3, 2, 1), 0, -32768, negative_exits=True),
    Encoding("whitebox", "Whitebox", (2, 4, 8, 16, 32, 64, 128, 1), 0, -32768),
    Encoding("pcraster", "PCRaster LDD", (6, 3, 2, 1, 4, 7, 8, 9), 5, 255, exits_are_sinks=True),
    Encoding("richdem", "RichDEM", (5, 6, 7, 8, 1, 2, 3, 4), 0, 255),
)


def encode(grid: Grid, flow: Array, encoding: Encoding, run: Run) -> Array:
    table = encoding.table()
    codes = np.empty(grid.size, table.dtype)
    run.each_strip(grid, lambda s: run.kernels.look_up(table, flow[s].view(np.uint8), codes[s]))
    return codes
