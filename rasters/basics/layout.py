"""Where a raster's cells lie. In memory, north is always at the top and west on the left."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from osgeo import gdal, osr

from ...core.basics.arrays import Array
from ...core.basics.grid import STEPS
from ...core.basics.spacing import Spacing

Transform = tuple[float, ...]
Number = TypeVar("Number", float, Array)

# How QGIS places a raster that has no geotransform.
_UNPLACED = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)


def reference_of(crs: str) -> osr.SpatialReference | None:
    if not crs:
        return None
    reference = osr.SpatialReference(crs)
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


@dataclass(frozen=True)
class Layout:
    rows: int
    columns: int
    file_transform: Transform | None
    crs: str = ""  # WKT
    control_points: tuple[tuple[float, ...], ...] = ()  # x, y, z, column, row
    control_crs: str = ""

    @classmethod
    def of(cls, dataset: gdal.Dataset, crs: str | None = None) -> Layout:
        transform = tuple(dataset.GetGeoTransform(can_return_null=True) or ())
        if transform in ((), (0, 1, 0, 0, 0, 1)):  # GDAL's way to say that there is none
            transform = None  # type: ignore[assignment]
        if crs is None:
            reference = dataset.GetSpatialRef()
            crs = reference.ExportToWkt(["FORMAT=WKT2_2018"]) if reference else ""
        points = [] if transform else dataset.GetGCPs()
        places = tuple((p.GCPX, p.GCPY, p.GCPZ, p.GCPPixel, p.GCPLine) for p in points)
        their_crs = dataset.GetGCPProjection() if points else ""
        return cls(dataset.RasterYSize, dataset.RasterXSize, transform, crs, places, their_crs)

    def apply_to(self, dataset: gdal.Dataset) -> None:
        if self.file_transform:
            dataset.SetGeoTransform(self.file_transform)
        if self.control_points:
            dataset.SetGCPs([gdal.GCP(*point) for point in self.control_points], self.control_crs)
        elif self.crs:
            dataset.SetSpatialRef(self.reference)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def size(self) -> int:
        return self.rows * self.columns

    @property
    def reference(self) -> osr.SpatialReference | None:
        return reference_of(self.crs)

    @property
    def is_rotated(self) -> bool:
        _, width, skew_x, _, skew_y, height = self.file_transform or _UNPLACED
        return abs(skew_x) + abs(skew_y) > 1e-9 * (abs(width) + abs(height))

    @property
    def flips(self) -> tuple[bool, bool]:
        """Whether the file's rows run from the south, and its columns from the east."""
        if self.file_transform is None or self.is_rotated:
            return False, False
        return self.file_transform[5] > 0, self.file_transform[1] < 0

    @property
    def transform(self) -> Transform:
        """The geotransform of the array in memory."""
        if self.control_points:
            fitted = gdal.GCPsToGeoTransform([gdal.GCP(*point) for point in self.control_points])
            return tuple(fitted or _UNPLACED)
        x, width, skew_x, y, skew_y, height = self.file_transform or _UNPLACED
        if self.flips[0]:
            y, height = y + height * self.rows, -height
        if self.flips[1]:
            x, width = x + width * self.columns, -width
        return x, width, skew_x, y, skew_y, height

    def north_up(self) -> Layout:
        return replace(self, file_transform=self.transform) if any(self.flips) else self

    def flip(self, values: Array) -> Array:
        """Turn a block from the file's order to memory's, or back."""
        return values[:: -1 if self.flips[0] else 1, :: -1 if self.flips[1] else 1]

    def in_file(self, rows: slice, columns: slice) -> tuple[slice, slice]:
        """Turn a window from memory's order to the file's, or back."""
        if self.flips[0]:
            rows = slice(self.rows - rows.stop, self.rows - rows.start)
        if self.flips[1]:
            columns = slice(self.columns - columns.stop, self.columns - columns.start)
        return rows, columns

    def position(self, row: Number, column: Number) -> tuple[Number, Number]:
        """Return map coordinates. The centre of the first cell is at row 0.5, column 0.5."""
        x, width, skew_x, y, skew_y, height = self.transform
        return x + column * width + row * skew_x, y + column * skew_y + row * height

    def centres(self, cells: Array) -> tuple[Array, Array]:
        rows, columns = np.divmod(cells, self.columns)
        return self.position(rows + 0.5, columns + 0.5)

    def place_of(self, x: float, y: float) -> tuple[float, float]:
        """Return the fractional row and column of a point."""
        column, row = gdal.ApplyGeoTransform(gdal.InvGeoTransform(self.transform), x, y)
        return row, column

    def nearest_turn(self, x: float) -> float:
        """Move a longitude by whole turns to the raster, which may run from 0° to 360°."""
        reference = self.reference
        if reference is None or not reference.IsGeographic() or not math.isfinite(x):
            return x
        turn = round(2 * math.pi / reference.GetAngularUnits(), 6)
        return x + turn * round((self.position(self.rows / 2, self.columns / 2)[0] - x) / turn)

    def overlays(self, other: Layout) -> bool:
        """Tell whether the two have the same cells, to a hundredth of a cell."""
        corners = np.array([0, 0, self.rows]), np.array([0, self.columns, 0])
        gaps = np.hypot(*np.subtract(self.position(*corners), other.position(*corners)))
        _, width, skew_x, _, skew_y, height = self.transform
        cell = min(math.hypot(width, skew_y), math.hypot(skew_x, height))
        return self.shape == other.shape and bool(gaps.max() <= cell / 100)

    def spacing(self) -> Spacing:
        """Measure the cells in metres. Without a CRS, map units are taken to be metres."""
        _, width, skew_x, _, skew_y, height = self.transform
        reference = self.reference
        if reference is None or not reference.IsGeographic():
            unit = reference.GetLinearUnits() if reference else 1.0
            return Spacing.of_vectors((width * unit, skew_y * unit), (skew_x * unit, height * unit))
        distances = np.empty((self.rows, 8))
        for slot, (down, right) in enumerate(STEPS):
            east, north = self._metres_per_degree(reference, np.arange(self.rows) + (1 + down) / 2)
            distances[:, slot] = np.hypot(
                east * (right * width + down * skew_x), north * (right * skew_y + down * height)
            )
        east, north = self._metres_per_degree(reference, np.arange(self.rows) + 0.5)
        return Spacing(distances, east * north * abs(width * height - skew_x * skew_y))

    def _metres_per_degree(
        self, reference: osr.SpatialReference, rows: Array
    ) -> tuple[Array, Array]:
        """Return the ground length of one map unit eastwards and northwards, at these rows."""
        radians = reference.GetAngularUnits()
        latitude = np.clip(
            self.position(rows, np.array(self.columns / 2))[1] * radians, -np.pi / 2, np.pi / 2
        )
        major = reference.GetSemiMajor()
        squared_eccentricity = 1 - (reference.GetSemiMinor() / major) ** 2
        bulge = 1 - squared_eccentricity * np.sin(latitude) ** 2
        east = major / np.sqrt(bulge) * np.cos(latitude)
        north = major * (1 - squared_eccentricity) / bulge**1.5
        return east * radians, north * radians
