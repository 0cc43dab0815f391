"""Reading a whole band into memory, and telling the user what was assumed."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.basics.errors import PriorityFloodError
from ...core.basics.raster import Raster
from ...core.engine.run import Run
from ..basics.gdal_calls import type_name
from .ascii_grid import check_ascii_grid
from .markers import Markers, extremes
from .source import Band

_METRES_IN = {"m": 1.0, "metre": 1.0, "meter": 1.0, "km": 1e3, "dm": 0.1, "cm": 0.01, "mm": 0.001}
_METRES_IN |= dict.fromkeys(("ft", "foot", "feet"), 0.3048)
_METRES_IN |= dict.fromkeys(("us survey foot", "ftus", "us-ft", "foot_us"), 1200 / 3937)


class Log(NamedTuple):
    info: Callable[[str], None]
    warn: Callable[[str], None]


def read_band(band: Band, log: Log | None, run: Run) -> Raster:
    """Return values in physical units. Given a log, also look for undeclared NoData."""
    if band.driver == "AAIGrid":
        check_ascii_grid(band.source.path, band.name, band.layout.size, run)
    stored = np.empty(band.layout.shape, band.stored_type)
    valid = np.empty(band.layout.shape, bool)
    windows = band.windows()
    with run.stage(0.85):
        for window in run.counted(windows):
            stored[window], valid[window] = band.read(*window)
    if log is not None:
        seen = run.map(lambda window: extremes(stored[window], valid[window]), windows)
        markers = judge_markers(band, set().union(*seen), log)
        run.map(lambda window: markers.remove_from(valid[window], stored[window]), windows)
        report_nodata(band, valid.size - int(np.count_nonzero(valid)), log)
    return Raster(band.physical(stored), valid)


def judge_markers(band: Band, seen: set[float], log: Log) -> Markers:
    markers = Markers.among(seen, band.scale)
    for value in markers.values[:4]:
        log.warn(
            f"{band.name} holds {value:g}, a usual NoData marker that is far from every other "
            "value but is not declared. It is treated as NoData."
        )
    return markers


def report_nodata(band: Band, missing: int, log: Log) -> None:
    if missing == band.layout.size:
        raise PriorityFloodError(f"{band.name} is empty: every cell is NoData.")
    if missing:
        log.info(f"{missing:,} cells ({missing / band.layout.size:.1%}) are NoData.")


def metres_per_height_unit(band: Band) -> float | None:
    """Return the length of the elevations' unit, if the band or the CRS declares it."""
    unit = band.unit.strip().lower()
    if length := _METRES_IN.get(unit) or _METRES_IN.get(unit.rstrip("s")):
        return length
    reference = band.layout.reference
    if reference and reference.IsVertical():
        return float(reference.GetTargetLinearUnits("VERT_CS"))
    return None


def describe(band: Band, log: Log) -> None:
    layout, reference = band.layout, band.layout.reference
    distances = layout.spacing().distances
    east, south = distances[len(distances) // 2, :2]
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
    if reference is None:
        log.warn("The raster has no CRS, so its map units are taken to be metres.")
    elif (reference.GetAttrValue("PROJECTION") or "").startswith("Mercator"):
        log.warn("Mercator stretches distances and areas. For true ones, reproject the raster.")


def describe_dem(band: Band, log: Log) -> None:
    describe(band, log)
    reference = band.layout.reference
    if band.is_picture:
        log.warn(f"{band.name} does not look like elevation: it is a colour or paletted image.")
    is_in_feet = reference and reference.IsProjected() and reference.GetLinearUnits() != 1
    if reference and is_in_feet and metres_per_height_unit(band) is None:
        log.warn(
            f"The CRS is in {reference.GetLinearUnitsName()}, but the elevations declare no unit. "
            "Slopes and volumes take them to be metres."
        )
