"""What is read of a vector input: ids, shapes in the DEM's CRS, and known areas."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence, Set
from typing import NamedTuple

from .text.parsing import lone_number

_UNIT = re.compile(r"\s*(?:km\^?[2²]|sq\.? ?km)\s*$", re.IGNORECASE)


class Shape(NamedTuple):
    id: object
    wkb: bytes | None  # None if it is empty, or has no place in the DEM's CRS
    name: str = ""  # for the log, if not by its id
    area: object = None  # a gauge's known area in km², as its field holds it
    kept: Sequence[object] = ()


class Fields(NamedTuple):
    """The fields that are read with the shapes."""

    id: str = ""  # by default the feature's id
    area: str = ""
    kept: Sequence[str] = ()


def area_in_km2(area: object, marks: Set[str], subject: str) -> float | None:
    """Read a known area, which may be text such as 1,969.50. `marks` are as for `lone_number`."""
    if area is None or isinstance(area, (int, float)):
        number = math.nan if area is None else area
    else:
        number = lone_number(_UNIT.sub("", str(area)), marks, subject)
    return number if math.isfinite(number) else None
