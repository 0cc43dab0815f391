"""The whole run from QGIS, from a file to a styled layer, beside the fill of QGIS 3.44."""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from osgeo import gdal

import landscapes
from measure import table
from terrain_files import same_values

sys.path.append(str(Path(__file__).parents[1] / "scripts"))

from qgis.core import QgsApplication, QgsProject

from headless import qgis_with_plugin, write_dem

THEIRS = "native:fillsinkswangliu"


def seconds(processing, algorithm, dem, parameters, target):
    """Return the best of up to five runs, which end with the layer in the project."""
    times = []
    while len(times) < 5 and sum(times) < 10:
        QgsProject.instance().clear()
        target.unlink(missing_ok=True)
        start = time.perf_counter()
        processing.runAndLoadResults(algorithm, {"INPUT": str(dem), **parameters})
        times.append(time.perf_counter() - start)
        if not QgsProject.instance().count():
            raise RuntimeError(f"{algorithm} loaded no layer.")
    return min(times)


def compare(processing, name, z, folder, engines):
    dem, ours, theirs = (folder / f"{name}-{each}.tif" for each in ("dem", "ours", "theirs"))
    write_dem(dem, z)
    parameters = {"MIN_SLOPE": 0, "OUTPUT_FILLED_DEM": str(theirs)}
    native = seconds(processing, THEIRS, dem, parameters, theirs)
    row = [name, f"{native:.1f} s"]
    for engine in engines:
        os.environ["PRIORITY_FLOOD_ENGINE"] = engine
        own = seconds(processing, "priorityflood:fill", dem, {"OUTPUT": str(ours)}, ours)
        row.append(f"{own:.2f} s, {native / own:.0f}×")
    return [*row, same_values(ours, theirs)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "dems", nargs="*", help="DEMs without NoData, besides the generated terrain"
    )
    parser.add_argument("--side", type=int, default=4096, help="to which each is mirrored")
    parser.add_argument("--engines", nargs="+", default=["numpy", "numba"])
    arguments = parser.parse_args()
    terrains = {name: landscapes.GENERATED[name](arguments.side) for name in ("rough", "smooth")}
    for path in arguments.dems:
        z = np.asarray(gdal.Open(path).ReadAsArray())
        terrains[Path(path).stem] = landscapes.mirrored(z, arguments.side)
    with qgis_with_plugin() as processing, tempfile.TemporaryDirectory() as folder:
        if not QgsApplication.processingRegistry().algorithmById(THEIRS):
            sys.exit(
                "This QGIS has no fill of its own. Run: scripts/debian13 scripts/benchmark styled"
            )
        rows = [
            compare(processing, *each, Path(folder), arguments.engines) for each in terrains.items()
        ]
    table(
        [f"{arguments.side:,}², file to styled layer", "QGIS's fill", *arguments.engines, "Same"],
        rows,
    )


if __name__ == "__main__":
    main()
