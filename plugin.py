"""Registers the Processing provider, and in a window the map tool, for as long as the plugin is loaded."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from qgis.core import QgsApplication
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QCoreApplication, QTranslator

from .provider.provider import PriorityFloodProvider

if TYPE_CHECKING:
    from qgis.gui import QgisInterface

    from .gui.launcher import Launcher


class PriorityFloodPlugin:
    def __init__(self, iface: QgisInterface | None) -> None:
        self._iface = iface
        self.launcher: Launcher | None = None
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
        if self._iface and self._provider and not self.launcher:
            from .gui.launcher import Launcher

            self.launcher = Launcher(self._iface, self._provider.settings)

    def unload(self) -> None:
        if self.launcher:
            self.launcher.remove()
            self.launcher = None
        if self._provider is not None and not sip.isdeleted(self._provider):
            QgsApplication.processingRegistry().removeProvider(self._provider)
        QCoreApplication.removeTranslator(self._translator)
        self._provider = None
