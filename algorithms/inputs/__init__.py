"""From QGIS layers to what can be read on any thread."""
