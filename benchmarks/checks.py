"""The share of a fill, from file to file, that goes on looking for damage in the DEM."""

import functools
import json
import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from osgeo import gdal_array

import landscapes
from measure import in_own_process, load_plugin, table

SIDE = 4096


def holed(z):
    return np.where(landscapes.fractal(*z.shape, 1.6, seed=2) < 350, -9999, z).astype(z.dtype)


# Each but the first makes some check look closer.
TERRAINS = {
    "Hills": lambda z: z + 100,
    "Hills with voids": lambda z: holed(z + 100),
    "Whole-metre lowland round 0, with voids": lambda z: holed((z / 50 - 5).astype(np.int16)),
    "A coast with a sea of zeros": lambda z: np.maximum(z - 400, 0),
    "Ocean floor with voids": lambda z: holed(z * 9 - 8000),
}


def _work(path, memory_mb):
    load_plugin()
    from priority_flood import rasters
    from priority_flood.core.terrain import wiring
    from priority_flood.rasters import request
    from priority_flood.rasters.reading.values import Tally
    from priority_flood.rasters.tools import inputs

    logging.disable()
    spent = []

    def timed(function):
        @functools.wraps(function)
        def call(*arguments):
            start = time.perf_counter()
            result = function(*arguments)
            spent.append(time.perf_counter() - start)
            return result

        return call

    # The tally runs on all threads, whose times add up, so the share errs on the high side.
    inputs.check_dem = timed(inputs.check_dem)
    wiring.examine = timed(wiring.examine)
    request.check_dem_header = timed(request.check_dem_header)
    Tally.of = timed(Tally.of)
    runs = []
    for _ in range(5):
        spent.clear()
        start = time.perf_counter()
        rasters.fill(path, f"{path}.filled.tif", engine="numpy", memory_mb=memory_mb)
        runs.append((time.perf_counter() - start, sum(spent)))
    return np.median(runs, axis=0).tolist()


def main():
    rows, z = [], landscapes.rough(SIDE)
    with tempfile.TemporaryDirectory() as folder:
        for name, shape in TERRAINS.items():
            path, dataset = str(Path(folder, "dem.tif")), gdal_array.OpenArray(shape(z))
            dataset.GetRasterBand(1).SetNoDataValue(-9999)
            gdal_array.gdal.Translate(path, dataset)
            rows.append([name])
            for megabytes in (4096, 128):
                whole, checks = in_own_process(__file__, {"path": path, "memory_mb": megabytes})
                rows[-1].append(f"{checks / (whole - checks):.0%} of {whole - checks:.2g} s")
    table([f"{SIDE:,}², NumPy", "In memory", "In tiles"], rows)


if __name__ == "__main__":
    print(json.dumps(_work(**json.loads(sys.argv[1])))) if sys.argv[1:] else main()
