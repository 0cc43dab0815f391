"""The known areas of gauges, in km², from a field in any unit."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence, Set

from ...core.basics.log import Log
from .features import Shape
from .text.parsing import NotANumber, decimal_marks, lone_number, require_proof, shown


def _square(length: str) -> str:
    return rf"(?:sq|square)\W{{0,2}}(?:{length})|(?:{length})\W{{0,2}}(?:[2²]|sq)"


# Each unit's spellings, and its size in km². The USGS gives `drain_area_va` in square miles.
_UNITS = {
    "km²": (_square("km|kilomet(?:er|re)s?"), 1.0),
    "square miles": (_square("mi|miles?") + "|drain area va", 1.609344**2),
    "hectares": ("ha|hectares?", 0.01),
    "acres": ("ac|acres?", 4046.8564224e-6),
    "m²": (_square("m|met(?:er|re)s?"), 1e-6),
    "square feet": (_square("ft|feet"), 0.3048**2 * 1e-6),
}
_WORD_BREAK = re.compile(r"_|(?<=[a-z])(?=[A-Z])|(?<=area|AREA)(?=[^\W_])")


def known_areas(
    title: str,
    areas: Sequence[object],
    log: Log,
    marks: Set[str] = frozenset(),
    doubts_points: bool = False,
) -> list[float | NotANumber | None]:
    """Return each area, or the fault in it.

    `marks` count if the areas prove no decimal mark. Without either, 1.234 has decimals, unless one `doubts_points`.
    """
    unit = _unit_in(title)
    if (size := _UNITS[unit][1]) != 1:
        log.info(f"The known areas in {shown(title)} are converted from {unit} to km².")
    marks = decimal_marks(_split(each, size)[0] for each in areas if isinstance(each, str)) or marks

    def read(area: object) -> float | NotANumber | None:
        try:
            if doubts_points and isinstance(area, str):
                require_proof(_split(area, size)[0], marks, "")
            return area_in_km2(area, marks, "", size)
        except NotANumber as fault:
            return fault

    return [read(each) for each in areas]


def with_known_areas(shapes: list[Shape], title: str, log: Log) -> list[Shape]:
    """Read the areas of a layer's shapes, which still hold them as their field does."""
    areas = known_areas(title, [each.area for each in shapes], log)
    return [shape._replace(area=area) for shape, area in zip(shapes, areas)]


def area_in_km2(area: object, marks: Set[str], subject: str, size: float = 1.0) -> float | None:
    """Read an area in units of this `size`, which may be text such as 1,969.50. `marks` are as for `lone_number`."""
    if area is None or isinstance(area, (int, float)):
        number = math.nan if area is None else area
    else:
        word, size = _split(str(area), size)
        number = lone_number(word, marks, subject)
    return number * size if math.isfinite(number) else None


def _unit_in(title: str) -> str:
    words = _WORD_BREAK.sub(" ", title).lower()
    found = (unit for unit, (name, _) in _UNITS.items() if re.search(rf"\b(?:{name})\b", words))
    return next(found, "km²")


def _split(text: str, usual_size: float) -> tuple[str, float]:
    """Return a text's number, and the size of its unit. Its own comes before the title's."""
    for name, size in _UNITS.values():
        if found := re.fullmatch(rf"(.*\d)\s*(?:{name})\.?\s*", text, re.IGNORECASE):
            return found[1], size
    return text, usual_size
