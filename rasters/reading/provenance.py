"""What a raster of ours records about itself. Files outlive releases, so no key or word changes."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

from osgeo import osr

from ...core.basics.errors import PriorityFloodError
from ...core.basics.version import version
from ...core.routing.encodings import ENCODINGS, Encoding
from ..basics.gdal_calls import gdal_task
from ..basics.layout import Layout
from ..basics.text import as_text
from .source import Band

_PREFIX = "PRIORITY_FLOOD_"
ELEVATION, DIRECTIONS = "elevation", "flow directions"


def provenance(algorithm: str, content: str, parameters: Mapping[str, object]) -> dict[str, str]:
    recorded = {"ALGORITHM": algorithm, "VERSION": version(), "OUTPUT": content}
    recorded |= {
        f"PARAMETER_{name.upper()}": as_text(str(value)) for name, value in parameters.items()
    }
    return {_PREFIX + key: value for key, value in recorded.items()}


def about_directions(encoding: Encoding, layout: Layout) -> dict[str, str]:
    """Directions are true only on the grid for which they were made."""
    recorded = {"ENCODING": encoding.key}
    if layout.file_transform:
        recorded["CELL_SIZE"] = " x ".join(map(repr, layout.cell_size))
    if layout.crs:
        recorded["CRS"] = layout.crs
    return {_PREFIX + key: value for key, value in recorded.items()}


def recorded(band: Band, key: str) -> str:
    # netCDF puts a prefix on the key.
    return next((text for name, text in band.metadata.items() if name.endswith(_PREFIX + key)), "")


def recorded_cell_size(band: Band) -> tuple[float, float] | None:
    width, _, height = recorded(band, "CELL_SIZE").partition(" x ")
    try:
        return float(width), float(height)
    except ValueError:
        return None


def recorded_crs(band: Band) -> str:
    """A format with little room for metadata may have cut it short."""
    with suppress(PriorityFloodError), gdal_task(""):
        if osr.SpatialReference().ImportFromWkt(crs := recorded(band, "CRS")) == 0:
            return crs
    return ""


def recorded_encoding(band: Band) -> Encoding | None:
    return next((each for each in ENCODINGS if each.key == recorded(band, "ENCODING")), None)
