"""The provider's page in Settings > Options > Processing."""

from contextlib import suppress

from qgis.core import QgsSettings
from qgis.PyQt.QtGui import QIcon

from ..algorithms.basics.qt import tr
from ..core.basics.settings import ENGINE, ENGINES, MEMORY_MB, SCHEDULER, THREADS

_NAMES = (ENGINE, THREADS, MEMORY_MB, SCHEDULER)


def register(group: str, icon: QIcon) -> None:
    try:
        from processing.core.ProcessingConfig import ProcessingConfig, Setting
    except ImportError:  # A script may use the provider without the Processing plugin.
        return
    ProcessingConfig.settingIcons[group] = icon
    engine = tr("Engine (auto uses Numba, if installed, for large jobs)")
    for setting in (
        Setting(
            group, ENGINE, engine, ENGINES[0], valuetype=Setting.SELECTION, options=list(ENGINES)
        ),
        Setting(group, THREADS, tr("Threads (0 for all cores)"), 0, valuetype=Setting.INT),
        Setting(
            group,
            MEMORY_MB,
            tr("Memory in MB (0 for a share of what is free)"),
            0,
            valuetype=Setting.INT,
        ),
        Setting(group, SCHEDULER, tr("Dask scheduler (empty to work on this computer)"), ""),
    ):
        ProcessingConfig.addSetting(setting)
        setting.read()


def unregister() -> None:
    with suppress(ImportError):
        from processing.core.ProcessingConfig import ProcessingConfig

        for name in _NAMES:
            if name in ProcessingConfig.settings:
                ProcessingConfig.removeSetting(name)


def stored() -> dict[str, str]:
    """Read what the options page has saved. It saves a choice as its position in the list."""
    settings = QgsSettings()
    values = {n: str(settings.value(f"Processing/Configuration/{n}") or "") for n in _NAMES}
    if values[ENGINE].isdecimal() and int(values[ENGINE]) < len(ENGINES):
        values[ENGINE] = ENGINES[int(values[ENGINE])]
    return values
