"""A channel along the middle of open water, so that its flow gathers in one line.

Each cell is lowered in proportion to its distance from the bank. The water's rim keeps its height, so the
land drains as before, and the water spills where it did.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..basics.arrays import Array, bottom_of, float_type, over_blocks
from ..engine.run import Run
from ..flow.tiled_rerouting import FirstRouting
from ..grid.grid import NO_DATA, PENDING, STEPS
from ..grid.raster import Rows
from ..terrain.outlets import Terrain
from ..terrain.tiled import TiledTerrain
from ..terrain.wiring import AnyTerrain
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Tiles
from ..tiles.views import Amended
from .finding import WIDEST
from .outflows import Outflows

CELL, _DIAGONAL = 20, 28  # in the unit of distances from the bank
_FURTHEST = WIDEST // 2 * CELL
# Opposite banks differ by a fraction of a cell, so that no river has two middles. By direction.
_BIAS = (3, 2, 1, 0, 2, 2, 0, 0)
_DEPTH = 1.0  # m for each unit of distance: far more than water falls in a cell


class Channels(NamedTuple):
    terrain: AnyTerrain  # only to route on: the heights of its water mean nothing
    water: Rows | None = None  # a mask; None if there is no open water
    from_bank: Rows | None = (
        None  # `CELL` for each cell of distance, and 0 off the water or on a divide
    )
    routed: FirstRouting | None = None  # in tiles, the ground before the channels were dug


def dig_channels(
    terrain: Terrain, water: Array, outflows: Outflows, metres_per_height: float, run: Run
) -> Channels:
    """Return the terrain with its channels. A divide between outlets counts as a bank."""
    shape = terrain.grid.shape
    from_bank = _distances_from_banks(
        water.reshape(shape), terrain.status.reshape(shape), outflows.divides, run
    )
    heights = _lowered(terrain, from_bank, outflows, metres_per_height, run)
    return Channels(replace(terrain, elevation=heights), water, from_bank.ravel())


def _distances_from_banks(water: Array, status: Array, divides: Array, run: Run) -> Array:
    """Measure by steps to neighbours. The sea and the data's edge are no banks."""
    water = water.copy()
    water.ravel()[divides] = False
    is_bank = np.pad(~water & (status != NO_DATA), 1)
    distances = np.full(water.shape, _FURTHEST, np.int16)
    height, width = water.shape
    for (down, right), bias in zip(STEPS, _BIAS):
        beside = is_bank[1 + down :, 1 + right :][:height, :width] & water
        step = _DIAGONAL if down and right else CELL
        distances[beside] = np.minimum(distances[beside], step + bias)
    has_water = water.any(axis=1)
    _sweep(distances, water, np.flatnonzero(has_water).tolist(), run)
    _sweep(distances[::-1, ::-1], water[::-1, ::-1], np.flatnonzero(has_water[::-1]).tolist(), run)
    distances *= water
    return distances


def _sweep(distances: Array, water: Array, rows: list[int], run: Run) -> None:
    """Pass distances on downwards and to the right, in the rows that have water."""
    along = np.arange(water.shape[1], dtype=np.int64) * CELL
    for row in rows:
        run.report()
        own = distances[row]
        if row:
            above = distances[row - 1]
            np.minimum(own, above + CELL, out=own)
            np.minimum(own[1:], above[:-1] + _DIAGONAL, out=own[1:])
            np.minimum(own[:-1], above[1:] + _DIAGONAL, out=own[:-1])
        reached = np.minimum.accumulate(own - along) + along
        own[:] = np.where(water[row], reached, _FURTHEST)


def _lowered(
    terrain: Terrain, from_bank: Array, outflows: Outflows, metres_per_height: float, run: Run
) -> Array:
    """Lower the water. Where it may spill, only by a few bits, so that of a level rim the middle wins."""
    heights = terrain.elevation.astype(float_type(terrain.elevation.dtype))
    is_inner = over_blocks(np.pad(from_bank > 0, 1), np.logical_and).ravel()
    is_inner &= terrain.status == PENDING

    def lower(strip: slice) -> None:
        cells = np.flatnonzero(from_bank.ravel()[strip]) + strip.start
        own, distances = heights.take(cells), from_bank.take(cells)
        bits = _bit_of(own) * np.maximum(distances // CELL - 1, 0)
        heights[cells] = own - np.where(
            is_inner.take(cells), distances * (_DEPTH / metres_per_height), bits
        )

    run.each_strip(terrain.grid, lower)
    heights[outflows.ways] -= _bit_of(heights[outflows.ways])
    heights[outflows.divides] += 2 * _bit_of(heights[outflows.divides])
    if terrain.voids is not None:
        is_bottomless = terrain.voids & (terrain.elevation == bottom_of(terrain.elevation.dtype))
        heights[is_bottomless] = bottom_of(heights.dtype)
    return heights


def _bit_of(heights: Array) -> Array:
    """Return the least change that each height can take, but no tiny one near zero."""
    bits: Array = np.spacing(np.maximum(abs(heights), 1))
    return bits


def dig_channel_tiles(
    terrain: TiledTerrain,
    water: ScratchRaster,
    outflows: Outflows,
    metres_per_height: float,
    tiles: Tiles,
) -> Channels:
    heights, from_bank = tiles.scratch(float_type(terrain.elevation.dtype)), tiles.scratch(np.int16)
    dig = partial(_dig_in_tile, terrain, water, outflows, metres_per_height, heights, from_bank)
    if not all(is_dug := tiles.each(dig)):
        heights = Amended.of(terrain.elevation, heights, np.array(is_dug))
    return Channels(replace(terrain, elevation=heights), water, from_bank)


def _dig_in_tile(
    terrain: TiledTerrain,
    water: ScratchRaster,
    outflows: Outflows,
    metres_per_height: float,
    heights: ScratchRaster,
    from_bank: ScratchRaster,
    tile: int,
    run: Run,
) -> bool:
    """Tell whether the tile's heights had to be written."""
    box, framed = terrain.tiling.framed(tile)
    ways, divides = (np.divmod(cells, terrain.tiling.whole.right) for cells in outflows)
    own = Outflows(framed.own_cells(*ways), framed.own_cells(*divides))
    distances = np.zeros(framed.shape, np.int16)
    if has_water := (is_water := water.read(box)).any():
        wet = terrain.tiling.grown(box.round(is_water))
        outer = terrain.tiling.grown(wet, _FURTHEST // CELL)
        masks = water.read(outer), terrain.status.read(outer)
        around = _distances_from_banks(*masks, outer.own_cells(*divides), run)
        distances[wet.within(framed)] = wet.cut_from(around, outer)
    from_bank.write(tile, box.cut_from(distances, framed))
    is_changed = has_water or own.ways.size or own.divides.size
    if not is_changed and heights.dtype == terrain.elevation.dtype:
        return False
    lowered = _lowered(terrain.part(framed), distances, own, metres_per_height, run)
    heights.write(tile, box.cut_from(lowered, framed))
    return True
