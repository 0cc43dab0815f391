"""Times overflow-hydro's tiled fill as it ships, after a small run that compiles it."""

import json
import sys
import time

import overflow
from osgeo import gdal

from measure import memory, reset_peak_memory

source, target, small = json.loads(sys.argv[1])
for path in (small, source):  # It needs a NoData value, which a VRT can add.
    gdal.Translate(f"{path}.vrt", path, noData=-9999)
overflow.fill(f"{small}.vrt", target)
reset_peak_memory()
before, start = memory("VmRSS"), time.perf_counter()
overflow.fill(f"{source}.vrt", target)
seconds = time.perf_counter() - start
print(json.dumps({"seconds": seconds, "megabytes": (memory("VmHWM") - before) / 2**20}))
