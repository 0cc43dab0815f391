"""A temporary GeoTIFF, for an input that GDAL cannot read as it is."""

from __future__ import annotations

from pathlib import Path

from osgeo import gdal

from ...core.engine.run import Run
from ...core.grid.raster import Rows, row_batches
from .gdal_calls import gdal_task, gdal_type, write_block
from .layout import Layout


def write_scratch_tiff(
    path: Path, cells: Rows, nodata: float | None, layout: Layout, run: Run
) -> None:
    with gdal_task(f"Cannot write the temporary file {path}") as messages:
        try:
            size = layout.columns, layout.rows, 1, gdal_type(cells.dtype)
            dataset = gdal.GetDriverByName("GTiff").Create(str(path), *size, ["BIGTIFF=IF_SAFER"])
            band = messages.need(dataset).GetRasterBand(1)
            layout.apply_to(dataset)
            if nodata is not None:
                band.SetNoDataValue(nodata)
            for rows in run.counted(list(row_batches(layout.shape))):
                write_block(band, layout.flip(cells[rows]), layout.in_file(rows, rows)[0].start)
                band.FlushCache()
        finally:
            band = dataset = None  # Closes the file, even while a traceback holds this frame.
