"""What a raster says of itself: its unit of height, and what we record in our own.

Files outlive releases, so no recorded key or word changes.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from osgeo import osr

from ...core.basics.errors import PriorityFloodError
from ...core.basics.version import version
from ...core.flow.encodings import ENCODINGS, Encoding
from ...core.options import HeightUnit
from ..basics.gdal_calls import as_text, gdal_task
from ..basics.layout import Layout
from .source import Band

_PREFIX = "PRIORITY_FLOOD_"
_CLOSED = "closed"
ELEVATION, DIRECTIONS = "elevation", "flow directions"

_SURVEY_FOOT = 1200 / 3937
_SPELLINGS = {
    "m|met(re|er)s?": 1.0,
    "km|kilomet(re|er)s?": 1e3,
    "dm|decimet(re|er)s?": 0.1,
    "cm|centimet(re|er)s?": 0.01,
    "mm|millimet(re|er)s?": 0.001,
    "(international|intl)?(ft|foot|feet)(international|intl)?": 0.3048,
    "(us|ussurvey|survey)(ft|foot|feet)|(ft|foot|feet)us": _SURVEY_FOOT,
}


def provenance(algorithm: str, content: str, parameters: Mapping[str, object]) -> dict[str, str]:
    recorded = {"ALGORITHM": algorithm, "VERSION": version(), "OUTPUT": content}
    recorded |= {
        f"PARAMETER_{name.upper()}": as_text(str(value)) for name, value in parameters.items()
    }
    return {_PREFIX + key: value for key, value in recorded.items()}


def about_directions(encoding: Encoding, layout: Layout, has_closed_border: bool) -> dict[str, str]:
    """Return the metadata of directions: their codes, and the grid on which alone they hold."""
    recorded = {"ENCODING": encoding.key.value}
    if has_closed_border:
        recorded["BORDER"] = _CLOSED
    if layout.file_transform:
        recorded["CELL_SIZE"] = " x ".join(map(repr, layout.cell_size))
    if layout.crs:
        recorded["CRS"] = layout.crs
    return {_PREFIX + key: value for key, value in recorded.items()}


def recorded(band: Band, key: str) -> str:
    # netCDF puts a prefix on the key.
    return next((text for name, text in band.metadata.items() if name.endswith(_PREFIX + key)), "")


def recorded_cell_size(band: Band) -> tuple[float, float] | None:
    width, _, height = recorded(band, "CELL_SIZE").partition(" x ")
    try:
        return float(width), float(height)
    except ValueError:
        return None


def recorded_crs(band: Band) -> str:
    """Return the recorded CRS, or nothing if it is invalid, as when a format has cut it short."""
    with suppress(PriorityFloodError), gdal_task(""):
        if osr.SpatialReference().ImportFromWkt(crs := recorded(band, "CRS")) == 0:
            return crs
    return ""


def records_closed_border(band: Band) -> bool:
    return recorded(band, "BORDER") == _CLOSED


def recorded_encoding(band: Band) -> Encoding | None:
    return next((each for each in ENCODINGS if each.key.value == recorded(band, "ENCODING")), None)


class Unit(NamedTuple):
    name: str  # as outputs record it; empty if nobody has named one
    metres: float | None


_CHOSEN = {
    HeightUnit.METRES: Unit("m", 1.0),
    HeightUnit.FEET: Unit("ft", 0.3048),
    HeightUnit.SURVEY_FEET: Unit("US survey foot", _SURVEY_FOOT),
    HeightUnit.CENTIMETRES: Unit("cm", 0.01),
}


def height_unit(band: Band, z_unit: HeightUnit) -> Unit:
    """Return the unit that the user chose, or else the band's, or else the vertical CRS's."""
    if z_unit is not HeightUnit.AUTO:
        return _CHOSEN[z_unit]
    word = re.sub(r"[\W_]", "", band.unit.lower())
    word = re.sub(r"(asl|a?msl|above(mean)?sealevel|navd88)$", "", word)
    for spellings, metres in _SPELLINGS.items():
        if re.fullmatch(spellings, word):
            return Unit(band.unit, metres)
    reference = band.layout.reference
    if reference and reference.IsVertical():
        return Unit(band.unit, float(reference.GetTargetLinearUnits("VERT_CS")))
    return Unit(band.unit, None)
