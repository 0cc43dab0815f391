"""Cells: their neighbours, their size on the ground, and rasters of them."""
