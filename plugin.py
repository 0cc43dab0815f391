"""Registers the Processing provider for as long as the plugin is loaded."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QCoreApplication, QTranslator

from .provider.provider import PriorityFloodProvider


class PriorityFloodPlugin:
    def __init__(self) -> None:
        self._provider: PriorityFloodProvider | None = None
        self._translator = QTranslator()

    def initProcessing(self) -> None:
        if self._provider is None:
            folder = str(Path(__file__).with_name("i18n"))
            if self._translator.load(f"priority_flood_{QgsApplication.locale()}", folder):
                QCoreApplication.installTranslator(self._translator)
            self._provider = PriorityFloodProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None and not sip.isdeleted(self._provider):
            QgsApplication.processingRegistry().removeProvider(self._provider)
        QCoreApplication.removeTranslator(self._translator)
        self._provider = None
