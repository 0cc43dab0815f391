"""Work in QGIS's task manager, which shows its progress and can cancel it."""

from __future__ import annotations

import threading
import traceback
from collections.abc import Callable
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsTask

from ..core.basics.errors import Cancelled, PriorityFloodError
from ..core.engine.run import Progress

Work = Callable[[Progress], Any]
Then = Callable[[Any], None]  # gets the result, or the exception, on the main thread

# QGIS loses the Python half of a task to which Python keeps no reference.
_unfinished: set[Task] = set()


class Task(QgsTask):
    def __init__(self, title: str, work: Work, then: Then) -> None:
        flags = QgsTask.Flag.CanCancel | QgsTask.Flag.CancelWithoutPrompt
        super().__init__(title, flags | getattr(QgsTask.Flag, "Silent", flags))
        self._work: Work | None = work
        self._then: Then | None = then
        self._outcome: Any = Cancelled()
        self._running = threading.Lock()

    def start(self) -> None:
        _unfinished.add(self)
        QgsApplication.taskManager().addTask(self)

    def run(self) -> bool:
        with self._running:
            try:
                if self._work and not self.isCanceled():
                    self._outcome = self._work(self._report)
            except Exception as error:  # noqa: BLE001 (one that left this thread would be lost)
                if not isinstance(error, (PriorityFloodError, Cancelled, MemoryError, OSError)):
                    QgsMessageLog.logMessage(
                        traceback.format_exc(), "Priority-Flood", Qgis.MessageLevel.Critical
                    )
                error.__context__ = error.__cause__ = None  # Their frames hold the arrays.
                self._outcome = error.with_traceback(None)
            return not isinstance(self._outcome, Exception)

    def finished(self, _is_done: bool) -> None:
        then, outcome = self._then, self._outcome
        self._work = self._then = self._outcome = None
        _unfinished.discard(self)
        if then:
            then(Cancelled() if self.isCanceled() else outcome)

    def abandon(self) -> None:
        """Cancel the task, and drop its callback."""
        self._then = None
        self.cancel()

    def _report(self, done: float) -> None:
        if self.isCanceled():
            raise Cancelled
        self.setProgress(100 * done)


def wait_for_abandoned() -> None:
    """Wait for cancelled tasks to stop, so that no thread is in the plugin's code when it is unloaded."""
    for task in list(_unfinished):
        with task._running:
            task._work = task._outcome = None
