"""Writing a raster in any format, having first tried on a sample that the format can hold it."""

from __future__ import annotations

import shutil
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from ...core.basics.errors import PriorityFloodError
from ...core.engine.run import Run
from ..basics.gdal_calls import (
    Complaints,
    gdal_task,
    gdal_type,
    interruptible,
    type_name,
    write_block,
)
from ..basics.layout import Layout
from ..reading.source import Source, open_dataset
from .formats import Format, parse_options
from .staging import Staging
from .storage import Kind, Product, Storage, Survey, storages

# GDAL reads an ASCII grid as Float32, unless its NoData value is too large for that.
_FORCES_FLOAT64 = -1e300


@dataclass(frozen=True)
class _Plan:
    storage: Storage
    layout: Layout
    keeps_crs: bool


class Destination:
    """A raster output. It is written in the staging folder, and is not yet in its place."""

    def __init__(self, path: str, file_format: Format, layout: Layout, staging: Staging) -> None:
        self.format, self.layout = file_format, layout
        self._staging = staging
        self._staged = staging.reserve(path)
        self._failure = f"Cannot write {self._staged.name}"

    def check(self, product: Product, survey: Survey) -> None:
        """Refuse now if the format cannot hold such a product. Its values are not read."""
        self._plan(product, survey)

    def write(self, product: Product, run: Run) -> list[str]:
        """Write the product, and return warnings about what the format could not keep."""
        with run.stage(0.1):
            plan = self._plan(product, Survey.of(product, self.layout, run))
        with run.stage(0.9 if self.format.is_plain_tiff else 0.6):
            self._write_file(self._staged, product, plan.storage, plan.layout, run)
        if not self.format.is_plain_tiff:
            with run.stage(0.3):
                self._verify(self._staged, product, plan.storage, plan.layout, run)
        if plan.keeps_crs:
            return []
        return [f"{self._staged.name} does not record the whole CRS. GeoTIFF would."]

    def _plan(self, product: Product, survey: Survey) -> _Plan:
        faults = []
        folder = self._staged.parent / "trial"
        candidates = list(storages(product, survey))
        if self.format.driver == "AAIGrid" and product.kind is Kind.STEPS and product.dtype == "f8":
            candidates = [Storage(product.dtype, _FORCES_FLOAT64)]
        elif self.format.driver == "GTiff":
            # It holds every type, so only an option can be at fault.
            candidates = candidates[:1]
        for layout in dict.fromkeys([self.layout, self.layout.north_up()]):
            for storage in candidates:
                small = replace(layout, rows=min(layout.rows, 16), columns=min(layout.columns, 16))
                sample = _sample(product, survey, small)
                folder.mkdir(exist_ok=True)
                try:
                    path, run = folder / self._staged.name, Run(threads=1)
                    self._write_file(path, sample, storage, small, run)
                    keeps_crs = self._verify(path, sample, storage, small, run)
                    names = [file.name for file in folder.iterdir()]
                except PriorityFloodError as fault:
                    faults.append(str(fault).replace(str(folder), str(self._staged.parents[1])))
                    continue
                finally:
                    shutil.rmtree(folder, ignore_errors=True)
                self._staging.claim(self._staged, names)
                return _Plan(storage, layout, keeps_crs)
        if not faults[0].startswith(self._failure):
            raise PriorityFloodError(
                f"{self._failure}: {self.format.name} cannot be read back as a grid. Use GeoTIFF (.tif)."
            )
        raise PriorityFloodError(faults[0])

    def _write_file(
        self, path: Path, product: Product, storage: Storage, layout: Layout, run: Run
    ) -> None:
        options = self.format.creation_options(storage, product.kind)
        failure = f"{self._failure} as {self.format.name}"
        with gdal_task(failure) as complaints:
            if self.format.driver == "GTiff":
                _write_tiff(path, product, storage, layout, options, complaints, run)
            else:
                self._write_copy(path, product, storage, layout, options, complaints, run)
            # GDAL only warns of an option that it ignores.
            complaints.failures += [
                warning for warning in complaints.warnings if "creation option" in warning.lower()
            ]
        if self.format.driver != "GTiff":
            _restore_details(path, product, storage, layout)

    def _write_copy(
        self, path: Path, product: Product, storage: Storage, layout: Layout, options: list[str],
        complaints: Complaints, run: Run,
    ) -> None:  # fmt: skip
        """Copy from a GeoTIFF, which suits every driver. A VRT keeps that file as its data."""
        tiff = path.with_name(path.name + ".tif")
        if self.format.driver == "PCRaster":  # Its copy takes the value scale from the metadata.
            product = replace(
                product, metadata={**product.metadata, **parse_options("|".join(options))}
            )
        with run.stage(0.3):
            _write_tiff(tiff, product, storage, layout, ["BIGTIFF=IF_SAFER"], complaints, run)
        source = complaints.need(gdal.Open(str(tiff)))
        try:
            with run.stage(0.7), interruptible(run) as report:
                driver = gdal.GetDriverByName(self.format.driver)
                complaints.need(driver.CreateCopy(str(path), source, 0, options, report))
        finally:
            source = None
        if self.format.driver != "VRT":
            tiff.unlink()
            tiff.with_name(tiff.name + ".aux.xml").unlink(missing_ok=True)

    def _verify(
        self, path: Path, product: Product, storage: Storage, layout: Layout, run: Run
    ) -> bool:
        """Read the file back, and refuse if a cell differs. Returns whether the CRS is the same."""

        def refuse(what: str) -> PriorityFloodError:
            culprit = "with these creation options " if self.format.options else ""
            return PriorityFloodError(
                f"{self._failure}: {self.format.name} {culprit}cannot hold {what}. "
                "Use a plain GeoTIFF (.tif)."
            )

        with Source(str(path)).open() as band:
            if band.layout.shape != layout.shape or (
                layout.file_transform and not band.layout.overlays(layout)
            ):
                raise refuse("this grid's position and cell shape")
            for rows, values, valid in product.batches(layout, run):
                stored, has_data = band.read(rows, slice(0, layout.columns))
                if layout.file_transform is None:
                    stored, has_data = band.layout.flip(stored), band.layout.flip(has_data)
                if not np.array_equal(has_data, np.ones_like(has_data) if valid is None else valid):
                    raise refuse("this raster's NoData")
                expected, found = values[has_data], band.physical(stored)[has_data]
                if product.kind is Kind.MEASURE:
                    same = np.allclose(found, expected, rtol=1e-6, atol=1e-37)
                else:  # Text gives back the nearest Float64, which rounds to the Float32 written.
                    same = np.array_equal(
                        found.astype("f4") if values.dtype == "f4" else found, expected
                    )
                if not same:
                    steps = ", so it would round the steps away" * (product.kind is Kind.STEPS)
                    raise refuse(f"these {type_name(product.dtype)} values exactly{steps}")
            return _same_crs(band.layout, layout)


def _sample(product: Product, survey: Survey, layout: Layout) -> Product:
    """Make a small product that is as hard to store as the real one."""
    values = np.array([survey.low, survey.high, survey.high], product.dtype)
    if product.packing:
        _, scale, offset = product.packing
        values = np.rint((values - offset) / scale) * scale + offset
    elif product.dtype.kind == "f" and product.kind is not Kind.MEASURE:
        precise: Any = np.float32 if survey.fits_float32 else np.float64
        values[2] = np.nextafter(precise(survey.high), precise(survey.low))
    valid = np.arange(layout.size) != (1 if survey.has_gaps else -1)
    return product.holding(np.resize(values, layout.size), valid, layout)


def write_scratch_tiff(
    path: Path, product: Product, storage: Storage, layout: Layout, run: Run
) -> None:
    with gdal_task(f"Cannot write the temporary file {path}") as complaints:
        _write_tiff(path, product, storage, layout, ["BIGTIFF=IF_SAFER"], complaints, run)


def _write_tiff(
    path: Path, product: Product, storage: Storage, layout: Layout, options: list[str],
    complaints: Complaints, run: Run,
) -> None:  # fmt: skip
    dataset = band = None
    try:
        dataset = gdal.GetDriverByName("GTiff").Create(
            str(path), layout.columns, layout.rows, 1, gdal_type(storage.dtype), options
        )
        band = complaints.need(dataset).GetRasterBand(1)
        layout.apply_to(dataset)
        dataset.SetMetadata(product.metadata)
        if storage.nodata is not None:
            band.SetNoDataValue(storage.nodata)
        if product.unit:
            band.SetUnitType(product.unit)
        if (storage.scale, storage.offset) != (1, 0):
            band.SetScale(storage.scale)
            band.SetOffset(storage.offset)
        for rows, values, valid in product.batches(layout, run, band.GetBlockSize()[1]):
            first_row = layout.in_file(rows, slice(0, 0))[0].start
            write_block(band, layout.flip(storage.pack(values, valid)), first_row)
            band.FlushCache()
            if complaints.failures:
                raise RuntimeError(complaints.failures[0])
    finally:
        band = dataset = None  # Closes the file, even while a traceback holds this frame.


def _restore_details(path: Path, product: Product, storage: Storage, layout: Layout) -> None:
    """Put what the format has dropped into GDAL's sidecar file, as far as the driver allows."""
    dataset = open_dataset(str(path))
    with gdal_task("") as complaints:
        band = dataset.GetRasterBand(1) if dataset.RasterCount else None
        repairs: list[tuple[Any, ...]] = [
            (dataset.SetMetadataItem, key, value)
            for key, value in product.metadata.items()
            if dataset.GetMetadataItem(key) != value
        ]
        if not _same_crs(Layout.of(dataset), layout):
            repairs.append((dataset.SetSpatialRef, layout.reference))
        if band and product.unit and band.GetUnitType() != product.unit:
            repairs.append((band.SetUnitType, product.unit))
        if band and storage.nodata is not None and band.GetNoDataValue() is None:
            repairs.append((band.SetNoDataValue, storage.nodata))
        while repairs:
            with suppress(RuntimeError):
                _call(*repairs.pop())
        band = dataset = None
        complaints.failures.clear()


def _call(function: Any, *arguments: Any) -> None:
    function(*arguments)


def _same_crs(found: Layout, wanted: Layout) -> bool:
    if not wanted.crs or wanted.control_points:
        return True
    criteria = [
        "CRITERION=EQUIVALENT_EXCEPT_AXIS_ORDER_GEOGCRS",
        "IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES",
    ]
    return bool(found.reference and found.reference.IsSame(wanted.reference, criteria))
