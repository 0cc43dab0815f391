"""What a raster of ours records about itself."""

from __future__ import annotations

from collections.abc import Mapping

from ...core.basics.version import version
from ...core.routing.encodings import ENCODINGS, Encoding
from .source import Band

ENCODING_KEY = "PRIORITY_FLOOD_ENCODING"


def provenance(algorithm: str, parameters: Mapping[str, object]) -> dict[str, str]:
    recorded = {"ALGORITHM": algorithm, "VERSION": version()}
    recorded |= {f"PARAMETER_{name.upper()}": str(value) for name, value in parameters.items()}
    return {f"PRIORITY_FLOOD_{key}": value for key, value in recorded.items()}


def recorded_encoding(band: Band) -> Encoding | None:
    # netCDF puts a prefix on the key.
    keys = [value for key, value in band.metadata.items() if key.endswith(ENCODING_KEY)]
    return next((each for each in ENCODINGS if each.key in keys), None)
