"""Rasters larger than memory, after Barnes (2016, doi:10.1016/j.cageo.2016.07.001).

Each tile is solved alone by the in-memory code, the small graph between the tiles' rims is solved
in one place, and each tile is finished. A task reads and writes only scratch files, and may be
repeated, so it can run on any machine that sees them.
"""
