"""What a tool is: the recipe on a file, the outputs that it offers, and its report."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...core.basics.raster import Raster, Rows
from ...core.choices import Choices
from ...core.engine.run import Run
from ...core.engine.steps import Bytes, Cost, Step, step
from ...core.recipe import AnyTerrain, Drainage
from ..basics.shapes import cells_under
from ..reading.features import Shape
from ..reading.source import Band
from ..reading.spooling import spool
from ..reading.values import Log, describe_dem, metres_per_height_unit, read_band
from ..writing.features import Table
from ..writing.storage import OutputRaster

# Upper-case names are the numbers that models get. The others tell a style what to expect.
Figures = dict[str, Any]

READING = Cost(0.4, Bytes(1, 1), kept=Bytes(1, 1), scratch=Bytes(1, 1))
TRACING = Cost(6, Bytes(16), tile=None)  # of polygons


class Inputs(NamedTuple):
    band: Band
    sinks: Sequence[Shape] | None = None
    gauges: Sequence[Shape] = ()
    weights: Band | None = None


class FileDrainage(Drainage):
    def __init__(
        self, inputs: Inputs, choices: Choices, log: Log, run: Run, **steps: Step[object]
    ) -> None:
        self.inputs, self.band, self.layout, self.log = inputs, inputs.band, inputs.band.layout, log
        self.metres_per_height = metres_per_height_unit(self.band) or 1
        super().__init__(self.layout.shape, self.layout.spacing(), choices, run, **steps)

    def read(self, band: Band, log: Log | None) -> Raster:
        return self._solve(read_band, spool, band, log)


@step(READING)
def dem(drainage: FileDrainage) -> Raster:
    return drainage.read(drainage.band, drainage.log)


@step(Cost(0.4, Bytes(9), kept=Bytes(9), tile=Bytes(40), scratch=Bytes(9)))
def weights(drainage: FileDrainage) -> Raster | None:
    band = drainage.inputs.weights
    return drainage.read(band, drainage.log) if band else None


@step(Cost(0.01))
def sinks(drainage: FileDrainage) -> Rows | None:
    shapes = [each.wkb for each in drainage.inputs.sinks or () if each.wkb]
    return cells_under(shapes, drainage.layout, drainage.tiles, drainage.run) if shapes else None


@step()
def report_outlets(drainage: FileDrainage, terrain: AnyTerrain) -> Figures:
    counts, log = terrain.counts, drainage.log
    if drainage.choices.sea_level is not None:
        log.info(f"{counts.sea:,} cells are sea.")
    if counts.voids:
        log.info(f"{counts.voids:,} NoData cells lie in voids, and are filled.")
    if counts.sinks:
        log.info(f"{counts.sinks:,} cells are kept as sinks.")
    elif drainage.inputs.sinks is not None:
        log.warn("None of the sinks lies on the DEM's land. Check their CRS.")
    return {}


def begin_with_dem(inputs: Inputs, choices: Choices, log: Log) -> Choices:
    describe_dem(inputs.band, log)
    return choices


@dataclass(frozen=True)
class RasterOutput:
    result: str  # the step that gives it
    describe: Callable[[FileDrainage], OutputRaster]
    heights: Sequence[str] = ()  # the steps on which its format is tried, before the long work
    steps: Mapping[str, Step[object]] = field(default_factory=dict)  # used only if it is wanted


@dataclass(frozen=True)
class VectorOutput:
    result: str  # the step that gives its features
    table: Table


@dataclass(frozen=True)
class Tool:
    id: str
    outputs: Mapping[str, RasterOutput | VectorOutput]
    steps: Mapping[str, Step[object]]  # besides the recipe's; those named "report…" always run
    begin: Callable[[Inputs, Choices, Log], Choices] = begin_with_dem  # judges the header


# The steps of every tool that takes a DEM.
ON_A_DEM = {"dem": dem, "sinks": sinks, "report_outlets": report_outlets}
