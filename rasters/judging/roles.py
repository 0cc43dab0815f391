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
from ..reading.values import Log
from .survey import Survey

_DATUM_SHIFT_METRES = 1000


def _content_of(band: Band) -> str:
    return recorded(band, "OUTPUT") or (DIRECTIONS if recorded_encoding(band) else "")


def require_elevation(band: Band, log: Log) -> None:
    if (content := _content_of(band)) not in ("", ELEVATION):
        raise PriorityFloodError(
            f"{band.name} holds {content}, made by {recorded(band, 'ALGORITHM') or 'this plugin'}, and "
            "not elevations. Choose the DEM, or a filled one."
        )
    # Release 1.0.0 recorded only the algorithm, and some of those also write a DEM.
    algorithm = "" if content else recorded(band, "ALGORITHM")
    has_labels = algorithm == "watershedlabels" and band.stored_type == "i4" and band.tag == 0
    if has_labels or algorithm in ("flowaccumulation", "catchments"):
        log.warn(
            f"{band.name} was made by {algorithm}, and may not hold elevations. Choose the DEM."
        )


def require_directions(band: Band) -> None:
    if (content := _content_of(band)) not in ("", DIRECTIONS):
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


def judge_codes_as_heights(survey: Survey) -> None:
    """Only powers of two give directions away. The other schemes look like any low island."""
    if survey.high == 128 and survey.low >= 0 and not survey.blocks.find(_is_no_code).cells:
        survey.log.warn(
            f"{survey.band.name} holds only 0 and powers of two up to 128, like flow directions and "
            "unlike elevations. Choose the DEM, or run Flow accumulation on this. For its catchments, "
            "set Direction codes (ENCODING)."
        )


def _is_no_code(values: Array) -> Array:
    return ~np.isin(values, (0, *ENCODINGS[0].clockwise))
