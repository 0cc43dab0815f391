"""Which of the project's layers a dialog, or the map tool, starts on."""

from __future__ import annotations

import os
from functools import lru_cache

from qgis import utils
from qgis.core import Qgis, QgsApplication, QgsMapLayer, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QThread

from ...core.basics.errors import PriorityFloodError
from ...rasters.judging.roles import content_of, old_maker_of_no_dem
from ...rasters.reading.provenance import DIRECTIONS, ELEVATION
from ...rasters.reading.source import Source

_FOREIGN = ""


def likeliest_dem(active: QgsMapLayer | None) -> QgsRasterLayer | None:
    """The active layer if it may be a DEM, and else the topmost original one. Bytes are mostly hillshades."""
    dems = [each for each in _rasters() if _content(each) in (_FOREIGN, ELEVATION)]

    def drawbacks(layer: QgsRasterLayer) -> tuple[bool, ...]:
        has_bytes = layer.dataProvider().dataType(1) == Qgis.DataType.Byte
        return has_bytes, layer is not active, _content(layer) != _FOREIGN

    return min(dems, key=drawbacks, default=None)


def layer_to_start_on(content: str) -> str | None:
    """Return a layer's id. Algorithms are also made on other threads, where no dialog follows."""
    application = QgsApplication.instance()
    if application is None or QThread.currentThread() != application.thread():
        return None
    active = utils.iface.activeLayer() if utils.iface else None
    if content == DIRECTIONS:
        ours = [each for each in _rasters() if _content(each) == DIRECTIONS]
        is_foreign = (
            active in _rasters()
            and _content(active) == _FOREIGN
            and active is not likeliest_dem(None)
        )
        layer = active if is_foreign or active in ours else next(iter(ours), None)
    else:
        layer = likeliest_dem(active)
    return layer.id() if layer else None


def _rasters() -> list[QgsRasterLayer]:
    """List the grids of values, from the top of the layer tree. Web maps have no size."""
    layers = (node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers())
    return [
        each
        for each in layers
        if isinstance(each, QgsRasterLayer) and each.isValid() and each.width()
    ]


def _content(layer: QgsRasterLayer) -> str:
    try:
        return _content_of_file(layer.source(), os.stat(layer.source()).st_mtime_ns)
    except (OSError, ValueError):  # It is no local file, and so none of ours.
        return _FOREIGN


@lru_cache(256)
def _content_of_file(path: str, _changed_at: int) -> str:
    try:
        with Source(path).open() as band:
            return content_of(band) or old_maker_of_no_dem(band)
    except PriorityFloodError:
        return _FOREIGN
