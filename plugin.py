"""Registers the Processing provider for as long as the plugin is loaded."""

from __future__ import annotations

from qgis.core import QgsApplication
from qgis.PyQt import sip

from .provider.provider import PriorityFloodProvider


class PriorityFloodPlugin:
    def __init__(self) -> None:
        self._provider: PriorityFloodProvider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = PriorityFloodProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None and not sip.isdeleted(self._provider):
            QgsApplication.processingRegistry().removeProvider(self._provider)
        self._provider = None
