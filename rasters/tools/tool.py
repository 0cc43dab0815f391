"""What a tool is: the recipe on a file, the outputs that it offers, and its report."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...core.drainage import Drainage
from ...core.engine.planner import Bytes, Cost, Step, step
from ...core.engine.run import Run
from ...core.grid.raster import Raster
from ...core.options import Options
from ..basics.ground import ground_of
from ..basics.map_wording import MapWording
from ..checks.elevations import check_dem_header
from ..checks.survey import Blocks, Survey, report_nodata
from ..reading.features import Shape
from ..reading.metadata import height_unit
from ..reading.source import Band
from ..reading.values import Log, read_band, spool
from ..writing.features import Table
from ..writing.storage import OutputRaster

# Upper-case names are the numbers that models get. The others tell a style what to expect.
Figures = dict[str, Any]

READING = Cost(0.4, Bytes(1, 1), kept=Bytes(1, 1), scratch=Bytes(1, 1))
TRACING = Cost(6, Bytes(16), tile=None)  # of polygons
TRACING_PITS = TRACING._replace(peak=Bytes(16, pit=800))  # Each pit may have a polygon.

DRAWN = ("culverts", "rivers", "walls")


class Inputs(NamedTuple):
    band: Band
    sinks: Sequence[Shape] | None = None
    gauges: Sequence[Shape] = ()
    weights: Band | None = None  # or the rain
    sink_mask: Band | None = None
    kept_fields: Mapping[str, object] = {}  # of the gauges, with their types
    drawn: Mapping[str, Sequence[Shape]] = {}  # under those of DRAWN that are given


class FileDrainage(Drainage):
    RAIN_UNIT = " mm"

    def __init__(
        self, inputs: Inputs, choices: Options, log: Log, run: Run, **steps: Step[object]
    ) -> None:
        self.inputs, self.band, self.log, own = inputs, inputs.band, log, inputs.band.layout
        self.layout = own.framed(choices.margin)  # of the results; files have the band's
        self.unit = height_unit(self.band, choices.z_unit)
        self.metres_per_height = self.unit.metres or 1
        self.rain_per_height = 1000 * self.metres_per_height
        super().__init__(own.shape, ground_of(own).spacing, choices, run, **steps)
        self.words = MapWording(self.grid, self.margin, self.layout)

    def warn(self, text: str) -> None:
        self.run.on_calling_thread(self.log.warn, text)

    def inform(self, text: str) -> None:
        self.run.on_calling_thread(self.log.info, text)

    def read(self, band: Band) -> Survey:
        raster, tally = self._solve(read_band, spool, band)
        return Survey(
            band, Blocks(raster, band.layout.shape, self.run, self.tiles), tally, self.log
        )


@step(Cost(0.4, Bytes(9), kept=Bytes(9), tile=Bytes(40), scratch=Bytes(9)))
def weights(drainage: FileDrainage) -> Raster | None:
    if drainage.inputs.weights is None:
        return None
    survey = drainage.read(drainage.inputs.weights)
    survey.remove_markers(of_ground=False)
    report_nodata(survey.band, survey.tally.missing, drainage.log, is_named=True)
    return survey.blocks.raster


def in_float32(result: str) -> Step[Raster]:
    return Step(lambda _, raster: raster.as_type(np.dtype(np.float32)), needs=[result])


def begin_with_dem(inputs: Inputs, choices: Options, log: Log) -> Options:
    check_dem_header(inputs.band, choices, log)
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
    keeps_fields: bool = False  # of the gauges, after its own


@dataclass(frozen=True)
class Tool:
    id: str
    outputs: Mapping[str, RasterOutput | VectorOutput]
    steps: Mapping[str, Step[object]]  # besides the recipe's; those named "report…" always run
    begin: Callable[[Inputs, Options, Log], Options] = begin_with_dem  # judges the header
    routes: bool = False  # whether its outputs follow from `flow`
    takes_rain: bool = False  # as its weights
    on_directions: Tool | None = None  # what it becomes if the input holds directions
