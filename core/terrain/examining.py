"""What a DEM's values say of its sea, its fillers and its seams."""

from __future__ import annotations

from typing import NamedTuple

from ..grid.raster import Raster, Rows
from ..options import Sea
from ..solver import Solver


class Examined(NamedTuple):
    dem: Raster  # in which all that is not ground is NoData
    sea: Sea | None
    seams: Rows | None = None  # masks the NoData that is to be bridged


def examine(solver: Solver, dem: Raster) -> Examined:
    """The DEM has no frame yet."""
    return Examined(dem, solver.options.outlets.sea)
