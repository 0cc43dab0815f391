"""Which of the project's layers a dialog, or the map tool, starts on."""

from __future__ import annotations

import os
from functools import lru_cache

from qgis import utils
from qgis.core import Qgis, QgsApplication, QgsMapLayer, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QThread

from ...core.basics.errors import PriorityFloodError
from ...rasters.checks.roles import content_of
from ...rasters.reading.metadata import DIRECTIONS, ELEVATION
from ...rasters.reading.source import Source

_FOREIGN = ""


def likeliest_dem(active: QgsMapLayer | None) -> QgsRasterLayer | None:
    return _likeliest_of(_contents(), active)


def possible_dems() -> list[QgsRasterLayer]:
    return _dems_among(_contents())


def _dems_among(contents: dict[QgsRasterLayer, str]) -> list[QgsRasterLayer]:
    return [each for each in contents if contents[each] in (_FOREIGN, ELEVATION)]


def _likeliest_of(
    contents: dict[QgsRasterLayer, str], active: QgsMapLayer | None
) -> QgsRasterLayer | None:
    """Choose a DEM: not of bytes (mostly hillshades), then the active, then the topmost original."""

    def drawbacks(layer: QgsRasterLayer) -> tuple[bool, ...]:
        has_bytes = layer.dataProvider().dataType(1) == Qgis.DataType.Byte
        return has_bytes, layer is not active, contents[layer] != _FOREIGN

    return min(_dems_among(contents), key=drawbacks, default=None)


def layer_to_start_on(content: str) -> str | None:
    """Return the id of a dialog's first input, or None off the main thread, where no dialog opens."""
    application = QgsApplication.instance()
    if application is None or QThread.currentThread() != application.thread():
        return None
    active = utils.iface.activeLayer() if utils.iface else None
    contents = _contents()
    if content == DIRECTIONS:
        ours = [each for each in contents if contents[each] == DIRECTIONS]
        likeliest = _likeliest_of(contents, None)
        is_foreign = contents.get(active) == _FOREIGN and active is not likeliest
        layer = active if is_foreign or active in ours else next(iter(ours), None)
    else:
        layer = _likeliest_of(contents, active)
    return layer.id() if layer else None


def _contents() -> dict[QgsRasterLayer, str]:
    """Say what each grid of values holds, from the top of the layer tree. Web maps have no size."""
    layers = (node.layer() for node in QgsProject.instance().layerTreeRoot().findLayers())
    return {
        each: _content(each)
        for each in layers
        if isinstance(each, QgsRasterLayer) and each.isValid() and each.width()
    }


def _content(layer: QgsRasterLayer) -> str:
    try:
        return _content_of_file(layer.source(), os.stat(layer.source()).st_mtime_ns)
    except (OSError, ValueError):  # It is no local file, and so none of ours.
        return _FOREIGN


@lru_cache(1 << 14)  # With fewer entries than a project has rasters, each run would open them all.
def _content_of_file(path: str, _changed_at: int) -> str:
    try:
        with Source(path).open() as band:
            return content_of(band)
    except PriorityFloodError:
        return _FOREIGN
