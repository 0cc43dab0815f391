"""How a message gives places and sizes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, SupportsInt

import numpy as np

from ..options import Units
from .grid import Grid


@dataclass(frozen=True)
class Wording:
    """An array has rows and columns, and sizes without a unit."""

    UNITS: ClassVar = {
        Units.CELLS: "cells",
        Units.M2: "square units",
        Units.KM2: "million square units",
    }

    grid: Grid
    margin: int  # of a frame round the user's cells

    def place(self, cell: SupportsInt) -> str:
        row, column = divmod(int(cell), self.grid.columns)
        return f"row {row - self.margin}, column {column - self.margin}"

    def area(self, area: float) -> str:
        return f"{rounded(area)} square units"

    def amount(self, total: float, units: Units) -> str:
        """Give an accumulation in the user's own unit."""
        return (
            "1 cell"
            if (total, units) == (1, Units.CELLS)
            else f"{rounded(total)} {self.UNITS[units]}"
        )

    def threshold(self, total: float, units: Units) -> str:
        """As `amount`, in whatever unit of area reads best."""
        return self.amount(total, units) if units is Units.CELLS else self.area(total * units.area)

    def length(self, length: float) -> str:
        return f"{rounded(length)} units"


def rounded(number: float) -> str:
    """Keep three digits, and all that stand before the point."""
    if abs(number) >= 100:
        return f"{number:,.0f}"
    return np.format_float_positional(float(number), 3, fractional=False, trim="-")
