"""What is read of a vector input: ids, shapes in the DEM's CRS, and known areas."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from .text.parsing import NotANumber


class Shape(NamedTuple):
    id: object
    wkb: bytes | None  # None if it is empty, or has no place in the DEM's CRS
    name: str = ""  # for the log, if not by its id
    area: float | NotANumber | None = None  # a gauge's known area in km²
    kept: Sequence[object] = ()
    degrees: tuple[float, float] | None = None  # if a table gives it so, and the DEM does not


class Fields(NamedTuple):
    """The fields that are read with the shapes."""

    id: str = ""  # by default the feature's id
    area: str = ""
    kept: Sequence[str] = ()
