"""A job that Processing runs: its log, its progress, and the layers that it leaves."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from qgis.core import QgsField, QgsProcessingFeedback, QgsProcessingUtils

from ...core.basics.errors import Cancelled
from ...core.basics.settings import Settings
from ...rasters.job import Job
from ...rasters.reading.values import Log
from ..basics.arguments import Arguments
from ..outputs.loading import Figures, Style, name_and_style
from ..outputs.vector_sinks import VectorSink


def _show_progress(feedback: QgsProcessingFeedback, done: float) -> None:
    if feedback.isCanceled():
        raise Cancelled
    feedback.setProgress(100 * done)


class ProcessingJob(Job):
    def __init__(
        self, arguments: Arguments, feedback: QgsProcessingFeedback, settings: Settings
    ) -> None:
        # Not a method: that cycle would keep the context's layers, and so their files, open.
        self._progress = partial(_show_progress, feedback)
        log = Log(feedback.pushInfo, feedback.pushWarning)
        super().__init__(log, self._progress, settings, QgsProcessingUtils.tempFolder())
        self.arguments = arguments
        self.paths: dict[str, str] = {}  # of the outputs that are not vectors
        self.vectors: dict[str, VectorSink] = {}

    def plan_vectors(self, *names: str, id_field: QgsField | None = None) -> None:
        """Check those of these outputs that are asked for."""
        for name in filter(self.arguments.is_set, names):
            self.vectors[name] = VectorSink(self.arguments, name, self.staging, id_field)

    def finish(self, styles: Mapping[str, Style], figures: Figures) -> dict[str, object]:
        """Put the outputs in their places. From here on the run cannot be cancelled."""
        self._progress(1.0)
        self.staging.commit()
        paths = {**self.paths, **{name: sink.result for name, sink in self.vectors.items()}}
        for name, path in paths.items():
            label = self.arguments.label(name)
            name_and_style(self.arguments.context, path, label, styles[name], figures)
        return dict(paths)
