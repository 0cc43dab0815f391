"""Flow accumulation: how much drains through each cell, itself included.

Sums are made in integers, so they do not depend on the order of addition, and thus not on engine,
threads or tiles. A fractional amount is split into a coarse and a fine whole number.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..basics.arrays import HUGE, Array
from ..basics.errors import PriorityFloodError
from ..engine.run import Run
from ..grid.grid import MAX_CELLS, NO_DATA, Grid
from ..grid.raster import Raster, row_batches
from ..grid.spacing import rows_of
from ..terrain.downstream import FaultAtCell, loop_at, pass_downstream
from ..tiles.forest import RimForest, SealedTile
from ..tiles.scratch import ScratchRaster, StoredRaster
from ..tiles.tasks import Tiles
from ..tiles.tiling import Box
from .encodings import Encoding, decode
from .tiled_tracing import basins_of_tile


@dataclass(frozen=True)
class FixedPoint:
    """Splits a fractional amount into a coarse and a fine integer, whose units are powers of two."""

    exponents: tuple[int, int]

    @classmethod
    def for_sums(cls, largest: float, cells: int) -> FixedPoint:
        """Keep as many digits as allow the sum of all cells to fit 63 bits."""
        bits = 62 - cells.bit_length()
        coarse = math.frexp(largest)[1] - bits
        return cls((coarse, coarse - bits))

    def part(self, amounts: Array, which: int) -> Array:
        scaled = np.ldexp(amounts, -self.exponents[0])
        if which:
            scaled = np.ldexp(scaled - np.rint(scaled), self.exponents[0] - self.exponents[1])
        return np.rint(scaled).astype(np.int64)

    def value(self, totals: Array, which: int) -> Array:
        return np.ldexp(totals.astype(np.float64), self.exponents[which])


def largest_amount(areas: Array, weights: Raster | None, grid: Grid) -> float:
    """Return the most that a cell can add, and refuse what is too large to add up."""
    largest = float(areas.max())
    if weights is not None:
        batches = (weights_in(weights, rows) for rows in row_batches(grid.shape))
        largest *= max(max(abs(float(each.min())), abs(float(each.max()))) for each in batches)
    if not largest < HUGE:  # Beside it, all other amounts would round to zero.
        raise PriorityFloodError("The weights are too large to add up. Is NoData declared?")
    return largest


def count_cells(grid: Grid, flow: Array, run: Run) -> Array:
    """Count the cells that drain through each cell, as int32, with 0 for NoData."""
    counts = (flow != NO_DATA).astype(np.int32)
    pass_downstream(grid, flow, counts, run)
    return counts


def accumulate(
    grid: Grid, flow: Array, areas: Array | None, weights: Raster | None, run: Run
) -> Array:
    """Sum area times weight, as Float64, or count the cells if there is neither.

    `areas` has one entry, or one for each row. A weight that is NoData counts as 0.
    """
    if areas is None and weights is None:
        return count_cells(grid, flow, run)
    areas = np.ones(1) if areas is None else areas
    if weights is None and len(areas) == 1:
        counts, result = count_cells(grid, flow, run), np.empty(grid.size)
        run.each_tall_strip(grid, lambda own: np.multiply(counts[own], areas[0], out=result[own]))
        return result
    fixed = FixedPoint.for_sums(largest_amount(areas, weights, grid), grid.size)
    result = np.zeros(grid.size)
    totals = np.empty(grid.size, np.int64)
    amounts = amounts_of(grid, flow, areas, weights)

    def add_part(which: int) -> None:
        def split(strip: slice) -> None:
            totals[strip] = fixed.part(amounts(strip), which)

        def add(strip: slice) -> None:
            result[strip] += fixed.value(totals[strip], which)

        run.each_strip(grid, split)
        if totals.any():
            pass_downstream(grid, flow, totals, run)
            run.each_strip(grid, add)
        elif not which:
            count_cells(grid, flow, run)  # There is nothing to add, but a loop is still an error.

    add_part(0)
    add_part(1)
    return result


def weights_in(weights: Raster, rows: slice) -> Array:
    """Read some rows of the weights, with 0 for NoData."""
    values, valid = weights.read(rows)
    return values if valid is None or valid.all() else np.where(valid, values, 0)


def amounts_of(
    grid: Grid, flow: Array, areas: Array, weights: Raster | None
) -> Callable[[slice], Array]:
    """Return a function that gives what each cell of a strip contributes."""

    def amounts(strip: slice) -> Array:
        own = (flow[strip] != NO_DATA).reshape(-1, grid.columns)
        own_areas = (own * rows_of(areas, grid, strip)[:, np.newaxis]).ravel()
        rows = slice(strip.start // grid.columns, strip.stop // grid.columns)
        return own_areas if weights is None else own_areas * weights_in(weights, rows).ravel()

    return amounts


def decode_tiles(codes: StoredRaster, encoding: Encoding, tiles: Tiles) -> ScratchRaster:
    flow = tiles.scratch(np.int8)
    tiles.each(partial(_decode, codes, encoding, flow))
    return flow


def _decode(
    codes: StoredRaster, encoding: Encoding, flow: ScratchRaster, tile: int, run: Run
) -> None:
    box, outer = flow.tiling.framed(tile)
    with _faults_within(outer):
        flow.write(tile, box.cut_from(decode(codes.part(outer), encoding, run), outer))


@contextmanager
def _faults_within(box: Box) -> Iterator[None]:
    try:
        yield
    except FaultAtCell as fault:
        raise FaultAtCell(fault.fault, fault.row + box.top, fault.column + box.left) from None


def accumulate_tiles(
    grid: Grid,
    flow: ScratchRaster,
    areas: Array | None,
    weights: StoredRaster | None,
    tiles: Tiles,
    may_loop: bool = True,
) -> ScratchRaster:
    """As `accumulate`. Cells are counted sooner in a flow that is known to have no loop."""
    are_counts = areas is None and weights is None
    areas = np.ones(1) if areas is None else areas
    fixed = None
    if weights is not None or len(areas) > 1:
        fixed = FixedPoint.for_sums(largest_amount(areas, weights, grid), grid.size)
    sums = _Sums(flow, areas, weights, fixed)
    forest = RimForest(tiles, np.int64, len(sums.parts))
    forest.link_each(sums.link if may_loop or fixed else sums.link_counts)
    inflows = forest.values
    for own in inflows:
        totals = own.copy()
        on_loops = forest.add_from_upstream(totals)
        np.subtract(totals, own, out=own)  # What comes from other tiles
        del totals
        if on_loops.size:
            raise loop_at(*tiles.tiling.rim_place(int(on_loops.min())))
    del forest
    result = tiles.scratch(np.int32 if are_counts and grid.size <= MAX_CELLS else np.float64)
    rim_of = tiles.tiling.rim_of
    tiles.each(partial(sums.finish, result), lambda tile: inflows[:, rim_of(tile)])
    return result


@dataclass(frozen=True)
class _Sums:
    flow: ScratchRaster
    areas: Array
    weights: StoredRaster | None
    fixed: FixedPoint | None  # None where all cells count the same

    @property
    def parts(self) -> range:
        return range(2 if self.fixed else 1)

    def link(self, tile: int, run: Run) -> tuple[Array, ...]:
        """Link each rim cell to where its flow next enters a tile, and sum what leaves by each exit."""
        sealed = SealedTile.of(self.flow, tile)
        rim = sealed.box.rim()
        places = self._places_of_exits(sealed, tile)
        outflows = np.zeros((len(self.parts), rim.size), np.int64)
        for part in self.parts:
            outflows[part, places] = self._sum(sealed, part, None, run)[sealed.exits]
        # The sums come first: they refuse a loop, in which tracing would never end.
        basins, targets = basins_of_tile(sealed, run)
        return targets[basins.labels[rim]], *outflows

    def link_counts(self, tile: int, run: Run) -> tuple[Array, Array]:
        """As `link`, but what leaves by an exit is just the size of its basin."""
        sealed = SealedTile.of(self.flow, tile)
        rim = sealed.box.rim()
        basins, targets = basins_of_tile(sealed, run)
        sizes, outflows = np.zeros(basins.count, np.int64), np.zeros(rim.size, np.int64)
        for batch in run.batches(sealed.box.size):
            counts = np.bincount(basins.labels[batch])
            sizes[: counts.size] += counts
        outflows[self._places_of_exits(sealed, tile)] = sizes[basins.labels[sealed.exits]]
        return targets[basins.labels[rim]], outflows

    def _places_of_exits(self, sealed: SealedTile, tile: int) -> Array:
        tiling = self.flow.tiling
        return tiling.rim_positions(*sealed.box.places(sealed.exits)) - tiling.rim_of(tile).start

    def finish(self, result: ScratchRaster, tile: int, inflows: Array, run: Run) -> None:
        sealed = SealedTile.of(self.flow, tile)
        if result.dtype == np.int32:
            result.write(tile, self._sum(sealed, 0, inflows[0], run, np.int32))
            return
        values = np.zeros(sealed.box.size)
        for part, inflow in enumerate(inflows):
            totals = self._sum(sealed, part, inflow, run)
            values += self.fixed.value(totals, part) if self.fixed else totals * self.areas[0]
            del totals
        result.write(tile, values)

    def _sum(
        self, sealed: SealedTile, part: int, inflow: Array | None, run: Run, dtype: type = np.int64
    ) -> Array:
        totals: Array = (sealed.flow != NO_DATA).astype(dtype)
        if self.fixed:
            areas = self.areas if len(self.areas) == 1 else self.areas[sealed.box.rows]
            weights = self.weights.part(sealed.box) if self.weights else None
            amounts = amounts_of(sealed.grid, sealed.flow, areas, weights)
            for strip in run.strips(sealed.grid):
                totals[strip] = self.fixed.part(amounts(strip), part)
        if inflow is not None:
            np.add.at(totals, sealed.box.rim(), inflow.astype(dtype))
        with _faults_within(sealed.box):
            pass_downstream(sealed.grid, sealed.flow, totals, run)
        return totals
