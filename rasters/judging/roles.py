"""Whether a raster holds what the algorithm needs, as far as it says so itself."""

from __future__ import annotations

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.errors import PriorityFloodError
from ...core.routing.encodings import ENCODINGS
from ..basics.ground import shift_between
from ..reading.provenance import (
    DIRECTIONS,
    ELEVATION,
    recorded,
    recorded_cell_size,
    recorded_crs,
    recorded_encoding,
)
from ..reading.source import Band
from .blocks import Block
from .survey import Survey

_DATUM_SHIFT_METRES = 1000
# In real DEMs' directions 1 to 19% of neighbours leap, mostly over 4%. On a plain, about 1% or fewer do.
_LEAP, _SHARE_OF_LEAPS, _FEWEST_PAIRS = 4, 0.03, 2000


def content_of(band: Band) -> str:
    return recorded(band, "OUTPUT") or (DIRECTIONS if recorded_encoding(band) else "")


def require_elevation(band: Band) -> None:
    if (content := content_of(band)) not in ("", ELEVATION):
        raise PriorityFloodError(
            f"{band.name} holds {content}, made by {recorded(band, 'ALGORITHM') or 'this plugin'}, and "
            "not elevations. Choose the DEM, or a filled one."
        )


def require_directions(band: Band) -> None:
    if (content := content_of(band)) not in ("", DIRECTIONS):
        raise PriorityFloodError(
            f"{band.name} holds {content}, and not flow directions. Run Flow direction on the DEM "
            "first, and choose its result."
        )
    if change := _change_of_grid(band):
        raise PriorityFloodError(
            f"The grid of {band.name} has changed since the directions were made: {change}. Resampled "
            "or reprojected directions no longer lead from cell to cell. Resample the DEM instead, "
            "and run Flow direction again."
        )


def _change_of_grid(band: Band) -> str:
    layout = band.layout
    if layout.file_transform is None:
        return ""
    metres = 4e7 / layout.turn if layout.turn else 1
    if shift_between(layout, recorded_crs(band)) * metres > _DATUM_SHIFT_METRES:
        return "it is in another CRS"
    # Text formats round the size. A resampling gains or loses at least a row or a column.
    was, now = recorded_cell_size(band), layout.cell_size
    if was and (abs(np.divide(was, now) - 1) * layout.shape[::-1] > 0.25).any():
        return f"its cells were {was[0]:.8g} × {was[1]:.8g}, and are {now[0]:.8g} × {now[1]:.8g}"
    return ""


def check_codes_as_heights(survey: Survey) -> None:
    """Powers of two give directions away. Small codes look like a low island, but for their leaps."""
    if survey.high == 128 and survey.low >= 0 and not survey.blocks.find(_is_no_code).cells:
        values = "0 and powers of two up to 128"
    elif 7 <= survey.high <= 9 and -8 <= survey.low <= 1 and _leaps_in_whole_numbers(survey):
        values = f"whole numbers from {survey.low:g} to {survey.high:g}, in leaps"
    else:
        return
    survey.log.warn(
        f"{survey.band.name} holds only {values}, like flow directions and "
        "unlike elevations. Choose the DEM. Streams, Catchments and Flow accumulation take directions "
        "too, with Direction codes (ENCODING) set."
    )


def _leaps_in_whole_numbers(survey: Survey) -> bool:
    pairs, leaps, fractions = np.sum(survey.blocks.each(_count_leaps), axis=0)
    return bool(pairs >= _FEWEST_PAIRS and leaps >= _SHARE_OF_LEAPS * pairs and not fractions)


def _count_leaps(block: Block) -> Array:
    """Count a sample's pairs of neighbours, those far apart, and those not a whole number apart."""
    steps = np.concatenate(
        [
            abs(np.diff(values.astype(float)))[valid[:, 1:] & valid[:, :-1]]
            for values, valid, _ in block.sample()
        ]
    )
    return np.array([steps.size, np.count_nonzero(steps >= _LEAP), np.count_nonzero(steps % 1)])


def _is_no_code(values: Array) -> Array:
    return ~np.isin(values, (0, *ENCODINGS[0].clockwise))
