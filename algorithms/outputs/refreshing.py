"""The project's layers of a file that is being replaced: they let go of it, and then show the new one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from qgis.core import QgsDataProvider, QgsMapLayer, QgsProject, QgsProviderRegistry
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot

from ...core.basics import busy_files
from ...rasters.basics.datasets import is_remote
from ...rasters.writing.protection import same_file


class _MainThread(QObject):
    """It lives on the main thread, as the layers do, and any thread may ask it to make a call."""

    asked = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.asked.connect(self._call)

    @pyqtSlot(object)  # type: ignore[misc]
    def _call(self, action: Callable[[], None]) -> None:
        action()


_main_thread = _MainThread()


def loaded_files(project: QgsProject | None) -> list[Path]:
    """List the files that `reloading` can make the project let go of."""
    return [file for _, file in _layers_on_files(project)]


@contextmanager
def reloading(
    project: QgsProject | None, moved: Sequence[Path], changed: Sequence[Path]
) -> Iterator[None]:
    """Close the layers of the files to be `moved`, as Windows demands. At the end, reload those of both."""
    closed: list[tuple[str, str]] = []  # the id and the source of each layer
    closing: Future[None] = Future()

    def close() -> None:
        if closing.set_running_or_notify_cancel():
            for layer in _layers_of(project, moved):
                closed.append((layer.id(), layer.source()))
                if layer.providerType() == "ogr":  # A mesh would open its file once more.
                    layer.reload()  # Closes the pooled connections now, not in the next event loop.
                _set_source(layer, "")
            closing.set_result(None)

    try:
        if moved:
            _main_thread.asked.emit(close)
            # Not for ever: the main thread may itself be waiting for this run.
            wait([closing], busy_files.WAIT_SECONDS)
            closing.cancel()
        yield
    finally:
        _main_thread.asked.emit(partial(_reload, project, closed, changed))


def _reload(
    project: QgsProject | None, closed: list[tuple[str, str]], changed: Sequence[Path]
) -> None:
    for layer in _layers_of(project, changed):
        layer.reload()
        _set_source(layer, layer.source())  # The extent and the fields may be new too.
    for layer_id, source in closed:
        if (layer := (project or QgsProject.instance()).mapLayer(layer_id)) is not None:
            _set_source(layer, source)


def _set_source(layer: QgsMapLayer, source: str) -> None:
    options = QgsDataProvider.ProviderOptions()
    layer.setDataSource(source, layer.name(), layer.providerType(), options)
    layer.triggerRepaint()


def _layers_of(project: QgsProject | None, files: Sequence[Path]) -> list[QgsMapLayer]:
    layers = _layers_on_files(project)
    return [layer for layer, own in layers if any(same_file(own, file) for file in files)]


def _layers_on_files(project: QgsProject | None) -> Iterator[tuple[QgsMapLayer, Path]]:
    """A layer that is being edited is left alone, since it would lose its edits."""
    for layer in (project or QgsProject.instance()).mapLayers().values():
        if layer.providerType() in ("gdal", "ogr", "mdal") and not layer.isEditable():
            parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
            if parts.get("path") and not is_remote(layer.source()):
                yield layer, Path(parts["path"])
