"""A window of a raster, as a virtual raster on the same cells."""

from __future__ import annotations

import numpy as np
from osgeo import gdal

from ...core.basics.errors import PriorityFloodError
from .source import Source


def crop(source: Source, xs: tuple[float, float], ys: tuple[float, float], path: str) -> None:
    with source.open() as band:
        layout = band.layout
    corners = np.array([layout.place_of(x, y) for x in xs for y in ys])
    ends = np.clip([np.floor(corners.min(axis=0)), np.ceil(corners.max(axis=0))], 0, layout.shape)
    if not (ends[1] > ends[0]).all():
        raise PriorityFloodError(f"No part of {source.name} lies there.")
    rows, columns = layout.in_file(*map(slice, *ends.astype(int).tolist()))
    window = [columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start]
    with source.reading(f"Cannot crop {source.name}") as messages:
        options = gdal.TranslateOptions(format="VRT", srcWin=window, bandList=[source.band])
        messages.need(gdal.Translate(path, source.open_dataset(), options=options)).FlushCache()
