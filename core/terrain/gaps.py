"""Narrow gaps in the data, such as the seams of a mosaic, and bridges over them."""

from __future__ import annotations

from functools import partial
from typing import Callable, Optional

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..grid.raster import Raster, row_batches
from ..tiles.scratch import ScratchRaster, StoredRaster
from ..tiles.tasks import Tiles

WIDEST_GAP = 3
_LINES = ((1, 0), (0, 1), (1, 1), (1, -1))  # steps down and right

# From heights, their mask and the cells to bridge, to new heights and their mask
Bridge = Callable[[Array, Array, Optional[Array]], tuple[Array, Array]]


def narrow_gaps(is_ground: Array) -> Array:
    """Mask the gaps of up to three cells that have ground at both ends along their column."""
    padded = np.pad(is_ground, ((WIDEST_GAP, WIDEST_GAP), (0, 0)))
    rows = len(is_ground)
    up3, up2, up1, _, down1, down2, down3 = (padded[at : at + rows] for at in range(7))
    near_below = down1 | down2
    return ~is_ground & (up1 & (near_below | down3) | up2 & near_below | up3 & down1)


def _gap_ends(is_ground: Array, rows: Array, columns: Array) -> tuple[Array, Array]:
    """Return the rows of the ground above and below these cells of `narrow_gaps`."""
    steps = np.arange(1, WIDEST_GAP + 1)[:, np.newaxis]
    up = is_ground[np.maximum(rows - steps, 0), columns].argmax(axis=0)
    down = is_ground[np.minimum(rows + steps, len(is_ground) - 1), columns].argmax(axis=0)
    return rows - up - 1, rows + down + 1


def bridged(values: Array, valid: Array, only: Array | None = None) -> tuple[Array, Array]:
    """Interpolate linearly across each narrow gap, or `only` across some cells.

    Each cell takes the shorter way, or the way along its column in a tie.
    """
    heights = values.copy()
    spans = np.where(valid, np.int8(0), np.int8(9))
    for orient in (np.asarray, np.transpose):
        ground, is_ground = orient(values), orient(valid)
        gaps = narrow_gaps(is_ground)
        rows, columns = np.nonzero(gaps if only is None else gaps & orient(only))
        above, below = _gap_ends(is_ground, rows, columns)
        first, last = ground[above, columns].astype(float), ground[below, columns].astype(float)
        slope = first + (last - first) * (rows - above) / (below - above)
        is_shorter = below - above < orient(spans)[rows, columns]
        cells = rows[is_shorter], columns[is_shorter]
        orient(heights)[cells] = (slope if values.dtype.kind == "f" else np.rint(slope))[is_shorter]
        orient(spans)[cells] = (below - above)[is_shorter]
    return heights, spans < 9


def bridged_low(
    connectivity: int, values: Array, valid: Array, only: Array | None
) -> tuple[Array, Array]:
    """Bridge the same cells as `bridged`, each by the lowest straight slope through it.

    On a stream, that slope runs along the bed, where the shortest may join the banks and dam it.
    Each cell has a way down its slope to the shore, so none is a pit.
    """
    cells = np.flatnonzero(~valid if only is None else only & ~valid)
    if not cells.size:
        return values, valid
    width, is_ground = values.shape[1], np.pad(valid, WIDEST_GAP)
    padded = cells + 2 * WIDEST_GAP * (cells // width) + WIDEST_GAP * (is_ground.shape[1] + 1)
    lowest = np.full(cells.size, np.inf)
    for down, right in _LINES[: connectivity // 2]:
        step = down * is_ground.shape[1] + right
        back, on = (_steps_to_ground(is_ground.ravel(), padded, each) for each in (-step, step))
        is_narrow = back + on <= WIDEST_GAP + 1
        if down and right:
            is_narrow &= lowest < np.inf
        back, on, step = (
            back[is_narrow].astype(int),
            on[is_narrow].astype(int),
            down * width + right,
        )
        first, last = (values.flat[cells[is_narrow] + n * step].astype(float) for n in (-back, on))
        slope = first + (last - first) * back / (back + on)
        lowest[is_narrow] = np.minimum(lowest[is_narrow], slope)
    cells, lowest = cells[lowest < np.inf], lowest[lowest < np.inf]
    heights, has_data = values.copy(), valid.copy()
    heights.flat[cells] = lowest if values.dtype.kind == "f" else np.rint(lowest)
    has_data.flat[cells] = True
    return heights, has_data


def _steps_to_ground(is_ground: Array, cells: Array, step: int) -> Array:
    """Count the steps to the nearest ground, up to one more than any bridge takes."""
    steps = np.full(cells.size, WIDEST_GAP + 1, np.int8)
    for count in range(WIDEST_GAP, 0, -1):
        steps[is_ground[cells + count * step]] = count
    return steps


def bridge_gaps(dem: Raster, only: Array | None, how: Bridge, run: Run) -> Raster:
    values, valid = dem.read()
    if valid is None or valid.all():
        return dem
    heights, has_data = np.empty_like(values), np.empty_like(valid)

    def bridge(rows: slice) -> None:
        outer = slice(max(rows.start - WIDEST_GAP, 0), rows.stop + WIDEST_GAP)
        own = slice(rows.start - outer.start, rows.stop - outer.start)
        found = how(values[outer], valid[outer], None if only is None else only[outer])
        heights[rows], has_data[rows] = (each[own] for each in found)

    run.map(bridge, list(row_batches((values.shape[0], values.shape[1]))))
    return Raster(heights, has_data)


def bridge_tiles(
    dem: StoredRaster, only: ScratchRaster | None, how: Bridge, tiles: Tiles
) -> StoredRaster:
    whole = StoredRaster(tiles.scratch(dem.values.dtype), tiles.scratch(bool))
    tiles.each(partial(_bridge, dem, only, how, whole))
    return whole


def _bridge(
    dem: StoredRaster,
    only: ScratchRaster | None,
    how: Bridge,
    whole: StoredRaster,
    tile: int,
    _run: Run,
) -> None:
    box = whole.values.tiling.box(tile)
    outer = whole.values.tiling.grown(box, WIDEST_GAP)
    cells = None if only is None else only.read(outer)
    heights, valid = how(dem.values.read(outer), dem.valid.read(outer), cells)
    whole.values.write(tile, box.cut_from(heights, outer))
    whole.valid.write(tile, box.cut_from(valid, outer))
