"""The work on one DEM: preparing it, and keeping the catchments of its clicks in step with the settings."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any

from qgis.core import QgsProcessingUtils, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QFileSystemWatcher, QObject, QTimer, pyqtSignal

from ..algorithms.basics.qt import tr
from ..algorithms.inputs.choosing import rasters_like
from ..algorithms.inputs.raster_layers import RasterInput, open_dem
from ..core.basics.errors import Cancelled, PriorityFloodError
from ..core.basics.log import Log, Message
from ..core.basics.settings import Settings
from ..core.engine.run import Progress
from ..core.options import Options
from ..rasters.job import Job
from ..rasters.live import Kept, LiveDem, Prepared, prepare, request_for
from ..rasters.reading.features import Shape
from ..rasters.reading.source import Source
from ..rasters.tools.tool import Inputs
from .layers import CATCHMENTS, CLICKS, CULVERTS, RIVERS, Layers
from .tasks import Task, Then, Work

_SETTLING_MS = 500  # A file that is being written changes many times.


def band_of(layer: QgsRasterLayer) -> int:
    bands = layer.renderer().usesBands() if layer.renderer() else []
    return bands[0] if len(bands) == 1 and bands[0] > 0 else 1


class Session(QObject):
    """Runs one task at a time on a DEM. After any event, `update` works out the next from the layers."""

    changed = pyqtSignal()
    kept = pyqtSignal()
    progressed = pyqtSignal(float)

    def __init__(
        self, layer: QgsRasterLayer, options: Options, settings: Callable[[], Settings]
    ) -> None:
        super().__init__()
        self.layer, self.layers, self._settings = layer, Layers(layer), settings
        self.options = self.layers.remembered() or options
        self.more_tiles = self.layers.remembered_tiles()  # the ids of their layers
        self.dem: LiveDem | None = None
        self.task: Task | None = None
        self.failure: Exception | None = None
        self.warnings: list[Message] = []  # of the preparation
        self.last_kept: Kept | None = None
        self.orphans = 0  # kept catchments whose clicks are gone
        # Catchments whose culverts were lost are left alone, until the user makes a change.
        self.lost_culverts = self.layers.lost_culverts()
        self._frozen = self.layers.ids(CATCHMENTS) if self.lost_culverts else set()
        self._first_options = self.options
        self._prepared_from: object = None  # the options, culverts and state of the layer
        self._kept: set[tuple[object, ...]] = set()  # the clicks whose catchments are up to date
        self._files = QFileSystemWatcher(self)
        self._timer = QTimer(self, singleShot=True, interval=_SETTLING_MS, timeout=self.update)
        self._files.fileChanged.connect(self._update_soon)
        self._watched: set[str] = set()  # the ids of the tiles whose signals are connected
        self.layers.edited.connect(self.update)

    @property
    def tiles(self) -> list[QgsRasterLayer]:
        """The DEM, and those of its other tiles that are still in the project."""
        return [self.layer, *_layers_of(self.more_tiles)]

    @property
    def snap_distance(self) -> float:
        return self.options.snap_distance or (self.dem.usual_snap_distance if self.dem else 0)

    def close(self) -> None:
        self._files.fileChanged.disconnect(self._update_soon)
        for tile in _layers_of(self._watched):
            for signal in _changes_of(tile):
                signal.disconnect(self._update_soon)
        self._timer.stop()
        self.layers.edited.disconnect(self.update)
        if self.task:
            self.task.abandon()
        self.dem = self.task = self.last_kept = None
        self.layers.drop_rivers()

    def retry(self) -> None:
        self.failure = None
        if not self.dem:
            self._prepared_from = None
        self.update()

    def update(self) -> None:
        self._watch_tiles()
        culverts = self.layers.shapes(CULVERTS)
        ids = self.layers.ids(CATCHMENTS)
        self.orphans = len(ids - self.layers.ids(CLICKS))
        self._frozen &= ids
        if culverts or self.options != self._first_options or not self._frozen:
            self.lost_culverts, self._frozen = 0, set()
        inputs = (
            replace(self.options, snap_distance=None),
            [each.wkb for each in culverts],
            [_state_of(each, band_of(self.layer)) for each in self.tiles],
        )
        if inputs != self._prepared_from:
            self.dem = self.failure = self.last_kept = None
            if self.task:
                self._prepared_from = None
                self.task.cancel()  # When it ends, `update` runs again.
            else:
                self._prepared_from = inputs
                self._prepare(culverts)
        elif self.dem and not self.task and not self.failure:
            clicks = [
                each
                for each in self.layers.shapes(CLICKS)
                if self._key(each) not in self._kept and each.id not in self._frozen
            ]
            if clicks:
                others = rasters_like(self.tiles, QgsProject.instance())
                work = partial(
                    self.dem.keep, clicks, self.options.snap_distance, other_rasters=others
                )
                then = partial(self._take_kept, [*map(self._key, clicks)])
                self._start(tr("Keeping a catchment"), work, then)
        self.changed.emit()

    def forget(self, number: int) -> None:
        """Take back a click."""
        self._kept = {key for key in self._kept if key[0] != number}
        self.last_kept = None
        for role in (CLICKS, CATCHMENTS):
            self.layers.delete(role, number)

    def _key(self, click: Shape) -> tuple[object, ...]:
        return click.id, click.wkb, self.options.snap_distance

    def _update_soon(self) -> None:
        self._timer.start()

    def _watch_tiles(self) -> None:
        """Watch the DEM's files afresh, since a watch stays on the old file when that is replaced."""
        for path in self._files.files():
            self._files.removePath(path)
        for tile in self.tiles:
            for path in filter(os.path.isfile, _files_of(tile)):
                self._files.addPath(path)
            if tile.id() not in self._watched:
                self._watched.add(tile.id())
                for signal in _changes_of(tile):
                    signal.connect(self._update_soon)

    def _prepare(self, culverts: list[Shape]) -> None:
        self._kept, self.warnings = set(), []
        self.layers.drop_rivers()
        try:
            tiles = [RasterInput.of_layer(each, band_of(self.layer)) for each in self.tiles]
            settings = self._settings()
        except ValueError as error:
            self.failure = error.with_traceback(None)
            return
        drawn, options = {CULVERTS: culverts} if culverts else {}, self.options
        log = Log(lambda _: None, self.warnings.append, keeps_findings=True)
        scratch = QgsProcessingUtils.tempFolder()

        def work(progress: Progress) -> Prepared:
            with Job(log, progress, settings, scratch) as job:
                band = open_dem(tiles, request_for(options), job)
                return prepare(job, Inputs(band, drawn=drawn), options)

        self._start(tr("Preparing {0}").format(tiles[0].name), work, self._take_prepared)

    def _start(self, title: str, work: Work, then: Then) -> None:
        self.task = Task(title, work, partial(self._finish, then))
        self.task.progressChanged.connect(self.progressed)
        self.task.start()

    def _finish(self, then: Then, outcome: Any) -> None:
        self.task = None
        if not isinstance(outcome, Exception):
            then(outcome)
        elif self._prepared_from is not None or not isinstance(outcome, Cancelled):
            self.failure = outcome
        self.update()

    def _take_prepared(self, prepared: Prepared) -> None:
        self.dem = prepared.dem
        self.layers.put(RIVERS, prepared.rivers, prepared.figures)

    def _take_kept(self, keys: list[tuple[object, ...]], kept: Kept) -> None:
        """Store new catchments, except those whose click was undone or whose settings changed meanwhile."""
        fresh = set(keys) & {*map(self._key, self.layers.shapes(CLICKS))}
        ids = {key[0] for key in fresh}
        self._kept = {key for key in self._kept if key[0] not in ids} | fresh
        if fresh:
            is_fresh = [values[0] in ids for _, values in kept.features]
            features = list(compress(kept.features, is_fresh))
            doubts = list(compress(kept.doubts, is_fresh))
            self.last_kept = Kept(features, doubts, kept.warnings)
            self.layers.put(CATCHMENTS, self.last_kept.features)
            culverts = self.lost_culverts or len(self.layers.ids(CULVERTS))
            self.layers.remember(self.options, culverts, self.more_tiles)
            self.kept.emit()


def _layers_of(ids: Iterable[str]) -> list[QgsRasterLayer]:
    return [layer for layer in map(QgsProject.instance().mapLayer, ids) if layer is not None]


def _changes_of(layer: QgsRasterLayer) -> tuple[Any, ...]:
    return layer.dataChanged, layer.dataSourceChanged, layer.crsChanged, layer.repaintRequested


def _state_of(layer: QgsRasterLayer, band: int) -> object:
    provider = layer.dataProvider()
    nodata = provider and (provider.userNoDataValues(band), provider.useSourceNoDataValue(band))
    return layer.source(), layer.crs(), band, nodata, [*map(_time_and_size, _files_of(layer))]


def _files_of(layer: QgsRasterLayer) -> list[str]:
    """A virtual raster changes with the files behind it, but not with the statistics that QGIS saves."""
    if not layer.source().lower().endswith(".vrt"):
        return [layer.source()]
    try:
        with Source(layer.source()).open() as band:
            return [path for path in band.files if not path.endswith(".aux.xml")]
    except PriorityFloodError:  # The preparation says what is wrong.
        return [layer.source()]


def _time_and_size(path: str) -> object:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size
