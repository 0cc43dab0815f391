"""The schemes in which other programs number the eight directions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, DType, equals_marker
from ..engine.run import Run
from ..grid.grid import COMPASS, LEAVES, NO_DATA, PENDING, SINK, STEPS, Grid, replace_where
from ..grid.raster import Raster
from ..options import FOR_DIRECTIONS, Codes
from ..terrain.downstream import FaultAtCell

CLOCKWISE = ("E", "SE", "S", "SW", "W", "NW", "N", "NE")


@dataclass(frozen=True)
class Encoding:
    key: Codes  # Its value is recorded in files, so it never changes.
    name: str
    clockwise: tuple[int, ...]  # from east
    sink: int | None  # None where the scheme can only say NoData
    nodata: int
    negative_exits: bool = False
    exits_are_sinks: bool = False
    special: tuple[tuple[float, int], ...] = ()  # extra codes of one file, with their flows

    @property
    def dtype(self) -> DType:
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

    def flows(self) -> Array:
        """Return the flow of each code from -128 to 255, with PENDING for those not in the scheme."""
        flows = np.full(384, PENDING, np.int8)
        for direction, compass in enumerate(COMPASS):
            flows[128 + self.code(compass)] = direction
            if self.negative_exits:
                flows[128 - self.code(compass)] = LEAVES + direction
        # Programs whose scheme has no code for a sink write one of these.
        stand_in = -1 if 0 in self.clockwise else 0
        flows[128 + (stand_in if self.sink is None else self.sink)] = SINK
        for code, flow in self.special:
            if -128 <= code <= 255:
                flows[128 + int(code)] = flow
        return flows


ENCODINGS = (
    Encoding(Codes.ESRI, "ESRI", (1, 2, 4, 8, 16, 32, 64, 128), 0, 255),
    Encoding(Codes.SAGA, "QGIS, SAGA", (2, 3, 4, 5, 6, 7, 0, 1), None, 255),
    Encoding(Codes.TAUDEM, "TauDEM", (1, 8, 7, 6, 5, 4, 3, 2), None, -32768),
    Encoding(Codes.GRASS, "GRASS", (8, 7, 6, 5, 4, 3, 2, 1), 0, -32768, negative_exits=True),
    Encoding(Codes.WHITEBOX, "Whitebox", (2, 4, 8, 16, 32, 64, 128, 1), 0, -32768),
    Encoding(
        Codes.PCRASTER, "PCRaster LDD", (6, 3, 2, 1, 4, 7, 8, 9), 5, 255, exits_are_sinks=True
    ),
    Encoding(Codes.RICHDEM, "RichDEM", (5, 6, 7, 8, 1, 2, 3, 4), 0, 255),
)


def encoding_of(codes: Codes | None) -> Encoding:
    return next(each for each in ENCODINGS if each.key is (codes or FOR_DIRECTIONS.encoding))


def encode(flow: Array, encoding: Encoding, run: Run) -> Array:
    table, flat = encoding.table(), flow.ravel().view(np.uint8)
    codes = np.empty(flow.size, table.dtype)
    run.map(lambda s: run.kernels.look_up(table, flat[s], codes[s]), run.batches(flat.size))
    return codes.reshape(flow.shape)


def decode(raster: Raster, encoding: Encoding, run: Run) -> Array:
    """Read any program's directions. Flow that points off the grid or into NoData ends there."""
    codes, valid = raster.read()
    grid = Grid(*codes.shape).in_memory()
    codes = codes.ravel()
    flow = np.empty(grid.size, np.int8)
    flows = encoding.flows()
    markers = {encoding.nodata, *(code for code, _ in encoding.special if not -128 <= code <= 255)}

    def translate(strip: slice) -> int:
        own = codes[strip]
        small = np.clip(own.astype(np.int16), -128, 255)
        run.kernels.look_up(flows, small + np.int16(128), flow[strip])
        replace_where(flow[strip], small != own, PENDING)
        for code in markers:
            replace_where(flow[strip], equals_marker(own, code), NO_DATA)
        if valid is not None:
            replace_where(flow[strip], ~valid.ravel()[strip], NO_DATA)
        unknown = flow[strip] == PENDING
        return strip.start + int(unknown.argmax()) if unknown.any() else grid.size

    if (cell := min(run.each_strip(grid, translate))) < grid.size:
        fault = f"The value {codes[cell]:g} is not a direction in {encoding.name} codes"
        raise FaultAtCell(fault, *divmod(cell, grid.columns))
    mark_leaving_flow(grid, flow, run)
    return flow


def mark_leaving_flow(grid: Grid, flow: Array, run: Run) -> None:
    """Add LEAVES to each direction that points off the grid or into NoData."""
    rows = flow.reshape(grid.shape)
    sides = ((rows[0], 0, -1), (rows[-1], 0, 1), (rows[:, 0], 1, -1), (rows[:, -1], 1, 1))
    for side, axis, outwards in sides:
        side[np.isin(side, [n for n, step in enumerate(STEPS) if step[axis] == outwards])] += LEAVES

    def end_at_nodata(strip: slice) -> None:
        window = grid.window(flow, strip)
        window.values = window.values == NO_DATA
        if window.values.any():
            leaves = np.zeros(window.size, bool)
            for direction in range(8):
                leaves |= window.neighbour(direction) & (flow[strip] == direction)
            flow[strip] += leaves.view(np.int8) * np.int8(LEAVES)

    run.each_strip(grid, end_at_nodata)
