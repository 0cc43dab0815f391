"""How much memory a run may use, and how much it needs."""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from osgeo import gdal

from ...core.basics.settings import Settings
from ...core.engine.run import STRIP_CELLS, Run
from ...core.tiles.runtime.budget import MB

_SAFE_SHARE = 0.75
_PADDING = 4  # cells on each side
_STRIP_CELL_BYTES = 384  # in the hungriest steps: the search for cuts, and flow that spreads

THREAD_BYTES = STRIP_CELLS * _STRIP_CELL_BYTES


class Footprint(NamedTuple):
    """The bytes that a run needs in memory."""

    cell_bytes: int
    run: Run

    def of(self, shape: tuple[int, int]) -> int:
        """With one thread. Windows reach past the edge, and edge cells cost more, so padding counts."""
        rows, columns = (side + 2 * _PADDING for side in shape)
        return rows * columns * self.cell_bytes + self.of_thread(shape)

    def of_thread(self, shape: tuple[int, int]) -> int:
        """Each thread has a strip in hand."""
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
