"""The live map tool. Only a QGIS with a window imports this."""
