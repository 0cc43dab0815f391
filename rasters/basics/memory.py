"""How much memory a run may use, and how far a raster must be clipped or resampled to fit in it."""

import ctypes
import math
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from ...core.basics.settings import Settings
from ...core.engine.run import STRIP_CELLS, Run
from ...core.grid.grid import MAX_CELLS
from ...core.tiles.budget import MB
from .layout import Layout, reference_of

_SAFE_SHARE = 0.75
_PADDING = 4  # cells on each side
_STRIP_CELL_BYTES = 384  # in the costliest steps: the search for cuts, and flow that spreads

THREAD_BYTES = STRIP_CELLS * _STRIP_CELL_BYTES


class Footprint(NamedTuple):
    """The bytes that a run needs in memory."""

    cell_bytes: int
    run: Run

    def of(self, shape: tuple[int, int]) -> int:
        """Return the need with one thread. Padding stands for windows and costlier edge cells."""
        rows, columns = (side + 2 * _PADDING for side in shape)
        return rows * columns * self.cell_bytes + self.of_thread(shape)

    def of_thread(self, shape: tuple[int, int]) -> int:
        """Return what each thread needs for its strip."""
        rows, columns = shape
        return min(self.run.strip_rows(columns), rows) * columns * _STRIP_CELL_BYTES


def budget_of(settings: Settings) -> int:
    """Return the bytes that a run may use: by default, a safe share of what is free now."""
    return settings.memory_mb * MB if settings.memory_mb else int(free_memory() * _SAFE_SHARE)


def free_memory() -> int:
    if sys.platform == "win32":
        return _free_on_windows()
    installed = _installed()
    system, process = _kilobyte_fields("/proc/meminfo"), _kilobyte_fields("/proc/self/status")
    if "MemAvailable" not in system:  # macOS frees and compresses memory on demand.
        return installed // 2
    import resource

    free = [system["MemAvailable"], installed - process.get("VmRSS", 0)]
    for limit, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (cap := resource.getrlimit(limit)[0]) != resource.RLIM_INFINITY:
            free.append(cap - process.get(used, 0))
    return max(min(free), 0)


def _installed() -> int:
    if hasattr(gdal, "GetUsablePhysicalRAM"):  # From GDAL 3.6.1. It heeds a container's limit.
        return int(gdal.GetUsablePhysicalRAM())
    sizes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            sizes.append(int(Path("/sys/fs/cgroup", limit).read_bytes()))
    return min(sizes)


def _kilobyte_fields(path: str) -> dict[str, int]:
    try:
        lines = [line.split() for line in Path(path).read_text(errors="replace").splitlines()]
    except OSError:
        return {}
    return {line[0].rstrip(":"): int(line[1]) * 1024 for line in lines if line[-1:] == ["kB"]}


def _free_on_windows() -> int:
    # MEMORYSTATUSEX is eight 64-bit words: its size and the load, the total, the free, and so on.
    status = (ctypes.c_uint64 * 8)(64)
    ctypes.windll.kernel32.GlobalMemoryStatusEx(status)  # type: ignore[attr-defined]
    return int(status[2])


def what_would_fit(layout: Layout, fits: Callable[[tuple[int, int]], bool]) -> str:
    """Give the most cells that fit both as a square, and as the raster's extent in larger cells."""

    def fit_both_ways(cells: int) -> bool:
        side, factor = math.isqrt(cells), _coarsening(layout, cells)
        coarse = math.ceil(layout.rows / factor), math.ceil(layout.columns / factor)
        return fits((side, side)) and fits(coarse)

    cells, too_many = 1, MAX_CELLS + 1
    while too_many - cells > 1:
        middle = (cells + too_many) // 2
        cells, too_many = (middle, too_many) if fit_both_ways(middle) else (cells, middle)
    cells = int(_three_digits(cells, math.floor))
    side = math.isqrt(cells)
    factor = _coarsening(layout, cells)
    sides = (_three_digits(each * factor, math.ceil) for each in layout.cell_size)
    sizes = dict.fromkeys(np.format_float_positional(each, trim="-") for each in sides)
    return (
        f"{cells:,} cells would fit: a square of {side:,} × {side:,}, or the whole extent in cells "
        f"of {' × '.join(sizes)} {_map_unit(layout)}"
    )


def _coarsening(layout: Layout, cells: int) -> float:
    """Solve (rows / factor + 1) (columns / factor + 1) = cells, since each side may be rounded up."""
    half, spare = (layout.rows + layout.columns) / 2, max(cells - 1, 1)
    return (half + math.sqrt(half**2 + spare * layout.size)) / spare


def _three_digits(number: float, rounding: Callable[[float], int]) -> float:
    exponent = math.floor(math.log10(number)) - 2
    return float(f"{rounding(number / 10.0**exponent)}e{exponent}")


def _map_unit(layout: Layout) -> str:
    if (reference := reference_of(layout.ground_crs)) is None:
        return "map units"
    if reference.IsGeographic():
        return "degrees" if layout.turn == 360 else "map units"
    return "m" if reference.GetLinearUnits() == 1 else "map units"
