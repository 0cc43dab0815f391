"""The files and layers that a run reads, which no output may replace."""

from __future__ import annotations

import os
import sys
from collections.abc import Collection
from pathlib import Path

from ..basics.datasets import files_named_in, is_remote, listed_files, vrt_sources

ANY_LAYER, A_RASTER = "", "(a raster)"
_SHARED = {".prj": ".shp .asc .sdat .bil .flt .2dm", ".hdr": ".bil .flt .bsq .bip"}


def same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        # Not Path.resolve, which on Windows may raise for a source that is no file's name.
        names = [os.path.normcase(os.path.realpath(path)) for path in (first, second)]
        return len({name.casefold() if sys.platform == "darwin" else name for name in names}) == 1


def other_owners(sidecar: Path, outputs: Collection[Path]) -> list[Path]:
    """Find the datasets, apart from these, to which a .prj or a .hdr belongs."""
    endings = _SHARED.get(sidecar.suffix.lower(), "").split() if os.path.exists(sidecar) else []
    files = [sidecar.with_suffix(each) for ending in endings for each in (ending, ending.upper())]
    return [f for f in files if os.path.isfile(f) and not any(same_file(f, own) for own in outputs)]


class Protected:
    def __init__(self) -> None:
        self._layers: dict[Path, set[str]] = {}
        self._sidecars: dict[Path, list[Path]] = {}

    def add(self, source: str, layer: str = ANY_LAYER) -> None:
        """`source` is anything that GDAL opens, or the name of a database."""
        waiting = (
            [Path(source), *files_named_in(source)] if source and not is_remote(source) else []
        )
        for file in waiting:
            if file not in self._layers and os.path.isfile(file):
                waiting += vrt_sources(file)
            is_source = file.suffix.lower() != ".vrt" and source.lower().endswith(".vrt")
            self._layers.setdefault(file, set()).add(
                ANY_LAYER if is_source and layer != A_RASTER else layer.lower()
            )

    def layers_in(self, path: Path) -> set[str]:
        return set().union(*(own for file, own in self._layers.items() if same_file(file, path)))

    def __contains__(self, path: Path) -> bool:
        if not os.path.exists(path):
            return False
        # A mosaic may have thousands of files, so only namesakes are asked for their sidecars.
        stem = path.name.split(".")[0].casefold()
        namesakes = [file for file in self._layers if file.name.casefold().startswith(stem)]
        for file in set(namesakes) - set(self._sidecars):
            usual = [file.with_suffix(".prj"), file.with_name(f"{file.name}.aux.xml")]
            # Beside a .hdr, GDAL would take even a .prj for a raster, and list that header.
            listed = [] if file.suffix.lower() in (".prj", ".xml") else listed_files(file)
            self._sidecars[file] = [*usual, *listed]
        sidecars = (each for file in namesakes for each in self._sidecars[file])
        return any(same_file(path, file) for file in (*self._layers, *sidecars))
