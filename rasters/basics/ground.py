"""How large a raster's cells are on the ground, and where its coordinates lie in another CRS."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from osgeo import osr

from ...core.basics.arrays import Array
from ...core.basics.errors import PriorityFloodError
from ...core.grid.grid import STEPS
from ...core.grid.spacing import Spacing
from .gdal_calls import gdal_task
from .layout import Layout, reference_of

TOLERANCE = 0.01  # of a projection's scale
_SAMPLES, _MOST_ROWS = 9, 1025


class Ground(NamedTuple):
    spacing: Spacing
    scales: tuple[float, float] | None = None  # the least and greatest, if they are corrected for
    spread: float = 0.0  # the most by which the scale varies along a row
    worst_row: int = 0


@lru_cache(4)
def ground_of(layout: Layout) -> Ground:
    """Measure the cells in metres. Without a CRS, map units are taken to be metres."""
    reference = reference_of(layout.ground_crs)
    if reference and reference.IsGeographic():
        return Ground(_on_the_ellipsoid(layout, reference))
    _, width, skew_x, _, skew_y, height = layout.transform
    unit = reference.GetLinearUnits() if reference else 1.0
    on_map = Spacing.of_vectors((width * unit, skew_y * unit), (skew_x * unit, height * unit))
    if reference is None or not reference.IsProjected() or layout.file_transform is None:
        return Ground(on_map)
    return _scale_corrected(layout, reference, on_map)


def transformed(
    x: Array, y: Array, origin: osr.SpatialReference, target: osr.SpatialReference
) -> tuple[Array, Array]:
    """Transform points to another CRS. A point that has no place there becomes NaN."""
    places = np.full((x.size, 3), np.nan)
    with suppress(PriorityFloodError, TypeError), gdal_task(""):
        transform = osr.CoordinateTransformation(origin, target)
        places[:] = transform.TransformPoints(np.column_stack([x.ravel(), y.ravel()]).tolist())
    places[~np.isfinite(places)] = np.nan
    return places[:, 0].reshape(x.shape), places[:, 1].reshape(x.shape)


def shift_between(layout: Layout, other_crs: str) -> float:
    """How far, in map units, the raster would move if its coordinates were in the other CRS."""
    own, other = layout.reference, reference_of(other_crs)
    if own is None or other is None or own.IsSame(other):
        return 0.0
    x, y = transformed(*layout.corners, other, own)
    shifts = np.hypot(layout.wrap_longitudes(x) - layout.corners[0], y - layout.corners[1])
    return float(np.nanmax(shifts)) if np.isfinite(shifts).any() else np.inf


def share_a_crs(layout: Layout, grid: Layout) -> bool:
    return shift_between(grid, layout.crs) <= min(grid.cell_size) / 100


def _on_the_ellipsoid(layout: Layout, reference: osr.SpatialReference) -> Spacing:
    _, width, skew_x, _, skew_y, height = layout.transform
    radians = reference.GetAngularUnits()
    major = reference.GetSemiMajor()
    half_rows = np.arange(2 * layout.rows + 1) / 2
    y = layout.position(half_rows, np.array(layout.columns / 2))[1]
    latitude = np.clip(y * radians, -np.pi / 2, np.pi / 2)
    squared_eccentricity = 1 - (reference.GetSemiMinor() / major) ** 2
    bulge = 1 - squared_eccentricity * np.sin(latitude) ** 2
    east = major / np.sqrt(bulge) * np.cos(latitude) * radians
    north = major * (1 - squared_eccentricity) / bulge**1.5 * radians
    lengths = [
        np.hypot(east * (right * width + down * skew_x), north * (right * skew_y + down * height))
        for down, right in STEPS
    ]
    return _by_row(lengths, east * north * abs(width * height - skew_x * skew_y))


def _by_row(lengths: list[Array], areas: Array) -> Spacing:
    """Make a `Spacing` from values at every half row, so that each step is measured at its middle."""
    rows = len(areas) // 2
    distances = [each[1 + down :: 2][:rows] for each, (down, _) in zip(lengths, STEPS)]
    return Spacing(np.column_stack(distances), areas[1::2].copy())


def _scale_corrected(layout: Layout, reference: osr.SpatialReference, on_map: Spacing) -> Ground:
    rows, columns = (np.linspace(0.5, side - 0.5, _SAMPLES) for side in layout.shape)
    lengths, areas = _measure(layout, reference, *np.meshgrid(rows, columns, indexing="ij"))
    scales = on_map.distances.reshape(8, 1, 1) / lengths
    if not (abs(scales - 1) > TOLERANCE).any():
        return Ground(on_map)
    keeps_areas = not (abs(on_map.areas / areas - 1) > TOLERANCE).any()
    spreads = np.nan_to_num(np.fmax.reduce(scales, 2) / np.fmin.reduce(scales, 2) - 1).max(axis=0)

    measured = np.linspace(0, layout.rows, min(2 * layout.rows + 1, _MOST_ROWS))
    lengths, areas = _measure(
        layout, reference, measured, np.full_like(measured, layout.columns / 2)
    )
    if not (known := areas > 0).any():
        return Ground(on_map)
    half_rows = np.arange(2 * layout.rows + 1) / 2
    *steps, areas = (
        np.interp(half_rows, measured[known], each[known]) for each in (*lengths, areas)
    )
    spacing = _by_row(steps, np.full_like(areas, on_map.areas[0]) if keeps_areas else areas)
    extremes = float(np.nanmin(scales)), float(np.nanmax(scales))
    return Ground(spacing, extremes, float(spreads.max()), int(rows[spreads.argmax()]))


def _measure(
    layout: Layout, reference: osr.SpatialReference, rows: Array, columns: Array
) -> tuple[Array, Array]:
    """Return the ground length of each of the eight steps at these places, and a cell's area."""
    globe = reference.CloneGeogCS()
    globe.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    # Some projections are inverted only to a millimetre, so a fine cell is too short a ruler.
    step = 50 / (min(layout.cell_size) * reference.GetLinearUnits())
    rows = np.stack([rows + step, rows - step, rows, rows])
    columns = np.stack([columns, columns, columns + step, columns - step])
    angles = transformed(*layout.position(rows, columns), reference, globe)
    longitude, latitude = (each * globe.GetAngularUnits() for each in angles)
    major = globe.GetSemiMajor()
    squared_axis_ratio = (globe.GetSemiMinor() / globe.GetSemiMajor()) ** 2
    radius = major / np.sqrt(1 - (1 - squared_axis_ratio) * np.sin(latitude) ** 2)
    across = radius * np.cos(latitude)
    axes = (
        across * np.cos(longitude),
        across * np.sin(longitude),
        radius * squared_axis_ratio * np.sin(latitude),
    )
    below, above, after, before = np.stack(axes, axis=-1) / (2 * step)
    down, right = below - above, after - before
    areas = np.linalg.norm(np.cross(down, right), axis=-1)
    areas[~(areas > 0)] = np.nan
    lengths = np.array([np.linalg.norm(down * dy + right * dx, axis=-1) for dy, dx in STEPS])
    return np.where(np.isnan(areas), np.nan, lengths), areas
