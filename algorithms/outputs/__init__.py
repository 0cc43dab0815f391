"""Writing what only QGIS can write, and styling all that is loaded."""
