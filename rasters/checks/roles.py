"""Whether a raster holds what the algorithm needs, and not directions, depths or a picture."""

from __future__ import annotations

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.errors import PriorityFloodError
from ...core.basics.findings import Cure, Finding, Kind
from ...core.basics.log import Log
from ...core.flow.encodings import ENCODINGS
from ...core.terrain.blocks import Block
from ..basics.ground import shift_between
from ..reading.metadata import (
    DIRECTIONS,
    ELEVATION,
    recorded,
    recorded_cell_size,
    recorded_crs,
    recorded_encoding,
)
from ..reading.source import Band
from .survey import FileSurvey

_DATUM_SHIFT_METRES = 1000
# In real DEMs' directions 1 to 19% of neighbours leap, mostly over 4%. On a plain, about 1% or fewer do.
_LEAP, _SHARE_OF_LEAPS, _FEWEST_PAIRS = 4, 0.03, 2000

_SAMPLE_SIDE = 512
_FORMULAS = {
    "Terrain-RGB": "-10000 + (R * 65536 + G * 256 + B) * 0.1",
    "Terrarium": "R * 256 + G + B / 256 - 32768",
}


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


def check_codes_as_heights(survey: FileSurvey) -> None:
    """Warn of heights that look like direction codes: powers of two, or small numbers that leap."""
    low, high = survey.census.low, survey.census.high
    are_powers = high == 128 and low >= 0 and not survey.blocks.find(_is_no_code).cells
    if are_powers or (7 <= high <= 9 and -8 <= low <= 1 and _leaps_in_whole_numbers(survey)):
        figures = dict(name=survey.band.name, are_powers=are_powers, low=low, high=high)
        survey.log.warn(Finding(Kind.CODES_AS_HEIGHTS, None, Cure("encoding"), **figures))


def _leaps_in_whole_numbers(survey: FileSurvey) -> bool:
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


def check_picture(band: Band, log: Log) -> None:
    colours = band.colours(_SAMPLE_SIDE)
    if colours is not None and (scheme := _scheme_of(*colours.astype(int))):
        raise PriorityFloodError(
            f"{band.name} is a picture: its colours seem to encode heights as {scheme} tiles do. "
            f"Decode it in the Raster Calculator with {_FORMULAS[scheme]}, where R, G and B are "
            "bands 1, 2 and 3."
        )
    if band.is_picture:
        log.warn(Finding(Kind.PICTURE, name=band.name))


def _scheme_of(red: Array, green: Array, blue: Array) -> str:
    """Name the scheme by which the colours encode heights, if any.

    In both schemes red keeps to a narrow range, and green wraps round wherever red steps.
    """
    if not red.size or np.array_equal(red, green):
        return ""
    turns_over = abs(np.diff(green))[np.diff(red) != 0] > 20
    if turns_over.size > 8 and turns_over.mean() < 0.7:
        return ""
    if 1 <= np.median(red) <= red.max() <= 2 or (
        red.max() <= 1 and np.ptp(blue) > 200 > np.median(green)
    ):
        return "Terrain-RGB"
    return "Terrarium" if 85 <= red.min() <= red.max() <= 162 else ""
