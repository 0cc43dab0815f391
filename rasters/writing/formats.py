"""Which GDAL driver writes a file, and with which creation options."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from osgeo import gdal

from ...core.basics.errors import PriorityFloodError
from ..basics.gdal_calls import gdal_task
from .storage import Fidelity, Storage

# The formats that hold a grid of numbers, most useful first. Of GDAL's other writers, most make
# pictures or tile sets, and some corrupt the process's memory when given a grid that they cannot hold.
_DRIVERS = {
    "tif": "GTiff", "tiff": "GTiff", "img": "HFA", "gpkg": "GPKG", "nc": "netCDF", "asc": "AAIGrid",
    "sdat": "SAGA", "map": "PCRaster", "xyz": "XYZ", "vrt": "VRT", "grd": "GS7BG", "bil": "EHdr",
    "rst": "RST", "ers": "ERS", "pix": "PCIDSK", "mpr": "ILWIS", "rsw": "RMF", "bt": "BT",
    "fits": "FITS", "kea": "KEA", "png": "PNG",
}  # fmt: skip


def writable_extensions() -> dict[str, str]:
    """Map each extension that can be written with this GDAL, even if only by copying, to its driver."""
    return {
        extension: name
        for extension, name in _DRIVERS.items()
        if (driver := gdal.GetDriverByName(name))
        and {"DCAP_CREATE", "DCAP_CREATECOPY"} & set(driver.GetMetadata())
    }


def parse_options(text: str) -> dict[str, str]:
    """Split NAME=VALUE pairs at the bars that QGIS puts between them, or at spaces."""
    options = {}
    for pair in filter(None, re.split(r"\s*\|\s*|\s+(?=\w+=)", text.strip())):
        name, equals, value = pair.partition("=")
        if not (equals and re.fullmatch(r"\w+", name)):
            raise PriorityFloodError(f"The creation option {pair!r} is not of the form NAME=VALUE.")
        options[name.upper()] = value
    return options


@dataclass(frozen=True)
class Format:
    driver: str
    options: dict[str, str]  # those of the user's that this driver knows

    @classmethod
    def for_path(cls, path: str, options: dict[str, str]) -> Format:
        extension = Path(path).suffix.lower().lstrip(".")
        driver = writable_extensions().get(extension, "")
        if not driver:
            raise PriorityFloodError(
                f"Cannot write {Path(path).name}: its ending names no format for grids of "
                f"numbers. Use one of: {', '.join(writable_extensions())}."
            )
        writer = gdal.GetDriverByName(driver)
        return cls(
            driver, {key: value for key, value in options.items() if _knows(writer, key, value)}
        )

    @property
    def name(self) -> str:
        return str(gdal.GetDriverByName(self.driver).LongName)

    @property
    def is_plain_tiff(self) -> bool:
        """Tell whether the file is sure to keep every value, with no need to compare them."""
        harmless = "TILED BLOCKXSIZE BLOCKYSIZE BIGTIFF PREDICTOR ZLEVEL COMPRESS".split()
        compression = self.options.get("COMPRESS", "LZW").upper()
        is_lossless = compression in ("NONE", "LZW", "DEFLATE", "ZSTD")
        return self.driver == "GTiff" and set(self.options) <= set(harmless) and is_lossless

    def creation_options(self, storage: Storage, fidelity: Fidelity) -> list[str]:
        defaults = {}
        if self.driver == "GTiff":
            defaults["BIGTIFF"] = "IF_SAFER"
        elif self.driver == "PCRaster":
            scale = "SCALAR" if storage.dtype.kind == "f" else "NOMINAL"
            is_ldd = fidelity is Fidelity.LDD and storage.dtype == np.uint8
            defaults["PCRASTER_VALUESCALE"] = "VS_LDD" if is_ldd else f"VS_{scale}"
        return [f"{name}={value}" for name, value in {**defaults, **self.options}.items()]


def require_known(options: dict[str, str], formats: list[Format]) -> None:
    """Refuse a creation option that none of the outputs' formats knows."""
    for option in options:
        if formats and not any(option in each.options for each in formats):
            raise PriorityFloodError(f"{option} is not a creation option of {formats[0].name}.")


def _knows(driver: gdal.Driver, name: str, value: str) -> bool:
    """Tell whether a driver has an option, by its warnings on a copy to a path that cannot exist."""
    if not driver.GetMetadataItem("DMD_CREATIONOPTIONLIST"):
        return False
    warnings: list[str] = []
    with suppress(PriorityFloodError), gdal_task("") as messages:
        warnings, cell = messages.warnings, gdal.GetDriverByName("MEM").Create("", 1, 1)
        driver.CreateCopy(os.path.join(os.devnull, "none"), cell, options=[f"{name}={value}"])
    return not any(f"does not support creation option {name}" in each for each in warnings)
