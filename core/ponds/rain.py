"""Rain that varies from cell to cell."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..basics.arrays import HUGE, Array, is_huge
from ..basics.errors import PriorityFloodError
from ..basics.grid import NO_DATA
from ..basics.raster import Raster, row_batches
from ..basics.wording import Wording
from ..engine.run import Run
from ..terrain.outlets import Terrain

MOST_RAIN = HUGE  # More is a NoData marker, and would overflow the sums.


def rain_in(rain: Raster, terrain: Terrain, rows: slice, margin: int) -> tuple[Array, Array]:
    """Return the rain on some rows' land, and the land that has no figure. `rain` has no frame."""
    grid = terrain.grid
    is_land = terrain.status.reshape(grid.shape)[rows] != NO_DATA
    top, bottom = max(rows.start, margin), min(rows.stop, grid.rows - margin)
    values, valid = rain.read(slice(top - margin, bottom - margin))
    frame = (top - rows.start, rows.stop - bottom), (margin, margin)
    is_known = np.pad(np.ones(values.shape, bool) if valid is None else valid, frame)
    return np.where(is_land & is_known, np.pad(values, frame), 0), is_land & ~is_known


def check_rain(
    rain: Raster, terrain: Terrain, words: Wording, warn: Callable[[str], None], run: Run
) -> tuple[float, int]:
    """Return the most rain, and its cell."""
    grid, missing, first, most = terrain.grid, 0, -1, (-1.0, 0)
    for rows in run.counted(list(row_batches(grid.shape))):
        values, is_missing = rain_in(rain, terrain, rows, words.margin)
        start = rows.start * grid.columns
        if (is_wrong := (values < 0) | is_huge(values)).any():
            cell = int(is_wrong.argmax())
            raise wrong_rain(values.flat[cell], words.place(start + cell))
        if first < 0 and is_missing.any():
            first = start + int(is_missing.argmax())
        if values.max() > most[0]:
            most = float(values.max()), start + int(values.argmax())
        missing += np.count_nonzero(is_missing)
    if missing:
        share = 100 * missing / np.count_nonzero(terrain.status != NO_DATA)
        warn(
            f"The rain is NoData, or does not reach, on {share:.3g}% of the land, first at {words.place(first)}. "
            "That counts as no rain, so ponds there and below may be too small. Fill its gaps, or extend it."
        )
    return most


def wrong_rain(value: float, place: str) -> PriorityFloodError:
    fault = "negative" if value < 0 else "so large"
    return PriorityFloodError(
        f"Rain cannot be {fault}, but it is {value:.6g} at {place}. If that value means no data, declare it as NoData."
    )
