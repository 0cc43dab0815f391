"""What an output may replace. Each check is made before the work, and again at the commit."""

from __future__ import annotations

import os
from enum import Enum, auto
from pathlib import Path

from osgeo import gdal

from ...core.basics.busy_files import patiently
from ...core.basics.errors import PriorityFloodError
from ..basics.datasets import names_of_layers, read_about
from .databases import Holdings, inspect, is_database, unreadable

_WITH_LAYERS = (".xlsx", ".ods", ".kml", ".gml")
# Any text is a file of these formats, and GDAL cannot open all that it writes in them.
_PLAIN_TEXT = (".csv", ".tsv", ".txt", ".xyz", ".sql")
# Only QGIS reads meshes, and it may never close one. So they are known by their first bytes.
_MESH_MARKS = {".ply": (b"ply",), ".2dm": (b"MESH2D",), ".nc": (b"CDF", b"\x89HDF")}


class Kind(Enum):
    RASTER = auto()
    FEATURES = auto()
    MESH = auto()


def holdings_of(file: Path, kind: Kind) -> Holdings:
    """Find the layers of a file that may have several. One that cannot be read is refused."""
    if not os.path.exists(file) or not file.stat().st_size:
        return Holdings()
    if is_database(file):
        return inspect(file)
    suffix = file.suffix.lower()

    def layers(dataset: gdal.Dataset) -> list[str]:
        grids = [name for name, _ in dataset.GetSubDatasets()] if kind is Kind.RASTER else []
        return names_of_layers(dataset) if suffix in _WITH_LAYERS else grids

    try:
        start = patiently(_first_bytes, file)
        if kind is Kind.MESH and not start.startswith(_MESH_MARKS[suffix]):
            raise PriorityFloodError("it is not a mesh")
        if kind is Kind.MESH or suffix in _PLAIN_TEXT:
            return Holdings()
        return Holdings(frozenset(map(str.lower, read_about(file, layers))))
    except OSError as error:
        raise unreadable(file, error.strerror) from None
    except PriorityFloodError as error:
        raise unreadable(file, str(error).strip(":. ")) from None


def require_replaceable(file: Path, kind: Kind, before: Holdings, now: Holdings) -> None:
    """An output that replaces a whole file must not cost the user other layers."""
    is_other_kind = now.is_geopackage and bool(now.rasters) != (kind is Kind.RASTER)
    if len(now.layers) > 1 or now.layers - before.layers or (now.layers and is_other_kind):
        raise PriorityFloodError(
            f"{file.name} holds other layers, which writing to it would erase. Choose a new "
            "file or, for features, name a layer with Save to GeoPackage."
        )


def require_room_for_layers(file: Path, names: list[str], now: Holdings) -> None:
    if now.layers and not now.is_geopackage:
        raise PriorityFloodError(f"Cannot add a layer to {file}: it is not a GeoPackage.")
    for name in names:
        if name.lower() in now.rasters:
            raise PriorityFloodError(f"The output layer {name} is a raster. Choose another name.")


def _first_bytes(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(8)
