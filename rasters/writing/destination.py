"""Writing a raster in any format, having first tried on a sample that the format can hold it."""

import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from ...core.basics.arrays import Scalar
from ...core.basics.errors import PriorityFloodError
from ...core.engine.run import Run
from ...core.grid.raster import Raster
from ..basics import gdal_calls
from ..basics.gdal_calls import GdalMessages, gdal_task, gdal_type, type_name
from ..basics.layout import Layout
from ..reading.source import Source
from .formats import Format, parse_options
from .guards import OutputKind
from .replacing import remove
from .staging import Staging
from .storage import Contents, Fidelity, RasterToWrite, Storage, storages

# GDAL reads an ASCII grid as Float32, unless its NoData value is too large for that.
_FORCES_FLOAT64 = -1e300
# A Surfer grid holds only Float64, and has its own NoData value.
_SURFER = Storage(np.dtype("f8"), 1.701410009187828e38)
_READ_CELLS = 1 << 18


class _File(NamedTuple):
    """One way to write an output."""

    path: Path
    output: RasterToWrite
    storage: Storage
    layout: Layout


class Destination:
    """A raster output. It is written in the staging folder, and is not yet in its place."""

    def __init__(self, path: str, file_format: Format, layout: Layout, staging: Staging) -> None:
        self.format, self.layout = file_format, layout
        self._staging = staging
        self._staged = staging.reserve(path, OutputKind.RASTER)
        self._failure = f"Cannot write {self._staged.name}"

    def check(self, output: RasterToWrite, contents: Contents) -> None:
        """Refuse now if the format cannot hold such an output. Its values are not read."""
        self._plan(output, contents)

    def holds_float64(self, output: RasterToWrite) -> bool:
        try:
            self.check(replace(output, dtype=np.dtype(np.float64)), Contents(fits_float32=False))
        except PriorityFloodError:
            return False
        return True

    def write(self, output: RasterToWrite, warn: Callable[[str], None], run: Run) -> Contents:
        """Write the output, and warn of what the format could not keep."""
        contents = Contents.of(output, self.layout, run)
        file, keeps_crs = self._plan(output, contents)
        self._write_file(file, run)
        if self.format.is_plain_tiff:
            self._read_back(file, run)
        else:
            self._verify(file, run)
        if not keeps_crs:
            warn(f"{self._staged.name} does not record the whole CRS. GeoTIFF would.")
        return contents

    def _plan(self, output: RasterToWrite, contents: Contents) -> tuple[_File, bool]:
        faults = []
        folder = self._staged.parent / "trial"
        candidates = list(storages(output, contents))
        has_fine_steps = output.fidelity is Fidelity.STEPS and output.dtype == "f8"
        if self.format.driver == "AAIGrid" and has_fine_steps:
            candidates = [Storage(output.dtype, _FORCES_FLOAT64)]
        elif self.format.driver == "GS7BG":
            candidates = [_SURFER]
        elif self.format.driver == "GTiff":
            # It holds every type, so only an option can be at fault.
            candidates = candidates[:1]
        for layout in dict.fromkeys([self.layout, self.layout.north_up()]):
            for storage in candidates:
                small = replace(layout, rows=min(layout.rows, 16), columns=min(layout.columns, 16))
                sample = _sample(output, contents, small)
                trial = _File(folder / self._staged.name, sample, storage, small)
                folder.mkdir(exist_ok=True)
                try:
                    self._write_file(trial, Run(threads=1))
                    keeps_crs = self._verify(trial, Run(threads=1))
                except PriorityFloodError as fault:
                    faults.append(str(fault).replace(str(folder), str(self._staged.parents[1])))
                else:
                    self._staging.claim(self._staged, folder.iterdir())
                    return _File(self._staged, output, storage, layout), keeps_crs
                finally:
                    shutil.rmtree(folder, ignore_errors=True)
        if not faults[0].startswith(self._failure):
            raise PriorityFloodError(
                f"{self._failure}: {self.format.name} cannot be read back as a grid. Use GeoTIFF (.tif)."
            )
        raise PriorityFloodError(faults[0])

    def _write_file(self, file: _File, run: Run) -> None:
        options = self.format.creation_options(file.storage, file.output.fidelity)
        failure = f"{self._failure} as {self.format.name}"
        with gdal_task(failure) as messages:
            # From GDAL 3.11, a copy to a Surfer grid takes the width for the height.
            if self.format.driver in ("GTiff", "GS7BG"):
                _write_rows(self.format.driver, file, options, messages, run)
            else:
                self._write_copy(file, options, messages, run)
            # GDAL only warns of an option that it ignores.
            messages.failures += [w for w in messages.warnings if "creation option" in w.lower()]
        if self.format.driver != "GTiff":
            _restore_details(file)

    def _write_copy(
        self, file: _File, options: list[str], messages: GdalMessages, run: Run
    ) -> None:
        """Copy from a GeoTIFF, which suits every driver. A VRT keeps that file as its data."""
        path, output = file.path, file.output
        tiff = path.with_name(path.name + ".tif")
        if self.format.driver == "PCRaster":  # Its copy takes the value scale from the metadata.
            output = replace(output, metadata=output.metadata | parse_options("|".join(options)))
        interim = file._replace(path=tiff, output=output)
        _write_rows("GTiff", interim, ["BIGTIFF=IF_SAFER"], messages, run)
        source = messages.need(gdal.Open(str(tiff)))
        try:
            with gdal_calls.interruptible(run) as report:
                driver = gdal.GetDriverByName(self.format.driver)
                messages.need(driver.CreateCopy(str(path), source, 0, options, report))
        finally:
            source = None
        if self.format.driver != "VRT":
            remove(tiff)
            tiff.with_name(tiff.name + ".aux.xml").unlink(missing_ok=True)

    def _read_back(self, file: _File, run: Run) -> None:
        """Read every block, for a format that cannot change a value."""
        with gdal_task(f"{self._failure}: it does not read back") as messages:
            dataset = messages.need(gdal.Open(str(file.path)))
            try:
                height = dataset.GetRasterBand(1).GetBlockSize()[1]
                rows, columns = file.layout.shape
                step = height * max(_READ_CELLS // (height * columns), 1)
                for row in range(0, rows, step):
                    run.report()
                    messages.need(dataset.ReadRaster(0, row, columns, min(step, rows - row)))
                    dataset.FlushCache()
            finally:
                dataset = None  # Closes the file, even while a traceback holds this frame.

    def _verify(self, file: _File, run: Run) -> bool:
        """Read the file back, and refuse if a cell differs. Returns whether the CRS is the same."""

        output, layout = file.output, file.layout

        def refuse(what: str) -> PriorityFloodError:
            culprit = "with these creation options " if self.format.options else ""
            return PriorityFloodError(
                f"{self._failure}: {self.format.name} {culprit}cannot hold {what}. "
                "Use a plain GeoTIFF (.tif)."
            )

        with Source(str(file.path)).open() as band:
            has_moved = layout.file_transform and not band.layout.has_same_cells(layout)
            if has_moved or band.layout.shape != layout.shape:
                raise refuse("this grid's position and cell shape")
            for rows, values, valid in output.batches(layout, run):
                stored, has_data = band.read(rows, slice(0, layout.columns))
                if layout.file_transform is None:
                    stored, has_data = band.layout.flip(stored), band.layout.flip(has_data)
                if not np.array_equal(has_data, np.ones_like(has_data) if valid is None else valid):
                    raise refuse("this raster's NoData")
                expected, found = values[has_data], band.physical(stored)[has_data]
                if output.fidelity is Fidelity.MEASURE:
                    same = np.allclose(found, expected, rtol=1e-6, atol=1e-37)
                else:  # Text gives back the nearest Float64, which rounds to the Float32 written.
                    found = found.astype("f4") if values.dtype == "f4" else found
                    same = np.array_equal(found, expected)
                if not same:
                    has_steps = output.fidelity is Fidelity.STEPS
                    steps = ", so it would round the steps away" if has_steps else ""
                    raise refuse(f"these {type_name(output.dtype)} values exactly{steps}")
            return _same_crs(band.layout, layout)


def _sample(output: RasterToWrite, contents: Contents, layout: Layout) -> RasterToWrite:
    """Make a small output that is as hard to store as the real one."""
    values = np.array([contents.low, contents.high, contents.high], output.dtype)
    if output.packing:
        _, scale, offset = output.packing
        values = np.rint((values - offset) / scale) * scale + offset
    elif output.dtype.kind == "f" and output.fidelity is not Fidelity.MEASURE:
        precise: Scalar = np.float32 if contents.fits_float32 else np.float64
        values[2] = np.nextafter(precise(contents.high), precise(contents.low))
    valid = np.arange(layout.size) != (1 if contents.has_gaps else -1)
    return output.holding(Raster(np.resize(values, layout.shape), valid.reshape(layout.shape)))


def _write_rows(
    driver: str, file: _File, options: list[str], messages: GdalMessages, run: Run
) -> None:
    path, output, storage, layout = file
    dataset = band = None
    try:
        size = layout.columns, layout.rows, 1, gdal_type(storage.dtype)
        dataset = gdal.GetDriverByName(driver).Create(str(path), *size, options)
        band = messages.need(dataset).GetRasterBand(1)
        if driver == "GS7BG":  # Left without a position, it would stretch the cells.
            dataset.SetGeoTransform((0, 1, 0, 0, 0, 1))
        layout.apply_to(dataset)
        dataset.SetMetadata(output.metadata)
        if storage.nodata is not None:
            band.SetNoDataValue(storage.nodata)
        if output.unit:
            band.SetUnitType(output.unit)
        if (storage.scale, storage.offset) != (1, 0):
            band.SetScale(storage.scale)
            band.SetOffset(storage.offset)
        for rows, values, valid in output.batches(layout, run, band.GetBlockSize()[1]):
            first_row = layout.in_file(rows, slice(0, 0))[0].start
            gdal_calls.write_block(band, layout.flip(storage.pack(values, valid)), first_row)
            band.FlushCache()
            if messages.failures:
                raise RuntimeError(messages.failures[0])
    finally:
        band = dataset = None  # Closes the file, even while a traceback holds this frame.


def _restore_details(file: _File) -> None:
    """Put what the format has dropped into GDAL's sidecar file, as far as the driver allows."""
    path, output, storage, layout = file
    dataset = Source(str(path)).open_dataset()
    with gdal_task("") as messages:
        band = dataset.GetRasterBand(1) if dataset.RasterCount else None
        repairs = [
            partial(dataset.SetMetadataItem, key, value)
            for key, value in output.metadata.items()
            if dataset.GetMetadataItem(key) != value
        ]
        if not _same_crs(Layout.of(dataset), layout):
            repairs.append(partial(dataset.SetSpatialRef, layout.reference))
        if band and output.unit and band.GetUnitType() != output.unit:
            repairs.append(partial(band.SetUnitType, output.unit))
        if band and storage.nodata is not None and band.GetNoDataValue() is None:
            repairs.append(partial(band.SetNoDataValue, storage.nodata))
        while repairs:
            with suppress(RuntimeError):
                repairs.pop()()
        band = dataset = None
        messages.ignore_failures()


def _same_crs(found: Layout, wanted: Layout) -> bool:
    if not wanted.crs or wanted.control_points:
        return True
    criteria = [
        "CRITERION=EQUIVALENT_EXCEPT_AXIS_ORDER_GEOGCRS",
        "IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES",
    ]
    return bool(found.reference and found.reference.IsSame(wanted.reference, criteria))
