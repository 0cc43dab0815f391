"""Copying a band to scratch files. It is read once, along its own blocks, whatever the tiles are."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.engine.run import Run
from ...core.tiles.runtime.scratch import StoredRaster
from ...core.tiles.runtime.tasks import Tiles
from ...core.tiles.runtime.tiling import Tiling
from .ascii_grid import check_ascii_grid
from .markers import Markers, extremes
from .source import Band, Source
from .values import Log, judge_markers, report_nodata

_WINDOWS_IN_A_TASK = 4


def spool(band: Band, log: Log | None, tiles: Tiles) -> StoredRaster:
    """Given a log, also look for undeclared NoData, as `read_band` does."""
    if band.driver == "AAIGrid":
        check_ascii_grid(band.source.path, band.name, band.layout.size, tiles.run)
    windows = band.windows(min(max(tiles.budget.tile_cells // 2, 1 << 16), 1 << 21))
    edges = (np.unique([(cut.start, cut.stop) for cut in cuts]) for cuts in zip(*windows))
    tiling = Tiling(*(each.astype(np.int64) for each in edges))
    order = tiling.tiles_at(*np.array([(rows.start, columns.start) for rows, columns in windows]).T)
    copy = StoredRaster(tiles.scratch(band.dtype, tiling), tiles.scratch(bool, tiling))
    length = _WINDOWS_IN_A_TASK if tiles.executor and not band.is_sequential else order.size
    batches = [order[at : at + length].tolist() for at in range(0, order.size, length)]
    source = band.source
    if os.path.exists(source.path):  # A worker has another working directory.
        source = replace(source, path=os.path.abspath(source.path))
    with tiles.run.stage(0.9):
        tasks = [partial(_copy, source, copy, each) for each in batches]
        seen, missing = zip(*tiles.perform(tasks))
    if log is None:
        return copy
    markers = judge_markers(band, set().union(*seen), log)
    if markers.values:
        low, high = markers.low, markers.high
        if band.is_packed and low <= high:
            low, high = sorted(band.physical(np.array([low, high], band.stored_type)).tolist())
        unmark = partial(_unmark, copy, replace(markers, low=low, high=high))
        missing = tuple(tiles.perform([partial(unmark, each) for each in batches]))
    report_nodata(band, sum(missing), log)
    return copy


def _copy(
    source: Source, copy: StoredRaster, numbers: list[int], run: Run
) -> tuple[set[float], int]:
    seen: set[float] = set()
    missing = 0
    with source.open() as band:
        for tile in run.counted(numbers):
            box = copy.values.tiling.box(tile)
            stored, valid = band.read(box.rows, box.columns)
            seen |= extremes(stored, valid)
            missing += valid.size - np.count_nonzero(valid)
            copy.values.write(tile, band.physical(stored))
            copy.valid.write(tile, valid)
    return seen, missing


def _unmark(copy: StoredRaster, markers: Markers, numbers: list[int], run: Run) -> int:
    missing = 0
    for tile in run.counted(numbers):
        valid = copy.valid.tile(tile)
        markers.remove_from(valid, copy.values.tile(tile))
        copy.valid.write(tile, valid)
        missing += valid.size - np.count_nonzero(valid)
    return missing
