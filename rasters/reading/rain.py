"""The unit of a raster of rain."""

from __future__ import annotations

import re

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.log import Log
from ...core.grid.raster import Computed, Raster
from ..basics.gdal_calls import as_text
from .source import Band

_MILLIMETRES_IN = {
    "|mm|millimet(re|er)s?|(kg|l)/?m-?2": 1.0,
    "cm|centimet(re|er)s?": 10.0,
    "m|met(re|er)s?": 1000.0,
    'in|ins|inch|inches|"': 25.4,
}
_OF_WATER = "((of)?(liquid)?(water|rain|rainfall|precipitation)(equivalent)?|we)?"
_TIME = r"\d*(s|sec|second|min|minute|h|hr|hour|d|day|week|month|a|y|yr|year)s?"
_PER_TIME = f"(?P<rate>(/|per){_TIME}|{_TIME}-1)?"


def millimetres_in_unit(band: Band) -> tuple[float | None, bool]:
    """Return the mm in the band's unit of depth, or None if that is unknown, and whether it is a rate."""
    reference = band.layout.reference
    if reference and band.unit == as_text(reference.GetAttrValue("VERT_CS|UNIT") or "none"):
        return None, False  # GDAL gives a band its vertical CRS's unit, whatever the band holds.
    word = re.sub(r"[\s.*^_()\[\]]", "", band.unit.lower())
    word = word.translate(str.maketrans("⁻¹²", "-12"))
    for spellings, millimetres in _MILLIMETRES_IN.items():
        if found := re.fullmatch(f"({spellings}){_OF_WATER}{_PER_TIME}", word):
            return millimetres, bool(found["rate"])
    return None, False


def report_unit(band: Band, log: Log) -> None:
    millimetres, is_rate = millimetres_in_unit(band)
    declared = f"{band.name} gives its unit as {band.unit}"
    if millimetres is None:
        log.warn(
            f"{declared}, but is read as mm. Unless it is in mm, convert it with the raster calculator."
        )
    elif millimetres != 1:
        log.info(f"{declared}, and is converted to mm: multiplied by {millimetres:,g}.")
    if is_rate:
        log.warn(
            f"{declared}, which is a rate, but is read as mm of rain in all. Unless the storm lasts "
            "just that long, multiply it by the storm's duration with the raster calculator."
        )


def in_millimetres(rain: Raster, factor: float) -> Raster:
    def read(rows: slice) -> Array:
        return rain.values[rows].astype(float) * factor

    return rain if factor == 1 else Raster(Computed(read, np.dtype(float)), rain.valid)
