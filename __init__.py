"""Priority-Flood for QGIS. Importing this package imports nothing, so `core` works without QGIS."""


def classFactory(iface: object) -> object:
    """Create the plugin. QGIS calls this by name."""
    from .plugin import PriorityFloodPlugin

    return PriorityFloodPlugin(iface)
