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
from ..basics.ground import ground_of
from ..basics.shapes import cells_under
from ..judging.blocks import Blocks
from ..judging.elevations import judge_dem, judge_dem_header
from ..judging.survey import Survey, report_nodata
from ..reading.features import Shape
from ..reading.source import Band
from ..reading.spooling import spool
from ..reading.units import height_unit
from ..reading.values import Log, read_band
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
        self.unit = height_unit(self.band, choices.z_unit)
        self.metres_per_height = self.unit.metres or 1
        super().__init__(self.layout.shape, ground_of(self.layout).spacing, choices, run, **steps)

    def read(self, band: Band) -> Survey:
        with self.run.stage(0.9):
            raster, tally = self._solve(read_band, spool, band)
        return Survey(
            band, Blocks(raster, self.layout.shape, self.run, self.tiles), tally, self.log
        )


@step(READING)
def dem(drainage: FileDrainage) -> Raster:
    judge_dem(survey := drainage.read(drainage.band), drainage.choices)
    return survey.blocks.raster


@step(Cost(0.4, Bytes(9), kept=Bytes(9), tile=Bytes(40), scratch=Bytes(9)))
def weights(drainage: FileDrainage) -> Raster | None:
    if drainage.inputs.weights is None:
        return None
    survey = drainage.read(drainage.inputs.weights)
    survey.remove_markers(of_ground=False)
    report_nodata(survey.band, survey.tally.missing, drainage.log)
    return survey.blocks.raster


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
    judge_dem_header(inputs.band, choices, log)
    return choices


@dataclass(frozen=True)
class RasterOutput:
    result: str  # the step that gives it
    content: str  # as the file records it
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
