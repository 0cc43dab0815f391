"""How much a fill changed a tiled DEM. It is measured by whole rows, to get the same sums."""

from __future__ import annotations

import numpy as np

from ..conditioning.change import Change, measure_change
from ..engine.run import Run
from .outlets import TiledTerrain
from .runtime.scratch import Sheet

_BATCH_CELLS = 1 << 20


def change_in_rows(
    terrain: TiledTerrain, surface: Sheet, rows: slice, keep_depth: bool, run: Run
) -> Change:
    box = terrain.tiling.whole._replace(top=rows.start, bottom=rows.stop)
    return measure_change(terrain.part(box), surface.read(box).ravel(), keep_depth, run)


def measure_tiles(terrain: TiledTerrain, surface: Sheet, run: Run) -> Change:
    rows, columns = terrain.tiling.whole.shape
    height, changes = max(_BATCH_CELLS // columns, 1), []
    for top in range(0, rows, height):
        with run.stage(height / rows):
            batch = slice(top, min(top + height, rows))
            changes.append(change_in_rows(terrain, surface, batch, False, run))
    return Change(
        sum(each.cells for each in changes),
        max(each.deepest for each in changes),
        np.concatenate([each.row_volumes for each in changes]),
        None,
    )
