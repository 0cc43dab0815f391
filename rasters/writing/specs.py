"""How each kind of result is stored, and what its file says about it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.grid import MAX_CELLS
from ...core.basics.version import version
from ...core.routing.encodings import ENCODINGS, Encoding
from ..basics.layout import Layout
from ..reading.source import Band
from .storage import Kind, Product

_ENCODING_KEY = "PRIORITY_FLOOD_ENCODING"

LABELS = Product(np.dtype(np.int32), nodata=0)
BOUNDARIES = Product(np.dtype(np.uint8), nodata=255)


def provenance(algorithm: str, parameters: Mapping[str, object]) -> dict[str, str]:
    recorded = {"ALGORITHM": algorithm, "VERSION": version()}
    recorded |= {f"PARAMETER_{name.upper()}": str(value) for name, value in parameters.items()}
    return {f"PRIORITY_FLOOD_{key}": value for key, value in recorded.items()}


def like_input(band: Band) -> Product:
    """Describe a surface whose values are all values of the DEM."""
    packing = None
    if band.is_packed and band.stored_type.kind != "f":
        packing = band.stored_type, band.scale, band.offset
    return Product(band.dtype, Kind.EXACT, band.tag, band.unit, packing, _registration(band))


def stepped(band: Band, precision: str) -> Product:
    dtype = np.dtype(np.float64 if precision == "float64" else np.float32)
    nodata = None if band.is_packed else band.tag
    return Product(dtype, Kind.STEPS, nodata, band.unit, None, _registration(band))


def _registration(band: Band) -> dict[str, str]:
    return {key: value for key, value in band.metadata.items() if key == "AREA_OR_POINT"}


def depth(band: Band) -> Product:
    return Product(np.dtype(np.float32), Kind.MEASURE, -9999, band.unit)


def directions(encoding: Encoding) -> Product:
    kind = Kind.LDD if encoding.exits_are_sinks else Kind.EXACT
    return Product(encoding.dtype, kind, encoding.nodata, metadata={_ENCODING_KEY: encoding.key})


def recorded_encoding(band: Band) -> Encoding | None:
    # netCDF puts a prefix on the key.
    keys = [value for key, value in band.metadata.items() if key.endswith(_ENCODING_KEY)]
    return next((each for each in ENCODINGS if each.key in keys), None)


def accumulation(band: Band, are_counts: bool) -> Product:
    dtype = np.dtype(np.int32 if are_counts and band.layout.size <= MAX_CELLS else np.float64)
    return Product(dtype, Kind.EXACT if are_counts else Kind.MEASURE, -1)


def cell_areas(layout: Layout, units: int) -> Array | None:
    """Return what a cell adds to an accumulation in cells (None), m² or km²."""
    return layout.spacing().areas / (1.0, 1e6)[units - 1] if units else None
