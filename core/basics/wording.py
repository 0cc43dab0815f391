"""How a message gives places and sizes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import SupportsInt

from .grid import Grid


@dataclass(frozen=True)
class Wording:
    """An array has rows and columns, and sizes without a unit."""

    UNITS = ("cells", "square units", "million square units")

    grid: Grid
    margin: int  # of a frame round the user's cells

    def place(self, cell: SupportsInt) -> str:
        row, column = divmod(int(cell), self.grid.columns)
        return f"row {row - self.margin}, column {column - self.margin}"

    def area(self, area: float) -> str:
        return f"{rounded(area)} square units"

    def amount(self, total: float, units: int) -> str:
        """Give an accumulation in the user's own unit."""
        return f"{rounded(total)} {self.UNITS[units]}"

    def length(self, length: float) -> str:
        return f"{rounded(length)} units"


def rounded(number: float) -> str:
    """Keep three digits, and all that stand before the point."""
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"
