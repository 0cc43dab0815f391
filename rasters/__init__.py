"""From file to array and back, through GDAL: NoData, georeferencing and safe writes."""
