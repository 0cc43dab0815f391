"""Reading a whole band into memory or into scratch files, with a tally of what it holds."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...core.basics.arrays import Array
from ...core.engine.run import Run
from ...core.grid.raster import Raster
from ...core.tiles.scratch import StoredRaster
from ...core.tiles.tasks import Tiles
from ...core.tiles.tiling import Tiling
from .markers import extremes
from .source import Band, Opener

_TALLY_CELLS = 1 << 18  # They stay in the processor's cache from one pass to the next.
_WINDOWS_IN_A_TASK = 4


class Tally(NamedTuple):
    """Counts made while a raster is read, by which most rasters can skip the slower checks."""

    extremes: set[float]  # as stored
    missing: int
    zeros: int  # in physical units
    ones: int

    @classmethod
    def of(cls, stored: Array, valid: Array, band: Band) -> Tally:
        parts = []
        height = max(_TALLY_CELLS // stored.shape[1], 1)
        zero, one = (round((level - band.offset) / band.scale) for level in (0, 1))
        for top in range(0, len(stored), height):
            values, has_data = stored[top : top + height], valid[top : top + height]
            seen = extremes(values, has_data, band.scale)
            zeros = ones = 0
            if seen and min(seen) <= zero <= max(seen):
                zeros = np.count_nonzero((values == zero) & has_data)
            if seen and min(seen) <= one <= max(seen):
                ones = np.count_nonzero((values == one) & has_data)
            parts.append(cls(seen, values.size - np.count_nonzero(has_data), zeros, ones))
        return cls.total(parts)

    @classmethod
    def total(cls, parts: Sequence[Tally]) -> Tally:
        seen, *counts = zip(*parts)
        return cls(set().union(*seen), *(int(sum(each)) for each in counts))


def read_band(band: Band, run: Run) -> tuple[Raster, Tally]:
    """Return values in physical units. Each thread decodes its share, through a handle of its own."""
    stored = np.empty(band.layout.shape, band.stored_type)
    valid = np.empty(band.layout.shape, bool)
    windows = band.windows()
    reopen = band.opener()
    count = min(run.threads, len(windows)) if band.allows_parallel_reads else 1

    def read_share(number: int) -> list[Tally]:
        own = windows[number * len(windows) // count : (number + 1) * len(windows) // count]
        tallies = []
        with reopen() if number else nullcontext(band) as handle:
            for window in run.counted(own):
                stored[window], valid[window] = handle.read(*window)
                tallies.append(Tally.of(stored[window], valid[window], band))
        return tallies

    shares = run.map(read_share, range(count))
    return Raster(band.physical(stored), valid), Tally.total([*chain(*shares)])


def read_band_tiles(band: Band, tiles: Tiles) -> tuple[StoredRaster, Tally]:
    windows = band.windows(min(max(tiles.tile_cells // 2, 1 << 16), 1 << 21))
    edges = (np.unique([(cut.start, cut.stop) for cut in cuts]) for cuts in zip(*windows))
    tiling = Tiling(*(each.astype(np.int64) for each in edges))
    order = tiling.tiles_at(*np.array([(rows.start, columns.start) for rows, columns in windows]).T)
    copy = StoredRaster(tiles.scratch(band.dtype, tiling), tiles.scratch(bool, tiling))
    if tiles.executor and not band.is_sequential:
        length = _WINDOWS_IN_A_TASK
    else:
        length = -(-order.size // (tiles.at_once if band.allows_parallel_reads else 1))
    batches = [order[at : at + length].tolist() for at in range(0, order.size, length)]
    reopen = band.opener()
    tasks = [partial(_copy, reopen, copy, each) for each in batches]
    return copy, Tally.total(tiles.perform(tasks))


def _copy(reopen: Opener, copy: StoredRaster, numbers: list[int], run: Run) -> Tally:
    tallies = []
    with reopen() as band:
        for tile in run.counted(numbers):
            box = copy.values.tiling.box(tile)
            stored, valid = band.read(box.rows, box.columns)
            tallies.append(Tally.of(stored, valid, band))
            copy.values.write(tile, band.physical(stored))
            copy.valid.write(tile, valid)
    return Tally.total(tallies)
