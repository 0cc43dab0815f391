"""What a user has chosen, checked once for every way in. The names are the parameters' own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from .basics.errors import PriorityFloodError
from .basics.numbers import as_number
from .catchment.snapping import SNAPS
from .filling.epsilon import PRECISIONS
from .flow.encodings import ENCODINGS
from .flow.watersheds import BOUNDARY_SIDES
from .terrain.border import BORDERS
from .terrain.outlets import Outlets
from .wetness.index import SPREADS

METHODS = ("priority_flood", "steepest", "ground")
OF_A_DEM = ("voids", "sea_level", "max_depth", "border", "z_unit")

# The position of each name is its number in the Processing algorithms.
_NAMED: dict[str, Sequence[object]] = {
    "voids": (False, True, "bridge"),
    "border": BORDERS,
    "z_unit": ("auto", "m", "ft", "us-ft", "cm"),
    "method": METHODS,
    "encoding": [each.key for each in ENCODINGS],
    "precision": PRECISIONS,
    "boundary_side": BOUNDARY_SIDES,
    "snap": SNAPS,
    "breach": (False, True),
    "units": ("cells", "m2", "km2"),
    "spread": SPREADS,
}
_NUMBERS = (
    "sea_level",
    "max_depth",
    "min_slope",
    "min_cells",
    "min_depth",
    "snap_distance",
    "min_area",
    "max_length",
    "max_cut",
    "min_cut",
    "wall_height",
    "threshold",
    "rain",
    "exponent",
)
_NOT_NEGATIVE = {
    "max_depth": "maximum depth",
    "min_depth": "minimum depth",
    "snap_distance": "snap distance",
    "min_area": "minimum area",
    "max_length": "longest cut",
    "max_cut": "deepest cut",
    "min_cut": "shallowest cut to list",
    "wall_height": "height of walls",
    "threshold": "threshold",
    "rain": "rain",
    "exponent": "exponent",
}


@dataclass(frozen=True)
class Options:
    connectivity: int = 8
    voids: int = 0
    sea_level: float | None = None
    max_depth: float | None = None
    border: int = 0
    z_unit: int = 0
    precision: int = 0
    min_slope: float = 0.0
    method: int = 0
    encoding: int | None = None
    min_cells: int = 1
    boundary_side: int = 0
    units: int = 0
    min_depth: float = 0.0
    snap: int = 0
    snap_distance: float | None = None
    min_area: float | None = None
    breach: bool = False
    max_length: float | None = None
    max_cut: float | None = None
    min_cut: float = 0.3
    wall_height: float = 10.0
    threshold: float | None = None
    rain: float = 50.0
    spread: int = 0
    exponent: float = 1.1

    @classmethod
    def of(cls, options: Mapping[str, object]) -> Options:
        """Take those of the options that are choices, by name or by number. None is the default."""
        given = {f.name: options[f.name] for f in fields(cls) if options.get(f.name) is not None}
        given |= {name: choice(name, given[name], _NAMED[name]) for name in _NAMED if name in given}
        given |= {name: as_number(name, given[name]) for name in _NUMBERS if name in given}
        return cls(**given)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        if not 0 <= self.min_slope < 90:
            raise PriorityFloodError(
                f"The minimum slope must be from 0 to under 90°, not {self.min_slope}."
            )
        for name, words in _NOT_NEGATIVE.items():
            if (value := getattr(self, name)) is not None and not value >= 0:
                raise PriorityFloodError(f"The {words} must be 0 or more, not {value}.")

    @property
    def margin(self) -> int:
        """The width of the frame that a closed border needs."""
        return int(bool(self.border))

    @property
    def outlets(self) -> Outlets:
        return Outlets(bool(self.voids), self.sea_level, self.max_depth, BORDERS[self.border])


def about_ignored(name: str) -> str:
    return f"The option {name} is ignored: it applies to a DEM, and not to directions."


def no_culverts_in_directions() -> PriorityFloodError:
    return PriorityFloodError(
        "Culverts cannot be cut into flow directions. Choose the DEM, or leave Culverts (CULVERTS) out."
    )


def choice(name: str, value: object, choices: Sequence[object]) -> int:
    """Accept one of the choices, or its number."""
    if value in choices:
        return list(choices).index(value)
    if isinstance(value, (int, np.integer)) and 0 <= value < len(choices):
        return int(value)
    raise PriorityFloodError(f"{name} must be one of {tuple(choices)}, not {value!r}.")
