"""Driving the map tool with mouse events, as the tests, the benchmark and the screenshots do."""

import time

from qgis.core import QgsApplication, QgsCoordinateTransform, QgsPointXY, QgsProject
from qgis.gui import QgsLayerTreeMapCanvasBridge, QgsMapCanvas
from qgis.PyQt.QtCore import QEvent, QPoint, QPointF, Qt
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QMainWindow, QToolButton

LEFT, NO_BUTTON = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton


class Window(QMainWindow):
    """A real canvas, toolbar and menu. QGIS's own `iface` exists only inside its program."""

    def __init__(self):
        super().__init__()
        self.active, self._canvas = None, QgsMapCanvas(self)
        self._canvas.setProject(QgsProject.instance())
        self._bridge = QgsLayerTreeMapCanvasBridge(
            QgsProject.instance().layerTreeRoot(), self._canvas, self
        )
        self._bridge.setAutoSetupOnFirstLayer(False)
        self.setCentralWidget(self._canvas)
        self.toolbar, self.menu = self.addToolBar("Plugins"), self.menuBar().addMenu("Raster")
        self.addToolBarIcon, self.removeToolBarIcon = (
            self.toolbar.addAction,
            self.toolbar.removeAction,
        )
        self.resize(1000, 700)
        self.show()

    def mainWindow(self):
        return self

    def mapCanvas(self):
        return self._canvas

    def activeLayer(self):
        return self.active

    def addPluginToRasterMenu(self, _name, action):
        self.menu.addAction(action)

    def removePluginRasterMenu(self, _name, action):
        self.menu.removeAction(action)


def wait_until(is_done, seconds=300):
    end = time.monotonic() + seconds
    while QTest.qWait(10) or not is_done():
        if time.monotonic() > end:
            raise TimeoutError


class User:
    """Places are in the DEM's CRS."""

    def __init__(self, iface, plugin):
        self.iface, self.plugin, self.canvas = iface, plugin, iface.mapCanvas()

    @property
    def tool(self):
        return self.plugin.launcher.tool

    def press_the_button(self):
        action = self.plugin.launcher.action
        buttons = self.iface.mainWindow().findChildren(QToolButton)
        self.press(next(each for each in buttons if each.defaultAction() is action))

    def press(self, button):
        QTest.mouseClick(button, LEFT, pos=QPoint(8, button.height() // 2))

    def wait(self):
        wait_until(lambda: not (self.tool and self.tool.session and self.tool.session.task))

    def look_at(self, layer, crs=None, extent=None):
        self.canvas.setDestinationCrs(crs or layer.crs())
        self.canvas.setExtent(
            self.canvas.mapSettings().layerExtentToOutputExtent(layer, extent or layer.extent())
        )
        self.canvas.refresh()

    def pixel_of(self, x, y):
        crs = self.tool.session.layer.crs(), self.canvas.mapSettings().destinationCrs()
        point = QgsCoordinateTransform(*crs, QgsProject.instance()).transform(QgsPointXY(x, y))
        pixel = self.canvas.getCoordinateTransform().transform(point)
        return QPoint(round(pixel.x()), round(pixel.y()))

    def move_to(self, pixel, buttons=NO_BUTTON):
        """QTest's own move only places the real cursor, which a display may not have."""
        event = QMouseEvent(
            QEvent.Type.MouseMove,
            QPointF(pixel),
            NO_BUTTON,
            buttons,
            Qt.KeyboardModifier.NoModifier,
        )
        QgsApplication.sendEvent(self.canvas.viewport(), event)

    def hover(self, x, y):
        self.move_to(self.pixel_of(x, y))

    def click(self, x, y):
        self.hover(x, y)
        QTest.mouseClick(self.canvas.viewport(), LEFT, pos=self.pixel_of(x, y))

    def drag(self, start, end):
        start, end = self.pixel_of(*start), self.pixel_of(*end)
        QTest.mousePress(self.canvas.viewport(), LEFT, pos=start)
        self.move_to(end, LEFT)
        QTest.mouseRelease(self.canvas.viewport(), LEFT, pos=end)
