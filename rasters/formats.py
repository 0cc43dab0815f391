"""Which GDAL driver writes a file, and with which creation options."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from osgeo import gdal

from ..core.errors import PriorityFloodError
from .gdal_calls import gdal_task
from .product import Kind, Storage

# Where several drivers share an extension, the one that loses least.
_PREFERRED = {"tif": "GTiff", "tiff": "GTiff", "grd": "GS7BG", "img": "HFA", "nc": "netCDF"}


def writable_extensions() -> dict[str, str]:
    """Map each extension that GDAL can write, even if only by copying, to its driver."""
    drivers: dict[str, str] = {}
    for driver in map(gdal.GetDriver, range(gdal.GetDriverCount())):
        about = driver.GetMetadata()
        if "DCAP_RASTER" in about and ("DCAP_CREATE" in about or "DCAP_CREATECOPY" in about):
            for extension in about.get("DMD_EXTENSIONS", "").split():
                if extension not in drivers or _PREFERRED.get(extension) == driver.ShortName:
                    drivers[extension] = driver.ShortName
    return drivers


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
    def for_path(cls, path: str, options: dict[str, str], driver: str = "") -> Format:
        extension = Path(path).suffix.lower().lstrip(".")
        driver = driver or writable_extensions().get(extension, "")
        if not driver:
            raise PriorityFloodError(
                f"Cannot write {Path(path).name}: no raster format has the extension "
                f".{extension}. Use .tif, for example."
            )
        listing = gdal.GetDriverByName(driver).GetMetadataItem("DMD_CREATIONOPTIONLIST") or ""
        known = {name.upper() for name in re.findall(r"""(?:name|alias)=['"](\w+)""", listing)}
        if driver == "GPKG":
            _refuse_shared_geopackage(path)
        return cls(driver, {name: value for name, value in options.items() if name in known})

    @property
    def name(self) -> str:
        return str(gdal.GetDriverByName(self.driver).LongName)

    @property
    def is_plain_tiff(self) -> bool:
        """Tell whether the file is sure to hold what was written, with no need to read it back."""
        harmless = {
            "TILED",
            "BLOCKXSIZE",
            "BLOCKYSIZE",
            "BIGTIFF",
            "PREDICTOR",
            "ZLEVEL",
            "COMPRESS",
        }
        return (
            self.driver == "GTiff"
            and set(self.options) <= harmless
            and self.options.get("COMPRESS", "NONE").upper() in ("NONE", "LZW", "DEFLATE", "ZSTD")
        )

    def creation_options(self, storage: Storage, kind: Kind) -> list[str]:
        defaults = {}
        if self.driver in ("GTiff", "COG"):
            defaults["BIGTIFF"] = "IF_SAFER"
        elif self.driver == "PCRaster":
            scale = "SCALAR" if storage.dtype.kind == "f" else "NOMINAL"
            is_ldd = kind is Kind.LDD and storage.dtype == np.uint8
            defaults["PCRASTER_VALUESCALE"] = "VS_LDD" if is_ldd else f"VS_{scale}"
        return [f"{name}={value}" for name, value in {**defaults, **self.options}.items()]


def _refuse_shared_geopackage(path: str) -> None:
    """An output replaces its whole file, which must not cost the user other layers."""
    if not Path(path).is_file():
        return
    with gdal_task("") as complaints:
        try:
            dataset = gdal.OpenEx(path, gdal.OF_RASTER | gdal.OF_VECTOR)
        except RuntimeError:
            dataset = None
        is_shared = dataset and (dataset.GetLayerCount() or len(dataset.GetSubDatasets()) > 1)
        dataset = None
        complaints.failures.clear()
    if is_shared:
        raise PriorityFloodError(
            f"{Path(path).name} holds other layers, which writing a raster to it would erase. "
            "Choose a new file."
        )
