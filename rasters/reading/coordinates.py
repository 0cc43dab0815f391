"""The coordinates in a table of points: which columns hold them, and what they mean."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence, Set
from typing import NamedTuple

import numpy as np
from osgeo import osr

from ...core.basics.arrays import Array
from ..basics.ground import transformed
from ..basics.layout import Layout, reference_of
from .text.parsing import lone_number
from .text.tables import EASTING, LATITUDE, LONGITUDE, NORTHING, named_column

_OF_A_GAUGE = "(?:gau?ge|station|site|outlet|dec|decimal)?(?:{})(?:gau?ge|va|dec|decimal|measure)?"
_ON_THE_MAP = {
    "x": ("x", _OF_A_GAUGE.format(f"x|{EASTING}"), "e"),
    "y": ("y", _OF_A_GAUGE.format(f"y|{NORTHING}"), "n"),
}
# The USGS gives `dec_lat_va` beside `lat_va`, which has degrees, minutes and seconds run together.
_IN_DEGREES = {
    "longitude": (LONGITUDE, "declongva", _OF_A_GAUGE.format(LONGITUDE)),
    "latitude": (LATITUDE, "declatva", _OF_A_GAUGE.format(LATITUDE)),
}
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-−+NESW]?)\s*{_PART}(?:[°º:\s]+(?:{_PART}(?:['′’:\s]+(?:{_PART}[\"″”'′’]*)?)?)?)?\s*([NESW]?)"
)
_UNIT_TOWARDS = r".*[(\[]\s*(?:dec\w*\.?\s*)?(?:[°º]|deg(?:rees?)?\.?|dd)?[\s_]*(?:{})\s*[)\]]\s*"
_BACKWARDS = [
    re.compile(_UNIT_TOWARDS.format(each), re.IGNORECASE) for each in ("w|west", "s|south")
]


class Axes(NamedTuple):
    x: int
    y: int
    are_degrees: bool  # by their names


def axes_among(titles: Sequence[str], table: str) -> list[Axes]:
    """Find the columns of x and y, and those of longitude and latitude."""
    found = []
    for names in (_ON_THE_MAP, _IN_DEGREES):
        x, y = (named_column(axis, titles, table, names) for axis in names)
        if x is not None and y is not None:
            found.append(Axes(x, y, names is _IN_DEGREES))
    return found


def coordinate(value: object, marks: Set[str], is_degrees: bool, subject: str) -> float:
    """Read a cell. An angle has no thousands, and may be written as 47°25'48"N."""
    found = _ANGLE.fullmatch(value.strip()) if isinstance(value, str) else None
    if found and (is_degrees or found[5] or "°" in found[0]):
        parts = [float((each or "0").replace(",", ".")) for each in found.group(2, 3, 4)]
        if max(parts[1:]) < 60 and (parts[0] <= 360 or found[0] == found[2]):
            is_negative = bool({found[1], found[5]} & set("-−SW"))
            return (-1 if is_negative else 1) * (parts[0] + parts[1] / 60 + parts[2] / 3600)
    return math.nan if value is None else lone_number(str(value), marks, subject)


def backward_rows(axis: int, title: str, cells: Sequence[object], values: Array) -> Array:
    """Mask the values that count west or south, as under the title Longitude (°W).

    A column that is mostly negative has its signs already, and so has a cell with a letter.
    """
    is_bare = np.array([not re.search("[NESW]", str(each)) for each in cells], bool)
    is_backward = _BACKWARDS[axis].fullmatch(title) and np.nansum(np.sign(values[is_bare])) > 0
    return is_bare & bool(is_backward)


class Placed(NamedTuple):
    x: Array  # in the DEM's CRS, and NaN where a point has no place there
    y: Array
    is_wgs84: bool
    on_the_dem: int


def placed(x: Array, y: Array, are_degrees: bool, layout: Layout) -> Placed:
    """The columns' names give the CRS, unless only the other one puts any point on the DEM."""
    readings = [Placed(x, y, False, count_on(layout, x, y))]
    is_angle = (abs(x) <= 360) & (abs(y) <= 90)
    if is_angle.any() and (target := reference_of(layout.ground_crs)):
        east, north = np.full((2, x.size), np.nan)
        wgs84 = reference_of(osr.SRS_WKT_WGS84_LAT_LONG)
        east[is_angle], north[is_angle] = transformed(x[is_angle], y[is_angle], wgs84, target)
        readings.insert(not are_degrees, Placed(east, north, True, count_on(layout, east, north)))
    return next((each for each in readings if each.on_the_dem), readings[0])


def count_on(layout: Layout, x: Array, y: Array) -> int:
    places = (layout.place_of(*each) for each in zip(layout.wrap_longitudes(x), y))
    return sum(0 <= row <= layout.rows and 0 <= column <= layout.columns for row, column in places)
