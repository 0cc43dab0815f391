"""The points of a table without geometry. Processing and the functions on files both read it here."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence, Set
from typing import NamedTuple

import numpy as np
from osgeo import ogr

from ...core.basics.arrays import Array
from ...core.basics.errors import PriorityFloodError
from ...core.basics.log import Log
from ..basics.layout import Layout
from .coordinates import Axes, Placed, axes_among, backward_rows, coordinate, placed
from .features import Fields, Shape
from .known_areas import known_areas
from .sheets import Row, Sheet
from .text.parsing import NotANumber, decimal_marks

_MOST_WARNINGS = 10


class _Reading(NamedTuple):
    axes: Axes
    places: Placed
    faults: dict[int, str]  # by the rows' positions
    marks: Set[str]
    values: Array  # x and y, as they are read
    sides: list[str]  # west and south, if the titles turn the signs


def points_of(
    sheet: Sheet, layout: Layout, fields: Fields, log: Log, chosen: Container[int] | None = None
) -> list[Shape]:
    """Return a point for each row, or for those on the `chosen` lines. A faulty row is reported.

    Of a table with both, x and y are read, unless longitude and latitude put more points on the DEM.
    """
    readings = (_read(sheet, axes, layout) for axes in axes_among(sheet.titles, sheet.name))
    reading = max(readings, key=lambda each: each.places.on_the_dem)
    wanted = [at for at, row in enumerate(sheet.rows) if chosen is None or row.line in chosen]
    _report(sheet, reading, wanted, layout, log)
    ids = sheet.column(fields.id, True).values if fields.id else [row.id for row in sheet.rows]
    kept = [sheet.column(each).values for each in fields.kept]
    areas = _areas(sheet, fields.area, reading.marks, log) if fields.area else [None] * len(ids)
    x, y = reading.places.x.tolist(), reading.places.y.tolist()
    degrees = [(a, b) if reading.places.is_wgs84 else None for a, b in reading.values.T.tolist()]
    return [
        Shape(ids[at], _wkb(x[at], y[at]), "", areas[at], [each[at] for each in kept], degrees[at])
        for at in wanted
        if at not in reading.faults
    ]


def _read(sheet: Sheet, axes: Axes, layout: Layout) -> _Reading:
    columns = [sheet.cells(at) for at in axes[:2]]
    marks = decimal_marks(columns[0] + columns[1])
    is_degrees = axes.are_degrees or layout.turn is not None
    values, faults = np.full((2, len(sheet.rows)), np.nan), {}
    for at, row in enumerate(sheet.rows):
        try:
            _require_width(sheet, row)
            for axis, cells in enumerate(columns):
                subject = f"{_place(sheet, row)}, {sheet.titles[axes[axis]]}"
                values[axis, at] = coordinate(cells[at], marks, is_degrees, subject)
                if not math.isfinite(values[axis, at]):
                    raise NotANumber(f"{subject} has no value.")
        except NotANumber as fault:
            values[:, at], faults[at] = np.nan, str(fault)
    sides = []
    for axis, side in enumerate(("west", "south")):
        turned = backward_rows(axis, sheet.full_title(axes[axis]), columns[axis], values[axis])
        values[axis, turned] *= -1
        sides += [side] if turned.any() else []
    places = placed(values[0], values[1], axes.are_degrees, layout)
    return _Reading(axes, places, faults, marks, values, sides)


def _place(sheet: Sheet, row: Row) -> str:
    return f"In {'line' if sheet.lines else 'row'} {row.line:,} of {sheet.name}"


def _require_width(sheet: Sheet, row: Row) -> None:
    if any(row.cells[len(sheet.titles) :]):
        raise NotANumber(
            f"{_place(sheet, row)} there are {len(row.cells)} fields under {len(sheet.titles)} "
            "titles. If numbers or names hold commas or spaces, put semicolons between the fields."
        )


def _report(
    sheet: Sheet, reading: _Reading, wanted: Sequence[int], layout: Layout, log: Log
) -> None:
    faults = [reading.faults[at] for at in wanted if at in reading.faults]
    if faults and len(faults) == len(wanted):
        raise PriorityFloodError(faults[0])
    if reading.axes.are_degrees and not (layout.ground_crs or reading.places.on_the_dem):
        raise PriorityFloodError(
            f"{sheet.name} gives longitude and latitude, but the DEM has no CRS. Assign it one."
        )
    x, y = (sheet.titles[at] for at in reading.axes[:2])
    crs = "WGS 84" if reading.places.is_wgs84 else "the DEM's CRS"
    log.info(f"The points of {sheet.name} are read from its columns {x} and {y}, in {crs}.")
    if reading.sides:
        log.info(f"As their titles say, the degrees count {' and '.join(reading.sides)}.")
    for fault in faults[:_MOST_WARNINGS]:
        log.warn(f"{fault} That row is left out.")
    if len(faults) > _MOST_WARNINGS:
        log.warn(f"In all, {len(faults):,} rows of {sheet.name} are left out.")


def _areas(sheet: Sheet, field: str, marks: Set[str], log: Log) -> list[float | NotANumber | None]:
    """Semicolons are usual where a point marks thousands."""
    at = sheet.position(field)
    return known_areas(sheet.full_title(at), sheet.cells(at), log, marks, sheet.separator == ";")


def _wkb(x: float, y: float) -> bytes | None:
    point = ogr.Geometry(ogr.wkbPoint)
    point.AddPoint_2D(x, y)
    return bytes(point.ExportToIsoWkb()) if math.isfinite(x + y) else None
