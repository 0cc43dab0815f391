"""The unit of a DEM's heights."""

from __future__ import annotations

import re
from typing import NamedTuple

from .source import Band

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


class Unit(NamedTuple):
    name: str  # as outputs record it; empty if nobody has named one
    metres: float | None


# By their numbers in Z_UNIT
_CHOSEN = {
    1: Unit("m", 1.0),
    2: Unit("ft", 0.3048),
    3: Unit("US survey foot", _SURVEY_FOOT),
    4: Unit("cm", 0.01),
}


def height_unit(band: Band, z_unit: int) -> Unit:
    """Take the user's word, or else the band's, or else the vertical CRS's."""
    if z_unit:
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
