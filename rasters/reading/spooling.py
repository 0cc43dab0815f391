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
from .source import Band, Source
from .values import Tally

_WINDOWS_IN_A_TASK = 4


def spool(band: Band, tiles: Tiles) -> tuple[StoredRaster, Tally]:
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
    tasks = [partial(_copy, source, copy, each) for each in batches]
    return copy, Tally.total(tiles.perform(tasks))


def _copy(source: Source, copy: StoredRaster, numbers: list[int], run: Run) -> Tally:
    tallies = []
    with source.open() as band:
        for tile in run.counted(numbers):
            box = copy.values.tiling.box(tile)
            stored, valid = band.read(box.rows, box.columns)
            tallies.append(Tally.of(stored, valid, band))
            copy.values.write(tile, band.physical(stored))
            copy.valid.write(tile, valid)
    return Tally.total(tallies)
