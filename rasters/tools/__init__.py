"""What each algorithm on rasters writes and reports, for QGIS and for scripts alike."""
