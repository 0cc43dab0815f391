"""Between cells and geometries, which travel as WKB in the raster's CRS."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from osgeo import gdal, ogr

from ..core.arrays import Array
from ..core.run import Run
from .gdal_calls import gdal_task, gdal_type, interruptible, memory_layer, read_block, write_block
from .layout import Layout, Transform


def _memory_raster(shape: tuple[int, ...], dtype: Any, transform: Transform) -> gdal.Dataset:
    driver = gdal.GetDriverByName("MEM")
    dataset = driver.Create("", shape[1], shape[0], 1, gdal_type(np.dtype(dtype)))
    if dataset is None:
        raise MemoryError
    dataset.SetGeoTransform(transform)
    return dataset


def cells_under(shapes: Iterable[bytes], layout: Layout) -> Array:
    """Mask the cells that points and lines touch, and those whose centres polygons cover.

    A polygon always gets a cell, however small it is.
    """
    with gdal_task("Cannot place the sinks on the DEM"):
        raster = _memory_raster(layout.shape, np.uint8, layout.transform)
        (_areas, areas), (_others, others) = (
            memory_layer(ogr.wkbUnknown),
            memory_layer(ogr.wkbUnknown),
        )
        for shape in shapes:
            geometry = ogr.CreateGeometryFromWkb(shape).GetLinearGeometry()
            feature = ogr.Feature(areas.GetLayerDefn())
            feature.SetGeometry(geometry)
            (areas if geometry.GetDimension() == 2 else others).CreateFeature(feature)
            if geometry.GetDimension() == 2 and geometry.IsValid():
                feature = ogr.Feature(others.GetLayerDefn())
                feature.SetGeometry(geometry.PointOnSurface())
                others.CreateFeature(feature)
        gdal.RasterizeLayer(raster, [1], areas, burn_values=[1])
        gdal.RasterizeLayer(raster, [1], others, burn_values=[1], options=["ALL_TOUCHED=TRUE"])
        whole = slice(0, layout.rows), slice(0, layout.columns)
        return read_block(raster.GetRasterBand(1), np.dtype(np.uint8), *whole).view(bool)


def outlines(labels: Array, layout: Layout, run: Run) -> dict[int, bytes]:
    """Return a valid multipolygon for each label but 0."""
    labels = labels.reshape(layout.shape)
    with gdal_task("Cannot trace the polygons"):
        raster = _memory_raster(layout.shape, np.int32, layout.transform)
        band = raster.GetRasterBand(1)
        for row in range(0, layout.rows, 256):
            write_block(band, labels[row : row + 256], row)
        band.SetNoDataValue(0)
        _dataset, layer = memory_layer(ogr.wkbPolygon)
        layer.CreateField(ogr.FieldDefn("label", ogr.OFTInteger))
        # Four-connected pieces: one that was joined across a corner would not be a valid polygon.
        with run.stage(0.7), interruptible(run) as report:
            gdal.Polygonize(band, band.GetMaskBand(), layer, 0, callback=report)
        band = raster = None

        parts: dict[int, ogr.Geometry] = {}
        count = layer.GetFeatureCount()
        with run.stage(0.3):
            for done, feature in enumerate(layer):
                run.report(done / count)
                label = feature.GetFieldAsInteger(0)
                if label not in parts:
                    parts[label] = ogr.Geometry(ogr.wkbMultiPolygon)
                piece = feature.GetGeometryRef()
                # Older GDAL lets a ring touch itself where a hole meets the outline at a corner.
                if piece.GetGeometryRef(0).GetPointCount() > 9 or piece.GetGeometryCount() > 1:
                    piece = piece if piece.IsValid() else piece.MakeValid()
                parts[label].AddGeometry(piece)
        return {label: bytes(parts[label].ExportToWkb()) for label in sorted(parts)}


def merged(shapes: Iterable[bytes]) -> bytes:
    """Join multipolygons from `outlines` into one."""
    with gdal_task("Cannot join the polygons") as complaints:
        pieces = ogr.Geometry(ogr.wkbMultiPolygon)
        for whole in map(ogr.CreateGeometryFromWkb, shapes):
            for number in range(whole.GetGeometryCount()):
                pieces.AddGeometry(whole.GetGeometryRef(number))
        return bytes(ogr.ForceToMultiPolygon(complaints.need(pieces.UnionCascaded())).ExportToWkb())
