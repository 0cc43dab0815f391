"""What a raster's header says of its grid and its units, and where that cannot be true."""

from __future__ import annotations

import numpy as np

from ...core.basics.errors import PriorityFloodError
from ...core.basics.findings import SET_CRS, Cure, Finding, Kind
from ...core.basics.log import Log
from ...core.options import HeightUnit
from ..basics.gdal_calls import as_text, type_name
from ..basics.ground import TOLERANCE, ground_of
from ..basics.layout import Layout
from ..reading.metadata import height_unit
from ..reading.source import Band


def check_grid(band: Band, log: Log) -> None:
    layout = band.layout
    _refuse_false_degrees(band.name, layout)
    ground = ground_of(layout)
    east, south = ground.spacing.distances[len(ground.spacing.distances) // 2, :2]
    log.info(
        f"Reading band {band.source.band} of {band.name}: {layout.columns:,} × {layout.rows:,} "
        f"cells of {east:.4g} × {south:.4g} m, {type_name(band.stored_type)}."
    )
    if band.is_packed:
        log.info(f"Values are unpacked with scale {band.scale:g} and offset {band.offset:g}.")
    if layout.is_rotated:
        log.warn("The grid is rotated, so directions follow its rows and columns, not the compass.")
    if layout.file_transform is None and not layout.control_points:
        log.warn("The raster is not georeferenced, so its first row is taken to be the north.")
    _check_crs(layout, log)
    if ground.scales:
        low, high = ground.scales
        log.info(
            f"The projection's scale here is {low:.4g} to {high:.4g}. Distances are corrected."
        )
    if ground.spread > TOLERANCE:
        log.warn(Finding(Kind.SCALE_VARIES, spread=ground.spread, row=ground.worst_row))


def check_height_unit(band: Band, z_unit: HeightUnit, log: Log) -> None:
    reference = band.layout.reference
    if not (reference and reference.IsProjected()):
        return
    if abs(reference.GetLinearUnits() - 1) > 0.01 and height_unit(band, z_unit).metres is None:
        unit = as_text(reference.GetLinearUnitsName())
        log.warn(Finding(Kind.NO_HEIGHT_UNIT, cure=Cure("z_unit"), unit=unit))


def _refuse_false_degrees(name: str, layout: Layout) -> None:
    if not layout.crs or (turn := layout.turn) is None or layout.file_transform is None:
        return
    x, y = layout.corners
    furthest = y.flat[abs(y).argmax()]
    slack = min(max(layout.cell_size), 1)
    if abs(furthest) > turn / 4 + slack:
        fault = f"its latitudes run past 90°, to {furthest:.10g}"
    elif np.ptp(x) > 2 * turn or abs(x).max() > 3 * turn:
        fault = f"its longitudes run to {x.flat[abs(x).argmax()]:.10g}"
    else:
        return
    raise PriorityFloodError(
        f"The CRS of {name} is in degrees, but {fault}. Its coordinates may be metres or feet: {SET_CRS}."
    )


def _check_crs(layout: Layout, log: Log) -> None:
    reference = layout.reference
    x, y = layout.position(0.0, 0.0)
    side = layout.cell_size[0]
    if reference is None and layout.looks_like_degrees:
        log.warn(Finding(Kind.TAKEN_AS_DEGREES, side=side, x=x, y=y))
    elif reference is None:
        log.warn(Finding(Kind.NO_CRS))
    elif reference.IsProjected() and (layout.looks_like_degrees or _is_just_off_the_origin(layout)):
        crs = as_text(reference.GetName())
        log.warn(Finding(Kind.LOOKS_LIKE_DEGREES, crs=crs, side=side, x=x, y=y))


def _is_just_off_the_origin(layout: Layout) -> bool:
    """Tell whether tiny cells lie within 360 m of the origin but not on it, as degrees would."""
    side = max(layout.cell_size)
    is_small = side <= 0.1 and layout.file_transform and layout.fits_the_globe
    return bool(is_small) and all(abs(each).min() > side for each in layout.corners)
