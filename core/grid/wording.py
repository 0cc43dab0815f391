"""How findings are put into words, and how a message gives places and sizes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass
from string import Formatter
from typing import Any, ClassVar, SupportsInt

import numpy as np

from ..basics.findings import Finding
from ..basics.log import Message
from ..options import Units

_MOST_PLACES, _MOST_LISTED = 3, 20


@dataclass(frozen=True)
class Wording:
    """Puts findings into words for a user of arrays: places are rows and columns, and sizes have no unit."""

    UNITS: ClassVar = {
        Units.CELLS: "cells",
        Units.M2: "square units",
        Units.KM2: "million square units",
    }

    columns: int  # of the solver's grid
    margin: int  # of a frame round the user's cells
    units: Units  # of an accumulation

    def text(self, message: Message, shown_options: Set[str] = frozenset()) -> str:
        """Put a message into words. The reader can see `shown_options`, so their script names are left out."""
        if isinstance(message, str):
            return message
        names = {name: _ScriptName(name, name in shown_options) for name in message.script_names}
        return _Filler(self).format(message.template, cell=message.cell, **message.figures, **names)

    def note(self, doubts: Iterable[Finding]) -> str:
        return " ".join(map(self.text, doubts))

    def row_and_column(self, cell: SupportsInt) -> tuple[int, int]:
        row, column = divmod(int(cell), self.columns)
        return row - self.margin, column - self.margin

    def place(self, cell: SupportsInt) -> str:
        return "row {}, column {}".format(*self.row_and_column(cell))

    def exact(self, cell: SupportsInt) -> str:
        """As `place`, for a reader who must find that very cell."""
        return self.place(cell)

    def places(self, cells: Sequence[int]) -> str:
        more = " and others" * (len(cells) > _MOST_PLACES)
        return "; ".join(map(self.place, cells[:_MOST_PLACES])) + more

    def area(self, area: float) -> str:
        return f"{rounded(area)} square units"

    def amount(self, total: float) -> str:
        """Give an accumulation in the user's own unit."""
        is_one_cell = (total, self.units) == (1, Units.CELLS)
        return "1 cell" if is_one_cell else f"{rounded(total)} {self.UNITS[self.units]}"

    def threshold(self, total: float) -> str:
        """As `amount`, in whatever unit of area reads best."""
        units = self.units
        return self.amount(total) if units is Units.CELLS else self.area(total * units.area)

    def length(self, length: float) -> str:
        return f"{rounded(length)} units"

    def rounded(self, number: float) -> str:
        return rounded(number)

    def cells(self, count: int) -> str:
        return f"{count:,} cell{'s' * (count != 1)}"

    def marker(self, value: float) -> str:
        return f"{value:g}" if abs(value) > 1e15 or value % 1 else f"{value:.0f}"

    def compared(self, ratio: float) -> str:
        side = "more" if ratio > 1 else "less"
        if 0.1 < ratio < 10:
            return f"{abs(ratio - 1):.0%} {side}"
        return f"{rounded(max(ratio, 1 / ratio))} times {side}"

    def listed(self, items: Sequence[str | float]) -> str:
        shown = (each if isinstance(each, str) else f"{each:g}" for each in items[:_MOST_LISTED])
        more = f" and {len(items) - _MOST_LISTED:,} more" * (len(items) > _MOST_LISTED)
        return ", ".join(shown) + more


WITHOUT_A_GRID = Wording(1, 0, Units.CELLS)  # for what is found before a raster is read


@dataclass(frozen=True)
class _ScriptName:
    name: str
    is_left_out: bool

    def __format__(self, value: str) -> str:
        return "" if self.is_left_out else f" ({self.name}{value and ' '}{value})"


@dataclass(frozen=True)
class _Filler(Formatter):
    """Fills in a template, with the formats that `Kind` describes."""

    words: Wording

    def format_field(self, value: Any, spec: str) -> str:
        if "|" in spec:
            one, other = spec.split("|")
            return one if (len(value) if isinstance(value, list) else value) == 1 else other
        is_a_method = len(spec) > 1 and spec.isalpha()
        return getattr(self.words, spec)(value) if is_a_method else format(value, spec)


def rounded(number: float) -> str:
    """Keep three digits, and all that stand before the point."""
    if abs(number) >= 100:
        return f"{number:,.0f}"
    return np.format_float_positional(float(number), 3, fractional=False, trim="-")
