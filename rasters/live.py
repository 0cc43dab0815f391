"""A DEM that is prepared once, and then answers for any point. The map tool is its face."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np

from ..core.basics.arrays import Array
from ..core.breaching.drawn import Drawing
from ..core.breaching.leftovers import report_crossed_culverts
from ..core.catchment.dams import Dams
from ..core.catchment.live import LiveCatchments, Preview
from ..core.catchment.snapping import river_area, usual_distance
from ..core.engine.planner import Bytes, Cost, Step, given, step
from ..core.engine.run import Progress, Run
from ..core.filling.flood import Flood
from ..core.options import Options
from ..core.rivers.reaches import Network
from ..core.rivers.rivers import Rivers
from ..core.rivers.thresholds import readable_threshold
from ..core.terrain.outlets import Terrain
from .job import Job
from .reading.features import Shape
from .reading.values import Log
from .request import Request
from .tools.catchments import CATCHMENTS
from .tools.streams import STREAMS
from .tools.tool import Figures, FileDrainage, Inputs, Tool, VectorOutput
from .writing.features import Feature, Table

# What the dialog of `catchments` starts on
LIVE_OPTIONS = Options(method=2, snap=1, breach=True)
CATCHMENT_TABLE = cast(VectorOutput, CATCHMENTS.outputs["POLYGONS"]).table
RIVER_TABLE = cast(VectorOutput, STREAMS.outputs["OUTPUT"]).table

# What stays, and is not a step's result, with the work of one click
_KEEPING = Cost(0, Bytes(24, 1))


@dataclass
class _Collector:
    features: list[Feature] = field(default_factory=list)

    def plan(self, table: Table, crs: str, place: tuple[float, float]) -> list[str]:
        return []

    def write(self, table: Table, features: Iterable[Feature], crs: str, run: Run) -> None:
        self.features += features


class Kept(NamedTuple):
    features: list[Feature]  # as in POLYGONS of `catchments`
    warnings: list[str]


@dataclass(frozen=True)
class LiveDem:
    """Its files are closed. Only `keep` is long, and that may run on another thread beside the rest."""

    drainage: FileDrainage
    catchments: LiveCatchments
    shown_area: float  # that the rivers drain
    _shared: dict[str, Step[object]]

    @property
    def usual_snap_distance(self) -> float:
        return usual_distance(self.drainage.spacing)

    def places_of(self, x: Array, y: Array) -> Array:
        """Return a pair of row and column for each point."""
        layout = self.drainage.layout
        west, width, skew_x, north, skew_y, height = layout.transform
        return np.column_stack([layout.nearest_turn(x) - west, y - north]) @ np.linalg.inv(
            [[skew_x, height], [width, skew_y]]
        )

    def river_near(self, x: float, y: float, distance: float) -> tuple[float, float] | None:
        """Return the nearest place on one of the rivers that are shown."""
        cell = self.catchments.nearest_river(self._place_of(x, y), distance, self.shown_area)
        if cell is None:
            return None
        centre_x, centre_y = self.drainage.layout.centres(np.array(cell))
        return float(centre_x), float(centre_y)

    def preview(self, x: float, y: float, snap_distance: float) -> Preview | None:
        return self.catchments.preview(self._place_of(x, y), snap_distance)

    def _place_of(self, x: float, y: float) -> tuple[float, float]:
        layout = self.drainage.layout
        return layout.place_of(layout.nearest_turn(x), y)

    def keep(
        self, clicks: Sequence[Shape], snap_distance: float | None, progress: Progress
    ) -> Kept:
        """Run the last steps of `catchments` on what has been prepared."""
        warnings: list[str] = []
        earlier, log = self.drainage, Log(lambda _: None, warnings.append)
        inputs, choices = (
            earlier.inputs._replace(gauges=clicks),
            replace(earlier.choices, snap_distance=snap_distance),
        )
        run = Run(earlier.run.kernels, earlier.run.threads, progress)
        drainage = FileDrainage(inputs, choices, log, run, **{**CATCHMENTS.steps, **self._shared})
        return Kept(list(drainage.answer("polygons")[0]), warnings)  # type: ignore[call-overload]


class Prepared(NamedTuple):
    dem: LiveDem
    rivers: list[Feature]  # as in OUTPUT of `streams`
    figures: Figures


@step(Cost(0.02))
def _threshold(drainage: FileDrainage, totals: Array) -> float:
    """In cells. Show no stream that a point would pass over."""
    spacing, largest = drainage.spacing, float(totals.max())
    snapped_to = river_area(usual_distance(spacing)) / float(spacing.areas.mean())
    return max(
        readable_threshold(np.count_nonzero(totals), 1, largest), min(snapped_to, largest / 10)
    )


@step()
def _stream_area(drainage: FileDrainage, threshold: float) -> float:
    return threshold * float(drainage.spacing.areas.mean())


@step()
def _reach_areas(_drainage: FileDrainage, network: Network, rivers: Rivers) -> Array:
    return rivers.drained[network.last_cells]


@step()
def _culverts(
    drainage: FileDrainage, drawing: Drawing, uncut: Terrain, rivers: Rivers, stream_area: float
) -> Figures:
    report_crossed_culverts(
        drawing.culverts, uncut, rivers.drained, stream_area, drainage.words, drainage.warn
    )
    return {}


@step(_KEEPING)
def _live_dem(
    drainage: FileDrainage,
    live_catchments: LiveCatchments,
    rivers: Rivers,
    flood: Flood,
    all_dams: Dams | None,
    stream_area: float,
) -> Figures:
    shared = {"rivers": given(rivers), "flood": given(flood), "dams": given(all_dams)}
    return {"dem": LiveDem(drainage, live_catchments, stream_area, shared)}  # type: ignore[arg-type]


_LIVE = Tool(
    "live",
    {"OUTPUT": STREAMS.outputs["OUTPUT"]},
    {
        **STREAMS.steps,
        "threshold": _threshold,
        "stream_area": _stream_area,
        "reach_areas": _reach_areas,
        "report_culverts": _culverts,
        "report_live": _live_dem,
    },
    routes=True,
)


def request_for(choices: Options) -> Request:
    return Request(_LIVE, choices, {}, {"OUTPUT": _Collector()}, "", {})


def prepare(job: Job, inputs: Inputs, choices: Options) -> Prepared:
    request = request_for(choices)
    figures = request.perform(job, inputs)
    dem: LiveDem = figures.pop("dem")
    dem.drainage.forget()  # Its results hold the DEM, and so form a cycle.
    return Prepared(dem, request.vectors["OUTPUT"].features, figures)  # type: ignore[attr-defined]
