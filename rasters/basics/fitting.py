"""How far a raster must be clipped, or resampled, to fit in memory."""

import math
from collections.abc import Callable

import numpy as np

from .layout import Layout, reference_of


def what_would_fit(layout: Layout, cells: int) -> str:
    """Give this many cells as a square, and as the raster's extent in larger cells."""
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
