"""The relief of catchments on disk. It is measured in bands, which cut no run of a label in two."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...basics.arrays import Array
from ...engine.run import Run
from ...gauges.nesting import Pieces
from ...gauges.relief import Relief, measure_relief, relief_by_runs, relief_of
from ..outlets import TiledTerrain
from ..runtime.tasks import Tiles
from ..runtime.tiling import Box
from .rivers import TiledRivers
from .views import Labels

_BAND_CELLS = 1 << 22
_BANDS_AT_ONCE = 64  # on a cluster


def relief_tiles(
    rivers: TiledRivers, pieces: Pieces, metres_per_height: float, tiles: Tiles
) -> Relief:
    if (terrain := rivers.stored_terrain) is None:
        return measure_relief(rivers, pieces, metres_per_height, tiles.run)
    labels, (rows, columns) = Labels.behind(pieces.labels), rivers.grid.shape
    height = max(min(tiles.tiling.box(0).size, _BAND_CELLS) // columns, 1)
    bands = (labels.used_part(slice(top, top + height)) for top in range(0, rows, height))
    tasks = [partial(_measure, terrain, labels, band) for band in bands if band]

    def strips() -> Iterator[list[Array]]:
        count = _BANDS_AT_ONCE if tiles.executor else 1
        for first in range(0, len(tasks), count):
            found = tiles.perform(tasks[first : first + count])
            yield from (strip for band in found for strip in band)

    return relief_of(strips(), pieces, metres_per_height)


def _measure(terrain: TiledTerrain, labels: Labels, band: Box, run: Run) -> list[list[Array]]:
    outer = labels.tiling.grown(band)
    own = np.zeros(outer.shape, labels.dtype)
    own[band.within(outer)] = labels.read(band)
    return relief_by_runs(terrain.part(outer), own.ravel(), run)
