"""Times overflow-hydro's tiled fill as it ships, after a small run that compiles it."""

import json
import sys
import time

import overflow
from osgeo import gdal

from measure import memory, reset_peak_memory

source, target, small = json.loads(sys.argv[1])
if not hasattr(gdal.Dataset, "Close"):  # It expects GDAL 3.8, and Debian 12 has 3.6.
    gdal.Dataset.Close = gdal.Dataset.FlushCache
overflow.fill(small, target)
reset_peak_memory()
before, start = memory("VmRSS"), time.perf_counter()
overflow.fill(source, target)
seconds = time.perf_counter() - start
print(json.dumps({"seconds": seconds, "megabytes": (memory("VmHWM") - before) / 2**20}))
