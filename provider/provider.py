"""The provider that lists the algorithms in the Processing toolbox."""

from qgis.core import Qgis, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..algorithms import ALGORITHMS
from ..algorithms.framework.algorithm import ICONS
from ..core.basics.settings import Settings
from ..core.basics.version import version
from ..rasters.writing.formats import writable_extensions
from . import options


class PriorityFloodProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "priorityflood"

    def name(self) -> str:
        return "Priority-Flood"

    def versionInfo(self) -> str:
        return version()

    def svgIconPath(self) -> str:
        return str(ICONS / "plugin.svg")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def flags(self) -> object:
        """From QGIS 3.36, dialogs offer on-the-fly calculator layers only if this says so."""
        known = getattr(Qgis, "ProcessingProviderFlag", None)
        own = getattr(known, "CompatibleWithVirtualRaster", None)
        return super().flags() if own is None else super().flags() | own

    def load(self) -> bool:
        options.register(self.name(), self.icon())
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        options.unregister()

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return list(writable_extensions())

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """QGIS 4 asks this instead. Its own list lacks the formats that GDAL can only copy to."""
        return [(driver, extension) for extension, driver in writable_extensions().items()]

    def settings(self) -> Settings:
        return Settings.load(options.stored())
