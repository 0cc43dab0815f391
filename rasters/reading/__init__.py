"""Reading rasters and vector layers, with their NoData and metadata."""
