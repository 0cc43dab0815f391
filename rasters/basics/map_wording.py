"""How a message gives places and sizes on a map."""

import math
from dataclasses import dataclass
from typing import ClassVar, SupportsInt

from ...core.grid.wording import Wording, rounded
from ...core.options import Units
from .layout import Layout


@dataclass(frozen=True)
class MapWording(Wording):
    UNITS: ClassVar = {Units.CELLS: "cells", Units.M2: "m²", Units.KM2: "km²"}

    layout: Layout  # of the solver's grid
    unframed: Layout

    def place(self, cell: SupportsInt) -> str:
        row, column = divmod(int(cell), self.columns)
        x, y = self.layout.position(row + 0.5, column + 0.5)
        digits = max(math.ceil(-math.log10(min(self.layout.cell_size) / 5)), 0)
        return f"x {x:.{digits}f}, y {y:.{digits}f}"

    def exact(self, cell: SupportsInt) -> str:
        return self.unframed.describe_cell(*self.row_and_column(cell))

    def area(self, area: float) -> str:
        unit, size = ("km²", 1e6) if area >= 1e6 else ("ha", 1e4) if area >= 1e3 else ("m²", 1)
        return f"{rounded(area / size)} {unit}"

    def length(self, length: float) -> str:
        return f"{rounded(length)} m"
