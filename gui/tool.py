"""The map tool while it is open. It joins the panel, the pointer, the shading and the session."""

from __future__ import annotations

from collections.abc import Callable

from qgis.core import QgsGeometry, QgsMapLayer, QgsPointXY, QgsProject, QgsRasterLayer
from qgis.gui import QgisInterface
from qgis.PyQt.QtCore import QObject, Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import QAction

from ..algorithms.basics.qt import tr
from ..algorithms.inputs.choosing import likeliest_dem
from ..core.basics.errors import PriorityFloodError, TooLarge
from ..core.basics.settings import Settings
from ..core.catchment.live import Preview
from . import status
from .layers import CLICKS, CULVERTS
from .panel import Panel
from .pointer import Pointer
from .session import Session, band_of
from .shading import Shading
from .view import View, reprojected, to_crs, visible_parts


class LiveTool(QObject):
    closed = pyqtSignal()

    def __init__(
        self, iface: QgisInterface, action: QAction, settings: Callable[[], Settings]
    ) -> None:
        super().__init__()
        self._iface, self._canvas, self._settings = iface, iface.mapCanvas(), settings
        self.session: Session | None = None
        self.preview: Preview | None = None
        self._view: View | None = None
        self._history: list[tuple[str, int]] = []
        self.panel = panel = Panel(iface.mainWindow())
        self.pointer = pointer = Pointer(self._canvas)
        self.shading = Shading(self._canvas)
        pointer.setAction(action)
        self._last_active = ""  # the id of the DEM that was last taken for being active
        self._added: list[str] = []  # the ids of rasters that came while there was no DEM
        panel.dem.setLayer(likeliest_dem(iface.activeLayer()))
        self.take_a_newly_active_dem()
        # When a layer is removed, the panel's list jumps to another before we hear of it.
        self._follow_timer = QTimer(
            self, singleShot=True, interval=0, timeout=self._follow_the_panel
        )
        project = QgsProject.instance()
        self._connections = [
            (panel.changed, self._follow_timer.start),
            (panel.closed, self.close),
            (panel.draw_culvert.toggled, self._draw_culvert),
            (panel.undo.clicked, self._undo),
            (panel.in_processing.clicked, self._open_in_processing),
            (panel.use_visible.clicked, self._use_visible_extent),
            (panel.cancel.clicked, self._cancel),
            (panel.retry.clicked, self._retry),
            (pointer.moved, self._hover),
            (pointer.left, self._hide),
            (pointer.clicked, self._keep),
            (pointer.culvert_drawn, self._add_culvert),
            (pointer.culvert_dropped, self._drop_culvert),
            (pointer.undone, self._undo),
            (self._canvas.mapToolSet, self._show_status),
            (self._canvas.extentsChanged, self._reset_view),
            (self._canvas.destinationCrsChanged, self._reset_view),
            (self._canvas.rotationChanged, self._reset_view),
            (project.layersAdded, self._after_adding),
            (project.layersWillBeRemoved, self._before_removal),
            (project.layersRemoved, self._after_removal),
            (project.cleared, self.close),
        ]
        for signal, slot in self._connections:
            signal.connect(slot)
        iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, panel)
        self.activate()
        self._follow_the_panel()

    def activate(self) -> None:
        self.panel.setUserVisible(True)
        if self._canvas.mapTool() is not self.pointer:  # QGIS would first deactivate it.
            self._canvas.setMapTool(self.pointer)

    def take_a_newly_active_dem(self) -> bool:
        active = self._iface.activeLayer()
        if (
            active is None
            or active is not likeliest_dem(active)
            or active.id() in (self._last_active, *self.panel.tiles.ids)
        ):
            return False
        self._last_active = active.id()
        is_new = active is not self.panel.dem.currentLayer()
        self.panel.dem.setLayer(active)
        return is_new

    def close(self) -> None:
        for signal, slot in self._connections:
            signal.disconnect(slot)
        self._connections = []
        self._follow_timer.stop()
        self._end_session()
        self.pointer.remove()
        self.shading.remove()
        self._iface.removeDockWidget(self.panel)
        self.panel.deleteLater()
        self.closed.emit()

    def parameters(self) -> dict[str, object]:
        """Return the parameters with which the `catchments` algorithm gives the kept catchments."""
        if (session := self.session) is None:
            return {}
        names = ("method", "snap", "snap_distance", "trials", "breach", "sea_level", "border")
        values = {name.upper(): session.options.parameter_value(name) for name in names}
        values |= {"INPUT": session.layer.id(), "BAND": band_of(session.layer), "ID_FIELD": "id"}
        values["MORE_TILES"] = [each.id() for each in session.tiles[1:]] or None
        for name, role in (("POINTS", CLICKS), ("CULVERTS", CULVERTS)):
            if (layer := session.layers.find(role)) and session.layers.shapes(role):
                values[name] = layer.id()
        return {name: value for name, value in values.items() if value is not None}

    # The session

    def _follow_the_panel(self) -> None:
        added, self._added = self._added, []
        for each in map(QgsProject.instance().mapLayer, added):
            if each and each is likeliest_dem(each):
                self.panel.dem.setLayer(each)
        layer, options = self.panel.dem.currentLayer(), self.panel.options
        if self.session and self.session.layer is layer:
            self.session.options = options
            self.session.more_tiles = self.panel.tiles.ids
        else:
            self._end_session()
            if layer is not None:
                self.session = Session(layer, options, self._settings)
                self.session.changed.connect(self._show_state)
                self.session.kept.connect(self._hide)
                self.session.progressed.connect(self.panel.show_work)
                self.session.more_tiles = self.panel.tiles.ids or self.session.more_tiles
                self.panel.options = self.session.options
        self.panel.tiles.offer(layer, self.session.more_tiles if self.session else ())
        if self.session:
            self.session.update()
        else:
            self._show_state()

    def _end_session(self) -> None:
        session, self.session, self._history = self.session, None, []
        self._reset_view()
        if session:
            session.changed.disconnect(self._show_state)
            session.kept.disconnect(self._hide)
            session.progressed.disconnect(self.panel.show_work)
            session.close()

    def _after_adding(self, layers: list[QgsMapLayer]) -> None:
        """Take the DEM that the panel has asked for, and offer new tiles, once they are in the layer tree."""
        rasters = [each.id() for each in layers if isinstance(each, QgsRasterLayer)]
        if rasters:
            self._added += rasters if self.session is None else []
            self._follow_timer.start()

    def _before_removal(self, ids: list[str]) -> None:
        if self.session and self.session.layer.id() in ids:
            self._end_session()
            self.panel.dem.setLayer(None)

    def _after_removal(self) -> None:
        """Update the session, since the removed layers may include the culverts."""
        self._follow_timer.start()

    def _cancel(self) -> None:
        if self.session and self.session.task:
            self.session.task.cancel()

    def _retry(self) -> None:
        if self.session:
            self.session.retry()

    def _show_state(self) -> None:
        session, panel = self.session, self.panel
        if session is None or (self._view and self._view.dem is not session.dem):
            self._reset_view()
        failure, task = (session.failure, session.task) if session else (None, None)
        panel.show_work(task.progress() if task else None)
        panel.retry.setVisible(failure is not None)
        panel.use_visible.setVisible(isinstance(failure, TooLarge))
        panel.draw_culvert.setEnabled(session is not None)
        panel.undo.setEnabled(bool(self._history))
        panel.in_processing.setEnabled(session is not None)
        if session and session.dem:
            cell_side = session.dem.solver.spacing.usual_side
            panel.snap_distance.setMaximum(status.WIDEST_SNAP * cell_side)
        self._show_status()

    def _show_status(self) -> None:
        if self._canvas.mapTool() is self.pointer:
            draws_culvert = self.panel.draw_culvert.isChecked()
            self.panel.say(*status.panel_text(self.session, self.preview, draws_culvert))
        else:
            headline = tr("Paused, since another map tool is in use.")
            self.panel.say(headline, tr("Press the toolbar button to go on."))

    # The pointer

    def _reset_view(self) -> None:
        self._view = None
        self._hide()

    def _hide(self) -> None:
        self.preview = None
        self.shading.hide()
        self._show_status()

    def _aim(self, point: QgsPointXY) -> QgsPointXY | None:
        """Return the point in the DEM's CRS, and preview its catchment if the DEM is ready."""
        session, settings, self.preview = self.session, self._canvas.mapSettings(), None
        if session is None or session.dem is None:
            return session and reprojected(point, to_crs(settings, session.layer.crs()))
        self._view = self._view or View(session.dem, session.layer.crs(), settings)
        if (aimed := self._view.aim(point, session.snap_distance)) is not None:
            self.preview = session.dem.preview(aimed.x(), aimed.y(), session.snap_distance)
        return aimed if self.preview else None

    def _hover(self, point: QgsPointXY) -> None:
        self._aim(point)
        if self.preview and self._view:
            label = status.area_text(self._view.dem, self.preview.area, self.preview.doubts)
            self.shading.show(self._view, self.preview, point, label)
            self._show_status()
        else:
            self._hide()

    def _keep(self, point: QgsPointXY) -> None:
        """Add a click. If the DEM is still being prepared, its catchment follows later."""
        aimed = self._aim(point)
        if (session := self.session) is None or aimed is None:
            return
        is_on_a_tile = any(each.extent().contains(aimed) for each in session.tiles)
        if session.dem or (not session.failure and is_on_a_tile):
            self._add(session, CLICKS, QgsGeometry.fromPointXY(aimed))

    def _draw_culvert(self, is_wanted: bool) -> None:
        if is_wanted:
            self.activate()
        self.pointer.draw_culvert(is_wanted)

    def _drop_culvert(self) -> None:
        self.panel.draw_culvert.setChecked(False)

    def _add_culvert(self, first: QgsPointXY, second: QgsPointXY) -> None:
        if self.session:
            transform = to_crs(self._canvas.mapSettings(), self.session.layer.crs())
            ends = [reprojected(first, transform), reprojected(second, transform)]
            if all(each is not None for each in ends):
                self._add(self.session, CULVERTS, QgsGeometry.fromPolylineXY(ends))
        self._drop_culvert()

    def _add(self, session: Session, role: str, shape: QgsGeometry) -> None:
        self._history.append((role, session.layers.add(role, shape)))
        session.retry()

    def _undo(self) -> None:
        if self.session and self._history:
            role, number = self._history.pop()
            if role == CLICKS:
                self.session.forget(number)
            else:
                self.session.layers.delete(role, number)
            self.session.update()

    # The buttons

    def _open_in_processing(self) -> None:
        import processing

        parameters = self.parameters()
        self.dialog = processing.createAlgorithmDialog("priorityflood:catchments", parameters)
        self.dialog.show()

    def _use_visible_extent(self) -> None:
        if self.session:
            try:
                first, *others = visible_parts(self.session.tiles, self._canvas.mapSettings())
                self.panel.dem.setLayer(first)
                self.panel.tiles.offer(first, [each.id() for each in others])
            except PriorityFloodError as error:
                self.panel.say(tr("The visible extent cannot be used."), str(error))
