"""The map tool's logic, without its user interface: a DEM that is prepared once, and then answers for any point."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, cast

import numpy as np

from ..core.basics.arrays import Array
from ..core.basics.errors import PriorityFloodError, TooLarge
from ..core.basics.findings import Finding, Kind
from ..core.basics.log import NO_LOG, Log, Message
from ..core.breaching.culverts import report_crossed_culverts
from ..core.breaching.drawn import Drawing, cells_of_lines
from ..core.catchment.closed_basins import ClosedBasins
from ..core.catchment.dams import Dams
from ..core.catchment.live import LiveCatchments, Preview
from ..core.catchment.snapping import usual_distance
from ..core.catchment.trials import Trials, wire_trials
from ..core.catchment.wiring import CatchmentNodes, Found, LiveNodes
from ..core.engine import costs
from ..core.engine.planner import Node, estimate, given, repairs_of
from ..core.engine.run import Progress, Run
from ..core.filling.flood import Flood
from ..core.flow.wiring import Routing
from ..core.grid.grid import MAX_CELLS
from ..core.options import Border, Options
from ..core.rivers.rivers import Rivers
from ..core.rivers.wiring import StreamNodes, wire_rivers
from ..core.terrain.outlets import Terrain
from ..core.terrain.paths import each_path
from ..core.water.channels import Channels
from .basics.layout import Layout
from .basics.shapes import vertices_of
from .checks.pits import USUAL_PIT_SHARE, most_pits
from .job import Job
from .live_part import Extent, Part
from .reading.features import Shape
from .reading.window import Window
from .request import Request
from .tools.catchments import CATCHMENT_TABLE, CONFIDENCE_FIELDS, wire_catchments
from .tools.inputs import wire_drainage
from .tools.stream_reports import wire_stream_reports
from .tools.streams import wire_streams
from .tools.tool import Figures, FileSolver, Inputs, PageOutput, Tool, Wiring
from .writing.features import Feature, Table
from .writing.pages import PageFile

_SLIGHT_CUT = 1e-6  # the weight of a cell that a culvert did not lower


@dataclass
class _Collector:
    features: list[Feature] = field(default_factory=list)

    def plan(self, table: Table, crs: str, place: tuple[float, float]) -> list[str]:
        return []

    def write(self, table: Table, features: Iterable[Feature], crs: str, run: Run) -> None:
        self.features += features


class Kept(NamedTuple):
    """The catchment of one click."""

    feature: Feature  # as in POLYGONS of `catchments`
    outlet: bytes  # as in SNAPPED
    doubts: list[Finding]

    @property
    def row(self) -> dict[str, Any]:
        return dict(zip(CATCHMENT_TABLE.fields, self.feature[1]))


def runs_out(doubts: Iterable[Finding]) -> bool:
    return any(each.kind is Kind.BEYOND_THE_PREPARED_AREA for each in doubts)


@dataclass(frozen=True)
class LiveDem:
    """Its files are closed. Only `keep` and `write_report` are long. One may run on a thread beside the rest."""

    solver: FileSolver
    catchments: LiveCatchments
    _rivers: Rivers
    _flood: Flood
    _measured: Terrain
    _drawing: Drawing | None
    _channels: Channels
    _dams: Dams | None
    _closed_basins: ClosedBasins | None
    part: Part | None = None  # if the DEM is beyond memory
    _trials: dict[range, Trials] = field(default_factory=dict)  # from the first click on

    @property
    def usual_snap_distance(self) -> float:
        return usual_distance(self.solver.spacing, self.solver.options.snap)

    def places_of(self, x: Array, y: Array) -> Array:
        """Return a pair of row and column for each point."""
        return np.column_stack(self.solver.layout.places_of(x, y))

    def river_near(self, x: float, y: float, distance: float) -> tuple[float, float] | None:
        """Return the nearest place on one of the rivers that are shown."""
        cell = self.catchments.nearest_river(
            self._place_of(x, y), distance, self.catchments.stream_area
        )
        if cell is None:
            return None
        centre_x, centre_y = self.solver.layout.centres(np.array(cell))
        return float(centre_x), float(centre_y)

    def preview(self, x: float, y: float, snap_distance: float) -> Preview | None:
        preview = self.catchments.preview(self._place_of(x, y), snap_distance)
        if preview and (numbers := preview.among(self._numbers_at_cuts)).size:
            cell = self.catchments.checks.pieces.mouths[numbers[numbers.size // 2] - 1]
            preview.doubts.insert(0, Finding(Kind.BEYOND_THE_PREPARED_AREA, cell))
        return preview

    def is_at_a_cut(self, cells: Array) -> Array:
        """Mask the cells beyond which the DEM goes on, but is not prepared."""
        if self.part is None:
            return np.zeros(cells.shape, bool)
        return self.part.is_at_a_cut(*np.divmod(cells, self.solver.grid.columns))

    @cached_property
    def _numbers_at_cuts(self) -> Array:
        numbers = self.catchments.cut_off
        return numbers[self.is_at_a_cut(self.catchments.checks.pieces.mouths[numbers - 1])]

    def reaches(self, click: Shape) -> bool:
        """Tell whether a click lies in what is prepared."""
        return self.part is None or any(self.part.holds(*each) for each in _places_of(click))

    def culvert_directions(self) -> dict[str, int]:
        """By id: 1 if the water runs as the line is drawn, -1 if against it, and 0 if not along it.

        Each step of the flow along the line counts by how deep it is cut, so the bank decides, and not the ends.
        """
        lines = self._drawing.culverts if self._drawing else ()
        uncut, cut = cast(Terrain, self._rivers.terrain), self._flood.terrain
        is_thin, directions = uncut.grid.connectivity == 8, {}
        for line, cells in zip(
            lines, each_path(*cells_of_lines(lines, uncut, is_thin), len(lines))
        ):
            if cells.size:
                ahead = self._rivers.next_of(cells)
                depths = np.subtract(uncut.elevation[cells], cut.elevation[cells], dtype=float)
                weights = np.maximum(depths, _SLIGHT_CUT)
                onward = weights[:-1][ahead[:-1] == cells[1:]].sum()
                back = weights[1:][ahead[1:] == cells[:-1]].sum()
                directions[line.id] = int(np.sign(onward - back))
        return directions

    def _place_of(self, x: float, y: float) -> tuple[float, float]:
        layout = self.solver.layout
        return layout.place_of(layout.wrap_longitudes(x), y)

    def keep(
        self,
        clicks: Sequence[Shape],
        snap_distance: float | None,
        progress: Progress,
        other_rasters: Sequence[tuple[str, Layout]] = (),
        is_draft: bool = False,
    ) -> tuple[list[Kept], list[Message]]:
        """Return the catchments of the clicks, and the warnings. A draft has no trials, and so no confidence."""
        warnings: list[Message] = []
        log = Log(lambda _: None, warnings.append, keeps_findings=True)
        inputs = self.solver.inputs._replace(gauges=clicks, other_rasters=other_rasters)

        def ask(wiring: Wiring, nodes: CatchmentNodes) -> list[Node[Any]]:
            return [
                *(wiring.outputs[name].result for name in ("POLYGONS", "SNAPPED")),
                nodes.doubts,
            ]

        trials = 0 if is_draft else self.solver.options.trials
        options = replace(self.solver.options, snap_distance=snap_distance, trials=trials)
        polygons, outlets, doubts = self._answer(inputs, options, log, progress, ask)
        by_id = {click.id: click for click in clicks}
        kept = []
        for (wkb, values), (outlet, _), own in zip(polygons, outlets, doubts):
            row = dict(zip(CATCHMENT_TABLE.fields, values))
            if beyond := self._doubts_beyond(by_id[row["id"]], snap_distance):
                # The usual cure for an open edge, a larger DEM, would mislead.
                own = beyond + [
                    each for each in own if each.kind is not Kind.OPEN_EDGE or each.cure
                ]
            if is_draft:
                own = [each for each in own if "confidence" not in each.figures]
                row |= dict.fromkeys(CONFIDENCE_FIELDS)
            if beyond or is_draft:
                values = list((row | {"note": self.solver.words.note(own)}).values())
            kept.append(Kept((wkb, values), outlet, own))
        return kept, warnings

    def require_whole(self, click: Shape, snap_distance: float | None) -> None:
        if not self.reaches(click) or self._doubts_beyond(click, snap_distance):
            raise PriorityFloodError(
                "The catchment is not wholly in the prepared area. Zoom or pan until the map shows "
                "all of it. Or press Run in Processing, and set the output Report there."
            )

    def write_report(
        self,
        click: Shape,
        name: str,
        snap_distance: float | None,
        path: str,
        job: Job,
        progress: Progress,
    ) -> None:
        self.require_whole(click, snap_distance)
        page, inputs = PageFile(path, job.staging), self.solver.inputs._replace(gauges=[click])
        if name:
            inputs = inputs._replace(
                gauges=[click._replace(kept=[name])], kept_fields={"name": str}
            )

        def ask(wiring: Wiring, _: CatchmentNodes) -> list[Node[Any]]:
            report = cast(PageOutput, wiring.outputs["REPORT"])
            report.check(job.run)
            return [report.result]

        options = replace(self.solver.options, snap_distance=snap_distance)
        page.write(*self._answer(inputs, options, job.log, progress, ask))
        job.staging.commit()

    def _doubts_beyond(self, click: Shape, snap_distance: float | None) -> list[Finding]:
        distance = snap_distance or self.usual_snap_distance
        previews = (self.preview(*each, distance) for each in _places_of(click) if self.part)
        return next((each.doubts[:1] for each in previews if each and runs_out(each.doubts)), [])

    def _answer(
        self,
        inputs: Inputs,
        options: Options,
        log: Log,
        progress: Progress,
        ask: Callable[[Wiring, CatchmentNodes], list[Node[Any]]],
    ) -> Sequence[Any]:
        """Run the last nodes of `catchments` on what has been prepared."""
        earlier = self.solver
        solver = FileSolver(
            inputs, options, log, Run(earlier.run.kernels, earlier.run.threads, progress)
        )
        trials = partial(wire_trials, solver, self._routing, kept=self._trials)
        prepared = given(self._rivers), given(self._flood), given(self._measured)
        found = Found(given(self._dams), given(self._closed_basins))
        return solver.answer(*ask(*wire_catchments(solver, *prepared, trials, found)))

    @property
    def _routing(self) -> Routing:
        rivers, drawing = self._rivers, self._drawing
        return Routing(
            given(rivers.flow),
            uncut=given(cast(Terrain, rivers.terrain)),
            level_terrain=given(self._flood.levelled()),
            drawing=None if drawing is None else given(drawing),
            channels=given(self._channels),
        )


def _places_of(click: Shape) -> Sequence[tuple[float, float]]:
    return (click.wkb and vertices_of(click.wkb)) or []


class FaultInPart(PriorityFloodError):
    """Another part of the DEM may do: this one may be all sea, for example."""


class Prepared(NamedTuple):
    dem: LiveDem
    rivers: list[Feature]  # as in OUTPUT of `streams`, without the gauge
    figures: Figures


def request_for(options: Options, rivers: _Collector | None = None) -> Request:
    return Request(Tool("live", _wire), options, {}, {"OUTPUT": rivers or _Collector()}, "", {})


def prepare(job: Job, inputs: Inputs, options: Options, view: Extent | None = None) -> Prepared:
    """Prepare all the DEM, or, if it is beyond memory, as much round the view as fits."""
    with suppress(TooLarge):
        return _prepare(job, inputs, options, None)
    options = replace(options, border=Border.OPEN)  # The edge of a part is no divide.
    try:
        with suppress(TooLarge):
            return _prepare(job, inputs, options, _part_round(view, job, inputs, options, False))
        return _prepare(job, inputs, options, _part_round(view, job, inputs, options, True))
    except TooLarge:
        raise
    except PriorityFloodError as error:
        raise FaultInPart(str(error)) from None


def _part_round(
    view: Extent | None, job: Job, inputs: Inputs, options: Options, at_worst: bool
) -> Part:
    """Allow for every repair, and `at_worst` for as many pits as can be."""
    solver = FileSolver(inputs, options, NO_LOG, job.run, wanted={"OUTPUT"})
    wiring = _wire(solver)
    asked = [*wiring.reports, Node(id, wiring.outputs["OUTPUT"].result, cost=costs.WRITE)]
    pits = most_pits(options.connectivity) if at_worst else USUAL_PIT_SHARE
    needs = estimate(asked, inputs.band.dtype.itemsize, pits, repairs_of(asked))

    def fits(shape: tuple[int, int]) -> bool:
        layout = Layout(*shape, None)
        return layout.size <= MAX_CELLS and job.holds(layout, needs)

    return Part.round(view, inputs.band.layout, fits)


def _prepare(job: Job, inputs: Inputs, options: Options, part: Part | None) -> Prepared:
    if part:
        inputs = inputs._replace(band=Window(inputs.band, part.box))
    figures = request_for(options, rivers := _Collector()).perform(job, inputs)
    return Prepared(replace(figures.pop("dem"), part=part), rivers.features, figures)


def _wire(solver: FileSolver) -> Wiring:
    drainage, reports = wire_drainage(solver, gathers=True)
    rivers = wire_rivers(solver, drainage.gathered)
    live = LiveNodes(solver, rivers, drainage.flood)
    shown_area = live.stream_area
    drained = Node(lambda own: own.drained, rivers)
    streams = StreamNodes(solver, drainage.gathered, drained, shown_area, rivers)
    reports += wire_stream_reports(solver, drainage, streams)
    if drainage.drawing:
        reports.append(
            Node(_report_culverts, solver, drainage.drawing, drainage.uncut, rivers, shown_area)
        )
    ground = drainage.flood, drainage.measured, drainage.drawing, drainage.gathered.channels
    kept = live.catchments, rivers, *ground, live.dams, live.closed_basins
    dem = Node(LiveDem, solver, *kept, cost=costs.LIVE_CLICK)
    return wire_streams(solver, streams, [*reports, Node(lambda own: {"dem": own}, dem)])


def _report_culverts(
    solver: FileSolver, drawing: Drawing, uncut: Terrain, rivers: Rivers, shown_area: float
) -> None:
    report_crossed_culverts(drawing.culverts, uncut, rivers.drained, shown_area, solver.log.warn)
