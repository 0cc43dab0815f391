"""What the looking for damage adds to a default fill, from file to file.

The looking is the checks of the file, the examining, the search for holes, and the test of the border.
Where it finds something, the time of the cure is counted too.
"""

import json
import logging
import sys
import tempfile
import time
from contextlib import ExitStack, nullcontext
from pathlib import Path
from unittest.mock import patch

import numpy as np
from osgeo import gdal_array

import landscapes
from measure import in_own_process, load_plugin, table

SIDE = 4096
AS_IT_IS = {"voids": 0, "border": 0, "find_sea": False}


def holed(z):
    return np.where(landscapes.fractal(*z.shape, 1.6, seed=2) < 350, -9999, z).astype(z.dtype)


def collared(z):
    """A reprojected tile is turned by a few degrees, and has NoData in the corners."""
    rows, columns = np.ogrid[-1 : 1 : z.shape[0] * 1j, -1 : 1 : z.shape[1] * 1j]
    is_outside = np.maximum(abs(rows + columns / 20), abs(columns - rows / 20)) > 0.95
    return np.where(is_outside, -9999, z).astype(z.dtype)


# Each but the first makes some check look closer.
TERRAINS = {
    "Hills": lambda z: z + 100,
    "Hills in a reprojected tile's collar": lambda z: collared(z + 100),
    "Hills with voids": lambda z: holed(z + 100),
    "Whole-metre lowland round 0, with voids": lambda z: holed((z / 50 - 5).astype(np.int16)),
    "A coast with a sea of zeros": lambda z: np.maximum(z - 400, 0),
    "Ocean floor with voids": lambda z: holed(z * 9 - 8000),
}


def without_checks():
    """No option turns these off, since they warn of the faults that are not cured."""
    from priority_flood.core.terrain.examining import Examined

    stack = ExitStack()
    for name, nothing in {
        "rasters.request.check_dem_header": lambda *_: None,
        "rasters.tools.inputs.check_dem": lambda *_: None,
        "core.terrain.wiring.examine": lambda _, dem: Examined(dem, None),
    }.items():
        stack.enter_context(patch(f"priority_flood.{name}", nothing))
    return stack


def _work(path, memory_mb):
    load_plugin()
    from priority_flood import rasters
    from priority_flood.rasters.reading.values import Tally

    logging.disable()
    tallies, tally = [], Tally.of

    def timed_tally(*arguments):
        start = time.perf_counter()
        result = tally(*arguments)
        tallies.append(time.perf_counter() - start)
        return result

    def seconds(context, **options):
        tallies.clear()
        with context:
            start = time.perf_counter()
            rasters.fill(path, f"{path}.filled.tif", engine="numpy", memory_mb=memory_mb, **options)
            return time.perf_counter() - start

    # The cells are tallied as they are read, so that time is taken off. It adds up over the threads,
    # which makes the share err on the high side.
    Tally.of = timed_tally
    runs = [
        (seconds(nullcontext()), seconds(without_checks(), **AS_IT_IS) - sum(tallies))
        for _ in range(5)
    ]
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
                whole, bare = in_own_process(__file__, {"path": path, "memory_mb": megabytes})
                rows[-1].append(f"{whole / bare - 1:.0%} of {bare:.2g} s")
    table([f"{SIDE:,}², NumPy", "In memory", "In tiles"], rows)


if __name__ == "__main__":
    print(json.dumps(_work(**json.loads(sys.argv[1])))) if sys.argv[1:] else main()
