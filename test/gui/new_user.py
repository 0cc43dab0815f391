"""Runs inside QGIS's own program, for `test_packages`, and leaves what it saw in seen.json."""

import json

import processing
from qgis import utils
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QPoint
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDockWidget, QScrollArea

from screenshots import load
from window import User


def arrive(user, folder):
    project, window, seen = (
        QgsProject.instance(),
        user.iface.mainWindow(),
        {"inputs": {}, "out_of_sight": []},
    )
    menu = next(
        each for each in user.iface.rasterMenu().actions() if each.text() == "Priority-Flood"
    )
    seen["menu"] = [each.text() for each in menu.menu().actions()]
    dem = load(user, folder / "dem.tif")
    user.press_the_button()
    user.wait()
    user.click(500_405, 4_999_495)
    user.wait()
    seen["cells"] = next(user.tool.session.layers.find("catchments").getFeatures())["cells"]

    processing.runAndLoadResults(
        "priorityflood:flowdirection", {"INPUT": dem, "OUTPUT": "TEMPORARY_OUTPUT"}
    )
    user.iface.setActiveLayer(project.mapLayersByName("Flow direction (dem)")[0])
    for algorithm in QgsApplication.processingRegistry().providerById("priorityflood").algorithms():
        dialog = processing.createAlgorithmDialog(algorithm.id())
        dialog.show()
        QTest.qWait(50)
        wrappers, view = (
            dialog.mainWidget().wrappers,
            dialog.mainWidget().findChild(QScrollArea).viewport(),
        )
        if algorithm.parameterDefinition("INPUT").type() == "raster":
            seen["inputs"][algorithm.name()] = project.mapLayer(
                wrappers["INPUT"].parameterValue()
            ).name()
        for name in {"INPUT", "POINT", "POINTS", "FIELD", "RAIN", "THRESHOLD"} & set(wrappers):
            widget = wrappers[name].wrappedWidget()
            if widget.mapTo(view, QPoint(0, widget.height())).y() > view.height():
                seen["out_of_sight"].append(f"{algorithm.name()} {name}")
        dialog.close()

    user.press(user.tool.panel.breach)
    QTest.qWait(5)
    utils.unloadPlugin("priority_flood")
    QTest.qWait(500)
    panels = (each for each in window.findChildren(QDockWidget) if each.isVisible())
    seen["left_after_unloading"] = [
        each.objectName() for each in panels if "priority" in each.objectName()
    ]
    (folder / "seen.json").write_text(json.dumps(seen))

    utils.loadPlugin("priority_flood")
    utils.startPlugin("priority_flood")
    User(
        user.iface, utils.plugins["priority_flood"]
    ).press_the_button()  # QGIS must quit cleanly in mid-task.
