"""Pictures that were given as a DEM."""

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.errors import PriorityFloodError
from ..reading.source import Band
from ..reading.values import Log

_SAMPLE_SIDE = 512
_FORMULAS = {
    "Terrain-RGB": "-10000 + (R * 65536 + G * 256 + B) * 0.1",
    "Terrarium": "R * 256 + G + B / 256 - 32768",
}


def check_picture(band: Band, log: Log) -> None:
    colours = band.colours(_SAMPLE_SIDE)
    if colours is not None and (scheme := _scheme_of(*colours.astype(int))):
        raise PriorityFloodError(
            f"{band.name} is a picture: its colours seem to encode heights as {scheme} tiles do. "
            f"Decode it in the Raster Calculator with {_FORMULAS[scheme]}, where R, G and B are "
            "bands 1, 2 and 3."
        )
    if band.is_picture:
        log.warn(
            f"{band.name} does not look like elevation: it is a colour or paletted image. Use the "
            "DEM from which it was drawn."
        )


def _scheme_of(red: Array, green: Array, blue: Array) -> str:
    """In both, red keeps to a narrow range, and where it steps, green turns over like an odometer."""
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
