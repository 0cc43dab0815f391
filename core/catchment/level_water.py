"""Level water: a river or lake that the DEM shows as flat, so that its flow splits into parallel paths."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from ..basics.arrays import Array, over_blocks
from ..engine.run import Run
from ..grid.grid import NO_DATA, Grid
from ..grid.lines import cells_along
from ..grid.regions import Regions
from ..rivers.rivers import CELLS_IN_A_BATCH, Rivers, Windows
from ..terrain.outlets import Terrain
from ..terrain.paths import each_path, small_blocks
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box, Tiling

_LINES = 16  # through a point, at even angles
_ANGLES = np.arange(2 * _LINES) * np.pi / _LINES
_STRIDE = 0.25  # of a cell, along a line
_FIRST_STRIDES = 8
_FIRST_MARGIN = 12  # cells, of the window in which a level set is first sought


class Water(NamedTuple):
    largest: int  # the cell that drains most
    outflow: float  # the area that drains from it


class LevelWaters:
    """Finds the connected sets of equal height that hold a block of 3 × 3 cells, each only once."""

    def __init__(self, rivers: Rivers, run: Run, numbers: Array | None = None) -> None:
        self._rivers, self.run = rivers, run
        self._found: list[Water | None] = [None]
        # Each cell's position in `_found`; 0 until its level set has been explored
        self._numbers = np.zeros(rivers.grid.size, np.int32) if numbers is None else numbers

    def at(self, cells: Array) -> list[Water | None]:
        if (terrain := self._rivers.terrain) is not None:
            for cell in _likely_water(terrain, cells, self.run):
                if not self._numbers[cell]:
                    self.run.report()
                    self._explore(terrain, cell)
        return [self._found[number] for number in self._numbers[cells].tolist()]

    def _explore(self, terrain: Terrain, cell: int) -> None:
        grid, drained = terrain.grid, self._rivers.drained
        place = np.array(divmod(cell, grid.columns))
        corner, mask = _level_set(grid, terrain.elevation, terrain.status, place)
        cells = (np.argwhere(mask) + corner) @ (grid.columns, 1)
        water = None
        if over_blocks(mask, np.logical_and).any():
            outflow = drained[self._rivers.exits_from(cells)].sum()
            water = Water(int(cells[drained[cells].argmax()]), outflow)
        self._numbers[cells] = len(self._found)
        self._found.append(water)

    def across(self, cells: Array, is_on_a_river: Array) -> list[Array]:
        """Return the shortest line from bank to bank through each cell. `at` must have found them wet.

        Beside a bank, the shortest line may only cut off a corner. So a cell that is not on a river takes
        the shortest line that has water on both sides, if there is one.
        """
        rivers, count, numbers = self._rivers, cells.size, self._numbers[cells]
        centres = rivers.grid.places_of(cells) + 0.5
        sides = rivers.spacing.sides_at_each(centres)[:, np.newaxis]
        turns = np.column_stack([np.sin(_ANGLES), np.cos(_ANGLES)])
        strides = turns * _STRIDE * sides.min(axis=2, keepdims=True) / sides
        extents = self._extents(numbers, centres[:, np.newaxis], strides)
        ends = centres[:, np.newaxis] + extents[..., np.newaxis] * strides
        lengths = extents[:, :_LINES] + extents[:, _LINES:]
        has_banks = rivers.is_land(ends + strides).reshape(count, 2, _LINES).all(axis=1)
        order = np.lexsort((lengths, ~has_banks))

        off = ~is_on_a_river
        divides_water = np.ones(lengths.shape, bool)
        middles = np.tile((ends[off, :_LINES] + ends[off, _LINES:]) / 2, (1, 2, 1))
        sideways = self._extents(numbers[off], middles, np.roll(strides[off], _LINES // 2, axis=1))
        narrowest = np.minimum(sideways[:, :_LINES], sideways[:, _LINES:])
        divides_water[off] = narrowest >= np.maximum(lengths[off] / 4, 2 / _STRIDE)
        each = np.arange(count)
        chosen = order[each, np.take_along_axis(divides_water, order, 1).argmax(axis=1)]
        crossed, owners = cells_along(ends[each, chosen], ends[each, chosen + _LINES], rivers.grid)
        is_wet = self._numbers[crossed] == numbers[owners]
        return each_path(crossed[is_wet], owners[is_wet], count)

    def _extents(self, numbers: Array, starts: Array, strides: Array) -> Array:
        """Count how many strides from each start, in each direction, stay on the same water."""
        starts = np.broadcast_to(starts, strides.shape).reshape(-1, 2)
        numbers = numbers.repeat(2 * _LINES)
        strides = strides.reshape(-1, 2)
        extents = np.zeros(numbers.size, np.intp)
        active = np.arange(numbers.size)
        done = 0
        while active.size:
            self.run.report()
            count = min(max(done, _FIRST_STRIDES), CELLS_IN_A_BATCH // active.size + 1)
            steps = np.arange(done + 1, done + count + 1)[:, np.newaxis, np.newaxis]
            cells = self._rivers.grid.cells_under(starts[active] + steps * strides[active])
            is_wet = (self._numbers.take(cells) == numbers[active]) & (cells >= 0)
            extents[active] = done + is_wet.argmin(axis=0)
            active, done = active[is_wet.all(axis=0)], done + count
        return extents.reshape(-1, 2 * _LINES)


def _likely_water(terrain: Terrain, cells: Array, run: Run) -> list[int]:
    """Drop the cells whose level set is small and holds no 3 × 3 block, as most do in whole metres."""
    grid, heights = terrain.grid, terrain.elevation
    likely = []
    around = heights.take(cells + grid.offsets[:, np.newaxis], mode="clip")
    cells = cells[(around == heights[cells]).any(axis=0)]
    places = grid.places_of(cells)
    for batch, windows in Windows.in_batches(grid, places, np.full(2, _FIRST_MARGIN // 2), run):
        count, (rows, columns) = len(windows.corners), windows.shape
        stack = np.zeros((count, rows + 1, columns), bool)  # An empty row parts the windows.
        stack[:, :-1] = windows.on(heights) == heights[cells[batch]][:, np.newaxis, np.newaxis]
        stack[:, :-1] &= windows.on(terrain.status) != NO_DATA
        sets = Regions.of(stack.reshape(-1, columns), grid.connectivity)
        is_evidence = np.ones_like(stack)  # A window's sides, and the centres of blocks
        is_evidence[:, 1:-2, 1:-1] = False
        is_evidence.reshape(-1, columns)[1:-1, 1:-1] |= over_blocks(sets.mask, np.logical_and)
        own = (places[batch] - windows.corners) @ (columns, 1) + np.arange(count) * stack[0].size
        likely += cells[batch][
            sets.holding(np.flatnonzero(is_evidence & stack))[sets.at(own)]
        ].tolist()
    return likely


def _level_set(grid: Grid, heights: Array, status: Array, place: Array) -> tuple[Array, Array]:
    """Return the corner of a window that holds the cell's whole level set, and the set's mask in it."""
    heights, status = heights.reshape(grid.shape), status.reshape(grid.shape)
    extents = np.full((2, 2), _FIRST_MARGIN)  # up and left, down and right
    while True:
        corner, end = np.maximum(place - extents[0], 0), place + extents[1] + 1
        window = slice(corner[0], end[0]), slice(corner[1], end[1])
        is_level = (heights[window] == heights[tuple(place)]) & (status[window] != NO_DATA)
        sets = Regions.of(is_level, grid.connectivity)
        own = sets.holding(np.array([(place - corner) @ (is_level.shape[1], 1)]))
        mask = sets.paint(own)
        touches = np.array([[mask[side].any(), mask[:, side].any()] for side in (0, -1)])
        if not (touches := touches & [corner > 0, end < grid.shape]).any():
            return corner, mask
        extents[touches] *= 4


# Level water on disk. It is explored a block at a time, so a lake may have any size.


class _RunLengthLabels:
    """A label for each cell, at first 0. Blocks that have other labels are run-length encoded."""

    def __init__(self, blocks: Tiling) -> None:
        self.blocks = blocks
        self._runs: dict[int, tuple[Array, Array]] = {}

    def of_block(self, block: int) -> Array:
        starts, numbers = self._runs.get(block, (np.zeros(1, np.int32),) * 2)
        return numbers.repeat(np.diff(starts, append=self.blocks.box(block).size))

    def write(self, block: int, numbers: Array) -> None:
        starts = np.flatnonzero(np.diff(numbers, prepend=np.int32(-1))).astype(np.int32)
        self._runs[block] = starts, numbers[starts]

    def take(self, cells: Array | int) -> Array:
        """Return the labels of some cells. As in NumPy, -1 is the last cell."""
        flat = np.ravel(cells) % np.int64(self.blocks.whole.size)
        found = np.zeros(flat.size, np.int32)
        for block, (positions, own) in self.blocks.group_by_tile(flat).items():
            if block in self._runs:
                starts, numbers = self._runs[block]
                found[positions] = numbers[np.searchsorted(starts, own, "right") - 1]
        return found.reshape(np.shape(cells))

    __getitem__ = take


class TiledLevelWaters(LevelWaters):
    def __init__(self, rivers: Rivers, tiles: Tiles) -> None:
        self._runs = _RunLengthLabels(small_blocks(tiles.tiling))
        super().__init__(rivers, tiles.run, cast(Array, self._runs))

    def _explore(self, terrain: Terrain, cell: int) -> None:
        blocks, level, seeds = self._runs.blocks, terrain.elevation[cell], np.array([cell])
        has_block, exits, largest = False, [], []
        while (seeds := seeds[self._runs.take(seeds) == 0]).size:
            onward = []
            for block, (positions, _) in blocks.group_by_tile(seeds).items():
                self.run.report()
                box, outer = blocks.framed(block)
                mask = _level_from(terrain, outer, level, seeds[positions])
                has_block |= bool(over_blocks(mask, np.logical_and).any())
                numbers = self._runs.of_block(block)
                numbers[box.cut_from(mask, outer).ravel()] = len(self._found)
                self._runs.write(block, numbers)

                own = np.flatnonzero(mask)
                places = outer.places(own)
                cells = blocks.cell_numbers(*places)
                is_own = box.holds(*places)
                onward.append(cells[~is_own])
                own, cells = own[is_own], cells[is_own]
                flow = _window(self._rivers.flow, outer).take(own)
                drained = _window(self._rivers.drained, outer).take(own)
                steps = Grid(*outer.shape).flow_offsets[flow.view(np.uint8)]
                exits.append(cells[(steps == 0) | ~mask.take(own + steps)])
                largest.append((-drained.max(), int(cells[drained.argmax()])))
            seeds = np.concatenate(onward)
        outflow = self._rivers.drained[np.sort(np.concatenate(exits))].sum()
        self._found.append(Water(min(largest)[1], outflow) if has_block else None)


def _window(values: Array, box: Box) -> Array:
    return values.reshape(-1)[box.rows, box.columns]


def _level_from(terrain: Terrain, box: Box, level: Array, seeds: Array) -> Array:
    """Mask the cells of a box that are joined to the seeds, inside it, at their level."""
    is_level = _window(terrain.elevation, box) == level
    is_level &= _window(terrain.status, box) != NO_DATA
    sets = Regions.of(is_level, terrain.grid.connectivity)
    return sets.paint(sets.holding(box.own_cells(*np.divmod(seeds, terrain.grid.columns))))
