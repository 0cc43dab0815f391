"""How far a raster must be clipped, or resampled, to fit in memory."""

import math
from collections.abc import Callable

import numpy as np

from ...core.basics.grid import MAX_CELLS
from .layout import Layout, reference_of


def what_would_fit(layout: Layout, fits: Callable[[tuple[int, int]], bool]) -> str:
    """Give the most cells that fit both as a square, and as the raster's extent in larger cells."""

    def fit_both_ways(cells: int) -> bool:
        side, factor = math.isqrt(cells), _coarsening(layout, cells)
        coarse = math.ceil(layout.rows / factor), math.ceil(layout.columns / factor)
        return fits((side, side)) and fits(coarse)

    cells, too_many = 1, MAX_CELLS + 1
    while too_many - cells > 1:
        middle = (cells + too_many) // 2
        cells, too_many = (middle, too_many) if fit_both_ways(middle) else (cells, middle)
    cells = int(_three_digits(cells, math.floor))
    side = math.isqrt(cells)
    factor = _coarsening(layout, cells)
    sides = (_three_digits(each * factor, math.ceil) for each in layout.cell_size)
    sizes = dict.fromkeys(np.format_float_positional(each, trim="-") for each in sides)
    return (
        f"{cells:,} cells would fit: a square of {side:,} × {side:,}, or the whole extent in cells "
        f"of {' × '.join(sizes)} {_map_unit(layout)}"
    )


def _coarsening(layout: Layout, cells: int) -> float:
    """Solve (rows / factor + 1) (columns / factor + 1) = cells, since each side may be rounded up."""
    half, spare = (layout.rows + layout.columns) / 2, max(cells - 1, 1)
    return (half + math.sqrt(half**2 + spare * layout.size)) / spare


def _three_digits(number: float, rounding: Callable[[float], int]) -> float:
    exponent = math.floor(math.log10(number)) - 2
    return float(f"{rounding(number / 10.0**exponent)}e{exponent}")


def _map_unit(layout: Layout) -> str:
    if (reference := reference_of(layout.ground_crs)) is None:
        return "map units"
    if reference.IsGeographic():
        return "degrees" if layout.turn == 360 else "map units"
    return "m" if reference.GetLinearUnits() == 1 else "map units"
