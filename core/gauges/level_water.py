"""Level water: a river or lake that the DEM shows as flat, over which flow runs in many threads."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import NO_DATA, Grid
from ..basics.lines import cells_along
from ..basics.regions import Regions
from .rivers import Rivers

_LINES = 16  # through a point, evenly turned
_ANGLES = np.arange(2 * _LINES) * np.pi / _LINES
_STRIDE = 0.25  # of a cell, along a line


@dataclass(frozen=True)
class Water:
    corner: Array  # the row and column at which the mask starts
    mask: Array  # It has dry cells all round.
    largest: int  # the cell that drains most
    outflow: float  # the area that drains from it

    def holds(self, places: Array) -> Array:
        inside = np.clip(places - self.corner, 0, np.subtract(self.mask.shape, 1)).astype(np.intp)
        return self.mask[inside[..., 0], inside[..., 1]]

    def across(self, cell: int, rivers: Rivers, is_on_a_river: bool) -> Array:
        """Return the cells of the shortest line from bank to bank through this one.

        Beside a bank that line may only cut a corner off. Off a river, it then gives way to the shortest with
        water on both sides, if there is one.
        """
        centre = np.add(divmod(cell, rivers.grid.columns), 0.5)
        sides = np.array(rivers.spacing.sides_at(centre[0]))
        strides = (
            np.column_stack([np.sin(_ANGLES), np.cos(_ANGLES)]) * _STRIDE * sides.min() / sides
        )
        reaches = self._reaches(centre, strides)
        ends = centre + reaches[:, np.newaxis] * strides
        lengths = reaches[:_LINES] + reaches[_LINES:]
        has_banks = rivers.is_land(ends + strides).reshape(2, -1).all(axis=0)
        chosen = np.lexsort((lengths, ~has_banks))
        if not is_on_a_river:
            middles = np.tile((ends[:_LINES] + ends[_LINES:]) / 2, (2, 1))
            sideways = self._reaches(middles, np.roll(strides, _LINES // 2, axis=0)).reshape(2, -1)
            parts_the_water = sideways.min(axis=0) >= np.maximum(lengths / 4, 2 / _STRIDE)
            chosen = chosen[parts_the_water[chosen].argmax() :]
        cells = cells_along(ends[chosen[:1]], ends[chosen[:1] + _LINES], rivers.grid)[0]
        return cells[self.holds(np.column_stack(np.divmod(cells, rivers.grid.columns)))]

    def _reaches(self, start: Array, strides: Array) -> Array:
        """Count, for each stride, how many of them stay on the water."""
        count = 64
        while True:
            is_wet = self.holds(start + np.arange(1, count)[:, np.newaxis, np.newaxis] * strides)
            if not is_wet.all(axis=0).any():
                return is_wet.argmin(axis=0)  # type: ignore[no-any-return]
            count *= 4


class Waters:
    """Finds the connected sets of equal height that hold a block of 3 × 3 cells, each only once."""

    def __init__(self, rivers: Rivers) -> None:
        self._rivers = rivers
        self._found: dict[float, list[Water]] = defaultdict(list)

    def at(self, cell: int) -> Water | None:
        grid, terrain = self._rivers.grid, self._rivers.terrain
        if terrain is None:
            return None
        level, place = terrain.elevation[cell], np.array(divmod(cell, grid.columns))
        if level not in terrain.elevation.take(cell + grid.offsets, mode="clip"):
            return None
        for water in self._found[level]:
            if water.holds(place):
                return water
        corner, mask = _level_set(grid, terrain.elevation, terrain.status, place)
        if not _holds_a_block(mask):
            return None
        cells = (np.argwhere(mask) + corner) @ (grid.columns, 1)
        drained = self._rivers.drained
        outflow = drained[self._rivers.exits_from(cells)].sum()
        water = Water(corner - 1, np.pad(mask, 1), int(cells[drained[cells].argmax()]), outflow)
        self._found[level].append(water)
        return water


def _holds_a_block(mask: Array) -> bool:
    in_threes = mask[:-2] & mask[1:-1] & mask[2:]
    return bool((in_threes[:, :-2] & in_threes[:, 1:-1] & in_threes[:, 2:]).any())


def _level_set(grid: Grid, heights: Array, status: Array, place: Array) -> tuple[Array, Array]:
    """Mask the cell's level set in a window that grows until it holds it. Also returns its corner."""
    heights, status = heights.reshape(grid.shape), status.reshape(grid.shape)
    reaches = np.full((2, 2), 12)  # up and left, down and right
    while True:
        corner, end = np.maximum(place - reaches[0], 0), place + reaches[1] + 1
        window = slice(corner[0], end[0]), slice(corner[1], end[1])
        is_level = (heights[window] == heights[tuple(place)]) & (status[window] != NO_DATA)
        if np.count_nonzero(is_level) < 9:  # Too few for a block, or to reach the window's side
            return corner, is_level
        sets = Regions.of(is_level, grid.connectivity)
        own = sets.holding(np.array([(place - corner) @ (is_level.shape[1], 1)]))
        mask = sets.paint(own)
        touches = np.array([[mask[side].any(), mask[:, side].any()] for side in (0, -1)])
        if not (touches := touches & [corner > 0, end < grid.shape]).any():
            return corner, mask
        reaches[touches] *= 4
