"""What reading and writing share: calls to GDAL, where cells lie, and shapes."""
