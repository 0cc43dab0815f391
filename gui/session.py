"""The work on one DEM: preparing it, and keeping the catchments of its clicks in step with the settings."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from qgis.core import QgsProcessingUtils, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ..algorithms.basics.qt import tr
from ..algorithms.inputs.choosing import rasters_like
from ..algorithms.inputs.raster_layers import RasterInput, open_dem
from ..core.basics.errors import Cancelled, PriorityFloodError
from ..core.basics.findings import Finding, Kind
from ..core.basics.log import NO_LOG, Log, Message
from ..core.basics.settings import Settings
from ..core.engine.run import Progress
from ..core.options import Options
from ..rasters.job import Job
from ..rasters.live import FaultInPart, Kept, LiveDem, Prepared, prepare, request_for
from ..rasters.live_part import Extent
from ..rasters.reading.features import Shape
from ..rasters.report import words
from ..rasters.tools.tool import Inputs
from .layers import CATCHMENTS, CLICKS, CULVERTS, OUTLETS, RIVERS, Layers, settings_text
from .records import Record, digest
from .sources import Roads, Sources, band_of
from .tasks import Task, Then, Work

_SETTLING_MS = 500  # A file that is being written changes many times, and so does a map in motion.
_NOT_OF_A_PART = (Kind.CLIPPED_BASIN, Kind.LINES_OFF_THE_LAND)  # Its edge would set these off.


class Session(QObject):
    """Runs one task at a time on a DEM. After any event, `update` works out the next from the layers."""

    changed = pyqtSignal()
    kept = pyqtSignal()
    progressed = pyqtSignal(float)
    reported = pyqtSignal(str)  # the path

    def __init__(
        self,
        layer: QgsRasterLayer,
        options: Options,
        settings: Callable[[], Settings],
        extent_of_map: Callable[[], Extent | None],
    ) -> None:
        super().__init__()
        self.layer, self.layers, self.sources = layer, Layers(layer), Sources(layer)
        self._settings, self._extent_of_map = settings, extent_of_map
        self.options = self.layers.remembered() or options
        self.dem: LiveDem | None = None
        self.task: Task | None = None
        self.failure: Exception | None = None
        self.warnings: list[Message] = []  # of the preparation
        self.last_kept: list[Kept] = []
        self.last_warnings: list[Message] = []
        self.is_reporting = False
        self.report: str | Exception | None = None  # the last one's path, or why it failed
        self.tile_count = 1
        self.is_beyond_memory = False  # as the last preparation found
        self.covers_the_map = True
        self.orphans = 0  # kept catchments whose clicks are gone
        self.outdated: list[int] = []  # clicks whose catchments cannot be made in the prepared area
        # Release 1.1 did not save culverts. Its catchments are left alone, until the user makes a change.
        self.lost_culverts = self.layers.lost_culverts()
        self.frozen = self.layers.ids(CATCHMENTS) if self.lost_culverts else set()
        self._first_options = self.options
        self._data: object = self.sources.state
        self._prepared_from: object = None  # the options, the culverts and the data
        self._prepared_for: Extent | None = None  # the map at that time
        self._tried: set[tuple[object, ...]] = set()  # the clicks that this preparation has served
        self._drafted: set[tuple[object, ...]] = set()  # and those that it has shown without trials
        self._is_in_trials = self._gives_way = False  # of the task
        self._timer = QTimer(self, singleShot=True, interval=_SETTLING_MS, timeout=self.update)
        self.sources.changed.connect(self._update_soon)
        self.layers.edited.connect(self.update)

    @property
    def snap_distance(self) -> float:
        return self.options.snap_distance or (self.dem.usual_snap_distance if self.dem else 0)

    @property
    def has_drafts(self) -> bool:
        return bool(self.dem and self._drafted)

    def close(self) -> None:
        self.sources.changed.disconnect(self._update_soon)
        self.sources.close()
        self._timer.stop()
        self.layers.edited.disconnect(self.update)
        if self.task:
            self.task.abandon()
        self.dem = self.task = None
        self.layers.drop_rivers()

    def retry(self) -> None:
        self.failure = self.report = None
        if not self.dem and not self.task:
            self._prepared_from = None
        self.update()

    def follow_the_map(self) -> None:
        if (self.dem and self.dem.part) or isinstance(self.failure, FaultInPart):
            self._update_soon()

    def update(self) -> None:
        self.sources.refresh()
        self.tile_count = len(self.sources.tiles)
        culverts = self.layers.shapes(CULVERTS)
        self._take_stock(culverts)
        if (data := self.sources.state) != self._data:
            self._data, records = data, self.layers.records()
            self.layers.set_records({n: each._replace(inputs="") for n, each in records.items()})
        inputs = replace(self.options, snap_distance=None), [each.wkb for each in culverts], data
        if inputs == self._prepared_from and self.dem and not self.task and not self.failure:
            self._keep_clicks(self.dem, culverts)
            if not self.task and self._has_lost_the_map(self.dem):
                self._prepared_from = None
        elif self.dem and self.task and self._is_in_trials:
            self._give_way_to_new_clicks(self.dem, self.task)
        if isinstance(self.failure, FaultInPart) and self._extent_of_map() != self._prepared_for:
            self._prepared_from = None
        if inputs != self._prepared_from:
            self.dem = self.failure = self.report = None
            self.last_kept, self.outdated = [], []
            if self.task:
                self._prepared_from = None
                self.task.cancel()  # When it ends, `update` runs again.
            else:
                self._prepared_from = inputs
                self.changed.emit()  # The view lets go of the old DEM before free memory is measured.
                self._prepare(culverts)
        self.changed.emit()

    def forget(self, number: int) -> None:
        """Take back a click."""
        self._tried = {key for key in self._tried if key[0] != number}
        self._drafted = {key for key in self._drafted if key[0] != number}
        self.last_kept = []
        self._go_on_after_cancel()
        for role in (CLICKS, CATCHMENTS, OUTLETS):
            self.layers.delete(role, number)
        self.layers.set_records({n: own for n, own in self.layers.records().items() if n != number})

    def _go_on_after_cancel(self) -> None:
        if self.dem and isinstance(self.failure, Cancelled):
            self.failure = None

    def can_report(self, number: int) -> bool:
        """If not, `report` says why."""
        try:
            if self.dem and (click := self._click(number)):
                self.dem.require_whole(click, self.options.snap_distance)
        except PriorityFloodError as error:
            self.report = error.with_traceback(None)
            self.changed.emit()
            return False
        return True

    def _click(self, number: int) -> Shape | None:
        return next((each for each in self.layers.shapes(CLICKS) if each.id == number), None)

    def write_report(self, number: int, name: str, path: str) -> None:
        click = self._click(number)
        dem, snap_distance = self.dem, self.options.snap_distance
        if dem is None or click is None or self.task:
            self.report = ValueError(tr("The catchment has changed meanwhile. Ask again."))
        else:
            settings, scratch = self._settings(), QgsProcessingUtils.tempFolder()

            def work(progress: Progress) -> str:
                with Job(NO_LOG, progress, settings, scratch) as job:
                    dem.write_report(click, name, snap_distance, path, job, progress)
                return path

            self.is_reporting, self.report = True, None
            self._go_on_after_cancel()
            self._start(tr("Writing a report"), work, self.reported.emit)
        self.changed.emit()

    def _take_stock(self, culverts: list[Shape]) -> None:
        """Heed what the user has done to the layers. A deleted catchment's click would bring it back."""
        for number in self.layers.deleted_catchments():
            self.forget(number)
        ids = self.layers.ids(CATCHMENTS)
        self.orphans = len(ids - self.layers.ids(CLICKS))
        self.frozen &= ids
        if culverts or self.options != self._first_options or not self.frozen:
            self.lost_culverts, self.frozen = 0, set()
            self.layers.forget_lost_culverts()
        if ids or culverts:
            self.layers.remember(self.options)

    def _has_lost_the_map(self, dem: LiveDem) -> bool:
        extent = self._extent_of_map()
        self.covers_the_map = dem.part is None or dem.part.covers(extent)
        return bool(dem.part and extent != self._prepared_for and not dem.part.serves(extent))

    def _keep_clicks(self, dem: LiveDem, culverts: list[Shape]) -> None:
        inputs = digest(settings_text(self.options), [n.wkb for n in culverts], self.sources.ids)
        clicks = [each for each in self.layers.shapes(CLICKS) if each.id not in self.frozen]
        if dem.part:
            records = self.layers.records()
            pairs = ((each, records.get(each.id)) for each in clicks)  # type: ignore[call-overload]
            fresh = {each.id: own for each, own in pairs if own and own.is_of(each, inputs)}
            self.outdated = [each.id for each in clicks if each.id not in fresh]  # type: ignore[misc]
            clicks = [each for each in clicks if each.id not in fresh or fresh[each.id].runs_out]
        clicks = [n for n in clicks if self._key(n) not in self._tried and dem.reaches(n)]
        # A new click is shown at once, as a draft. The trials for its confidence come next.
        if (drafts := self._undrafted(clicks)) or clicks:
            others = rasters_like(self.sources.tiles, QgsProject.instance())
            keep = partial(dem.keep, other_rasters=others, is_draft=bool(drafts))
            work = partial(keep, drafts or clicks, self.options.snap_distance)
            keys = [*map(self._key, drafts or clicks)]
            then = partial(self._take_kept, keys, "" if drafts else inputs)
            self._start(tr("Keeping a catchment"), work, then)
            self._is_in_trials = not drafts

    def _undrafted(self, clicks: list[Shape]) -> list[Shape]:
        ids, served = self.layers.ids(CATCHMENTS), self._drafted | self._tried
        return [n for n in clicks if n.id not in ids and self._key(n) not in served]

    def _give_way_to_new_clicks(self, dem: LiveDem, task: Task) -> None:
        if any(map(dem.reaches, self._undrafted(self.layers.shapes(CLICKS)))):
            self._gives_way = True
            task.cancel()  # The trials that are done are kept.

    def _key(self, click: Shape) -> tuple[object, ...]:
        return click.id, click.wkb, self.options.snap_distance

    def _update_soon(self) -> None:
        self._timer.start()

    def _prepare(self, culverts: list[Shape]) -> None:
        self._tried, self._drafted, self.warnings = set(), set(), []
        self._prepared_for = extent = self._extent_of_map()
        self.layers.drop_rivers()
        layers, road_layer = self.sources.tiles, self.sources.roads
        try:
            tiles = [RasterInput.of_layer(each, band_of(self.layer)) for each in layers]
            roads = None if road_layer is None else Roads(road_layer, layers)
            settings = self._settings()
        except ValueError as error:
            self.failure = error.with_traceback(None)
            return
        options, scratch = self.options, QgsProcessingUtils.tempFolder()
        log = Log(lambda _: None, self.warnings.append, keeps_findings=True)

        def work(progress: Progress) -> Prepared:
            with Job(log, progress, settings, scratch) as job:
                band = open_dem(tiles, request_for(options), job)
                drawn = {CULVERTS: culverts, "roads": roads.shapes(job.run) if roads else []}
                if roads and not drawn["roads"]:
                    log.warn(
                        tr("No line of {0} lies on the DEM. Check its CRS.").format(roads.name)
                    )
                drawn = {name: shapes for name, shapes in drawn.items() if shapes}
                return prepare(job, Inputs(band, drawn=drawn), options, extent)

        self._start(tr("Preparing {0}").format(tiles[0].name), work, self._take_prepared)

    def _start(self, title: str, work: Work, then: Then) -> None:
        self.task = Task(title, work, partial(self._finish, then))
        self.task.progressChanged.connect(self.progressed)
        self.task.start()

    def _finish(self, then: Then, outcome: Any) -> None:
        self.task = None
        if self.is_reporting:
            self.report = outcome
        is_replaced = isinstance(outcome, Cancelled) and (
            self._gives_way or not self._prepared_from
        )
        if not isinstance(outcome, Exception):
            then(outcome)
        elif not (self.is_reporting or is_replaced):
            self.failure = outcome
        self.is_reporting = self._is_in_trials = self._gives_way = False
        self.update()

    def _take_prepared(self, prepared: Prepared) -> None:
        self.dem, said, self.warnings = prepared.dem, self.warnings, []
        self.is_beyond_memory = self.dem.part is not None
        for each in said:  # The attempt at the whole DEM has said some of it before.
            is_void = self.dem.part and isinstance(each, Finding) and each.kind in _NOT_OF_A_PART
            if not is_void and each not in self.warnings:
                self.warnings.append(each)
        self.layers.put(RIVERS, prepared.rivers, prepared.figures)
        self.layers.point_culverts(self.dem.culvert_directions())

    def _take_kept(
        self, keys: list[tuple[object, ...]], inputs: str, outcome: tuple[list[Kept], list[Message]]
    ) -> None:
        """Store new catchments, except those whose click was undone or whose settings changed meanwhile.

        Drafts have no `inputs`, so they count as outdated.
        """
        clicks = {each.id: each for each in self.layers.shapes(CLICKS) if self._key(each) in keys}
        self._tried = {key for key in self._tried if key[0] not in clicks}
        self._drafted = {key for key in self._drafted if key[0] not in clicks}
        (self._tried if inputs else self._drafted).update(map(self._key, clicks.values()))
        records, ids = self.layers.records(), self.layers.ids(CATCHMENTS)
        taken, features, outlets = [], [], []
        for kept in (each for each in outcome[0] if each.row["id"] in clicks):
            number = kept.row["id"]
            new, old = Record.of(kept, clicks[number], inputs), records.get(number)
            if number not in ids or new.may_replace(old):
                taken.append(kept)
                records[number] = new
                features += [kept.feature] * (old is None or old.result != new.result)
                outlets.append((kept.outlet, [number, f"{number}: {words.area(new.area)}"]))
        if taken:
            self.last_kept, self.last_warnings = taken, outcome[1]
            self.layers.put(CATCHMENTS, features)
            self.layers.put(OUTLETS, outlets)
            stored = self.layers.ids(CATCHMENTS)  # A layer's file may be read-only.
            self.layers.set_records(
                {n: own for n, own in records.items() if n in stored or n not in clicks}
            )
            self.kept.emit()
