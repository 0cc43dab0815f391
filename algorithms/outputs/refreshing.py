"""Making the project's layers show a file that has just been replaced."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsDataProvider, QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot

from ...rasters.writing.protection import same_file
from ..inputs.sources import locations_of


class _Refresher(QObject):
    """It lives on the main thread, as the layers do, and any thread may signal to it."""

    replaced = pyqtSignal(object, list)

    def __init__(self) -> None:
        super().__init__()
        self.replaced.connect(self._refresh)

    @pyqtSlot(object, list)  # type: ignore[misc]
    def _refresh(self, project: QgsProject | None, sources: list[str]) -> None:
        paths = [Path(source.partition("|layername=")[0]) for source in sources]
        for layer in (project or QgsProject.instance()).mapLayers().values():
            if layer.providerType() not in ("gdal", "ogr", "mdal") or layer.isEditable():
                continue
            files = [Path(file) for file, _ in locations_of(layer)]
            if any(same_file(file, path) for file in files for path in paths):
                layer.reload()
                if layer.providerType() != "mdal":  # The extent and the fields may be new too.
                    options = QgsDataProvider.ProviderOptions()
                    layer.setDataSource(layer.source(), layer.name(), layer.providerType(), options)
                layer.triggerRepaint()


_refresher = _Refresher()


def refresh_layers(project: QgsProject | None, sources: list[str]) -> None:
    _refresher.replaced.emit(project, sources)
