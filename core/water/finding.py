"""Finding open water: ground that is level from bank to bank, whether or not it falls downstream.

From the foot of each bank a crossing is tried along the rows, the columns and the diagonals. Since a river
seldom runs square to one of those, a crossing may fall a little. It may not dip, as a valley does.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..basics.arrays import Array, bottom_of, float_type, over_blocks
from ..engine.run import Run
from ..grid.grid import NO_DATA, Grid
from ..terrain.outlets import Terrain
from ..terrain.tiled import TiledTerrain
from ..terrain.vicinity import Vicinity
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Tiles

WIDEST = 400  # cells, of a crossing
_NARROWEST, _NARROWEST_IN_WHOLE_UNITS = 5, 9  # cells. Rounding alone levels a narrow floor.
_BANK_CELLS = 3
_RAGGED_CELLS = 2  # of a shore, beyond the blocks that fit the water
_STEP, _RIPPLE, _WALL = 0.15, 0.001, 0.5  # m
_FALLS_IN_A_BANK = (
    4  # A bank is this many times as high as the water falls, across it or in a bank's width.
)
_SAG = 1 / 8  # of its fall, by which the middle of a crossing in a bend may be off
_TREAD = 4  # cells, at the least, from one of water's steps to the next

_NEAR = _NARROWEST_IN_WHOLE_UNITS + _RAGGED_CELLS  # Water lies this near to a calm block.
_REACH = WIDEST + _BANK_CELLS + _NEAR  # No cell further away decides whether one is water.


def find_water(terrain: Terrain, metres_per_height: float, run: Run) -> Array | None:
    """Mask the open water. None if there is none."""
    ground = _Ground.of(terrain, metres_per_height)
    if not (calm := ground.calm_blocks(run)).any():
        return None
    is_level = ground.crossed(run)
    if not (narrow := calm & _blocks_of(is_level, _NARROWEST)).any():
        return None
    box = Vicinity.of_mask(Grid(*narrow.shape), narrow).grown(_NEAR).box
    water, near = np.zeros(narrow.shape, bool), (box.rows, box.columns)
    water[near] = _water_round(narrow[near], is_level[near], ground.heights[near])
    inside = slice(_BANK_CELLS, -_BANK_CELLS)
    return water[inside, inside].ravel() if water.any() else None


def _water_round(narrow: Array, is_level: Array, heights: Array) -> Array:
    """Grow the water from the centres of the blocks that are wide enough to be some."""
    wide = narrow & _blocks_of(is_level, _NARROWEST_IN_WHOLE_UNITS)
    narrow = narrow & ~_blocks_of(_are_whole(heights), _NARROWEST)
    water = _grown(wide, (_NARROWEST_IN_WHOLE_UNITS - _NARROWEST) // 2, is_level) | narrow
    return _grown(water, _NARROWEST // 2 + _RAGGED_CELLS, is_level)


@dataclass(frozen=True)
class _Ground:
    """Heights in a frame as wide as a bank. That, and all else but land, is NaN."""

    heights: Array
    metre: float  # in their unit

    @classmethod
    def of(cls, terrain: Terrain, metres_per_height: float) -> _Ground:
        shape, inside = terrain.grid.shape, slice(_BANK_CELLS, -_BANK_CELLS)
        framed = [side + 2 * _BANK_CELLS for side in shape]
        heights = np.full(framed, np.nan, float_type(terrain.elevation.dtype))
        is_land = terrain.status != NO_DATA
        if terrain.voids is not None:
            is_land &= terrain.elevation != bottom_of(terrain.elevation.dtype)
        np.copyto(
            heights[inside, inside], terrain.elevation.reshape(shape), where=is_land.reshape(shape)
        )
        return cls(heights, 1 / metres_per_height)

    def calm_blocks(self, run: Run) -> Array:
        """Mask the centres of the blocks in which no step is higher than water's."""
        grid, heights = Grid(*self.heights.shape), self.heights.ravel()
        calm = np.zeros(self.heights.shape, bool)

        def look(strip: slice) -> None:
            start = max(strip.start, _BANK_CELLS * grid.columns)
            stop = max(min(strip.stop, grid.size - _BANK_CELLS * grid.columns), start)
            east, south = (
                abs(heights[start + step : stop + step] - heights[start:stop]) > _STEP * self.metre
                for step in (1, grid.columns)
            )
            calm.ravel()[start:stop] = ~(east | south | np.isnan(heights[start:stop]))

        run.each_tall_strip(grid, look)
        return _blocks_of(calm, _NARROWEST - 2)

    def crossed(self, run: Run) -> Array:
        """Mask the cells that lie on a level line from bank to bank."""
        grid = Grid(*self.heights.shape)
        is_level = np.zeros(self.heights.shape, bool)
        found = run.each_tall_strip(grid, self._feet_of_banks)
        feet, strides, steps = map(np.concatenate, zip(*found))
        cross = partial(self._cross, is_level.ravel(), run)
        run.map(lambda some: cross(feet[some], strides[some], steps[some]), run.batches(feet.size))
        return is_level

    def _feet_of_banks(self, strip: slice) -> tuple[Array, Array, Array]:
        """List where crossings start, their strides, and the highest step that each may take.

        One that takes no step at all can end at a bank that is as gentle as water's own steps.
        """
        heights, width = self.heights.ravel(), self.heights.shape[1]
        found = []
        for stride in (1, width - 1, width, width + 1):
            start = max(strip.start, stride)
            count = max(min(strip.stop, heights.size - _NARROWEST * stride) - start, 0)
            span = heights[start - stride : start + count + (_NARROWEST - 1) * stride]
            falls = span[:-stride] - span[stride:]
            sizes = abs(falls)
            for step in np.array([0, _STEP * self.metre], heights.dtype):
                is_foot, is_calm = falls[:count] > step, sizes <= step
                for ahead in range(1, _NARROWEST if count else 0):
                    is_foot &= is_calm[ahead * stride :][:count]
                feet = np.flatnonzero(is_foot) + start
                # Most are on slopes, which have fallen too far for their bank within the first steps.
                fall = abs(heights.take(feet) - heights.take(feet + (_NARROWEST - 1) * stride))
                least = _FALLS_IN_A_BANK * np.maximum(fall - 2 * _RIPPLE * self.metre, 0)
                feet = feet[self._bank_heights(feet, -stride) > least]
                found.append((feet, np.full(feet.size, stride), np.full(feet.size, step)))
        feet, strides, steps = map(np.concatenate, zip(*found))
        return feet, strides, steps

    def _bank_heights(self, feet: Array, strides: Array | int) -> Array:
        """Return how high the bank beyond each cell is, or 0 if there is none.

        A single low step, or one of a whole unit, is only a contour of a plain whose heights are rounded.
        """
        heights = self.heights.ravel()
        foot, first, *others = (heights.take(feet + n * strides) for n in range(_BANK_CELLS + 1))
        top = np.fmax(first, np.fmax.reduce(others))
        is_contour = (first - foot < _WALL * self.metre) | ((first - foot == 1) & _are_whole(foot))
        return np.where((first > foot) & ((top > first) | ~is_contour), top - foot, 0)

    def _cross(self, is_level: Array, run: Run, feet: Array, strides: Array, steps: Array) -> None:
        """Walk on from each foot, and mark the way if it comes to a bank."""
        heights, ripple = self.heights.ravel(), _RIPPLE * self.metre
        lengths, moves = np.zeros((2, feet.size), np.int64)
        own, cells = np.arange(feet.size), feet
        first = lowest = highest = last = heights.take(feet)
        for length in range(1, WIDEST + 1):
            if not own.size:
                break
            run.report()
            cells = cells + strides.take(own)
            here = heights.take(cells)
            is_calm = abs(here - last) <= steps.take(own)
            lengths[own[~is_calm]] = length
            moves[own[is_calm & (here != last)]] += 1
            lowest, highest = np.minimum(lowest, here), np.maximum(highest, here)
            is_calm &= np.minimum(first, here) - lowest <= ripple
            is_calm &= highest - np.maximum(first, here) <= ripple
            own, cells, first, lowest, highest, last = (
                each[is_calm] for each in (own, cells, first, lowest, highest, here)
            )
        feet, strides, moves, lengths = (
            each[lengths > 0] for each in (feet, strides, moves, lengths)
        )
        own = np.flatnonzero(self._are_crossings(feet, strides, lengths, moves))
        for along in range(int(lengths[own].max(initial=0))):
            run.report()
            own = own[lengths.take(own) > along]
            is_level[feet.take(own) + along * strides.take(own)] = True

    def _are_crossings(self, feet: Array, strides: Array, lengths: Array, moves: Array) -> Array:
        """Tell which walks end at a bank, and fall as water does: a little, and evenly or in a few steps."""
        first, last, middle, other_middle = (
            self.heights.take(feet + along * strides).astype(float)
            for along in (0, lengths - 1, lengths // 2, (lengths - 1) // 2)
        )
        fall, sag = abs(first - last), abs(first + last - middle - other_middle) / 2
        is_even = sag <= _SAG * fall + _RIPPLE * self.metre
        far_banks = self._bank_heights(feet + (lengths - 1) * strides, strides)
        banks = np.minimum(self._bank_heights(feet, -strides), far_banks)
        fall = np.maximum(fall, _BANK_CELLS * self._slopes_at(feet + lengths // 2 * strides))
        return np.logical_and(
            banks > _FALLS_IN_A_BANK * fall, is_even | (moves * _TREAD <= lengths)
        )

    def _slopes_at(self, cells: Array) -> Array:
        """Return how much the ground falls in a cell, leaving single steps aside."""
        here = self.heights.take(cells)
        across, down = (
            np.fmin(*(abs(self.heights.take(cells + side) - here) for side in (stride, -stride)))
            for stride in (1, self.heights.shape[1])
        )
        slopes: Array = np.fmax(across, down)
        return slopes


def _are_whole(heights: Array) -> Array:
    return np.equal(np.floor(heights), heights)


def _blocks_of(mask: Array, side: int) -> Array:
    """Mask the centres of the square blocks that a mask holds."""
    for _ in range(side // 2):
        mask = np.pad(over_blocks(mask, np.logical_and), 1)
    return mask


def _grown(mask: Array, cells: int, within: Array) -> Array:
    for _ in range(cells):
        mask = np.pad(over_blocks(mask, np.logical_or), 1) & within
    return mask


def find_water_tiles(
    terrain: TiledTerrain, metres_per_height: float, tiles: Tiles
) -> ScratchRaster | None:
    water = tiles.scratch(bool)
    found = tiles.each(partial(_find_in_tile, terrain, metres_per_height, water))
    return water if any(found) else None


def _find_in_tile(
    terrain: TiledTerrain, metres_per_height: float, water: ScratchRaster, tile: int, run: Run
) -> bool:
    box, found = terrain.tiling.box(tile), None
    near, outer = (terrain.tiling.grown(box, margin) for margin in (_NEAR, _REACH))
    if _Ground.of(terrain.part(near), metres_per_height).calm_blocks(run).any():
        found = find_water(terrain.part(outer), metres_per_height, run)
    own = np.zeros(box.shape, bool) if found is None else box.cut_from(found, outer)
    water.write(tile, own)
    return bool(own.any())
