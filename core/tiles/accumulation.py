"""Flow accumulation in tiles, after Barnes (2017, doi:10.1016/j.envsoft.2017.02.022)."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import MAX_CELLS, NO_DATA
from ..drainage.accumulation import FixedPoint, amounts_of, largest_weight
from ..engine.run import Run
from ..routing.encodings import Encoding, decode
from ..terrain.downstream import FaultAtCell, loop_at, pass_downstream, sum_down_tree
from .exits import SealedTile
from .runtime.scratch import Sheet
from .runtime.tasks import Workshop
from .runtime.tiling import Box


def decode_tiles(
    shop: Workshop, codes: Sheet, valid: Sheet, encoding: Encoding
) -> tuple[Sheet, int]:
    """Return the flow, and the number of cells without data."""
    flow = shop.sheet(np.int8)
    return flow, sum(shop.each_tile(partial(_decode, codes, valid, encoding, flow), 1.0))


def _decode(
    codes: Sheet, valid: Sheet, encoding: Encoding, flow: Sheet, tile: int, run: Run
) -> int:
    box = flow.tiling.box(tile)
    outer = flow.tiling.grown(box)
    with _faults_within(outer):
        own = box.cut_from(decode(codes.read(outer), valid.read(outer), encoding, run), outer)
    flow.write(tile, own)
    return int(np.count_nonzero(own == NO_DATA))


@contextmanager
def _faults_within(box: Box) -> Iterator[None]:
    try:
        yield
    except FaultAtCell as fault:
        raise FaultAtCell(fault.fault, fault.row + box.top, fault.column + box.left) from None


@dataclass(frozen=True)
class TiledWeights:
    values: Sheet
    valid: Sheet

    def read(self, box: Box) -> Array:
        values = self.values.read(box)
        values[~self.valid.read(box)] = 0
        return values.ravel()

    def survey(self, flow: Sheet, tile: int, _run: Run) -> tuple[float, float, int]:
        """Return the largest weight, their sum, and how many cells with a direction lack one."""
        box = flow.tiling.box(tile)
        missing = np.count_nonzero(~self.valid.read(box) & (flow.read(box) != NO_DATA))
        weights = self.read(box)
        return largest_weight(weights), float(weights.sum(dtype=float)), missing


def accumulate_tiles(
    shop: Workshop,
    flow: Sheet,
    areas: Array | None,
    weights: TiledWeights | None,
    heaviest: float = 1,
) -> tuple[Sheet, float]:
    """Return what `count_cells` would without areas and weights, or `accumulate`, and the largest."""
    cells = shop.tiling.whole.size
    are_counts = areas is None and weights is None
    areas = np.ones(1) if areas is None else areas
    is_uniform = weights is None and len(areas) == 1
    fixed = None if is_uniform else FixedPoint.for_sums(heaviest * float(areas.max()), cells)
    sums = _Sums(flow, areas, weights, fixed)
    surveys = shop.each_tile(sums.survey, 0.55)
    onward = np.concatenate([each[0] for each in surveys])
    inflows = np.zeros((len(sums.parts), onward.size), np.int64)
    for _, targets, outflows in surveys:
        for inflow, outflow in zip(inflows, outflows):
            np.add.at(inflow, targets, outflow)
    del surveys
    for inflow in inflows:
        inflow[:], on_loops = sum_down_tree(onward, inflow)
        if on_loops.size:
            raise loop_at(*shop.tiling.rim_place(int(on_loops.min())))
    result = shop.sheet(np.int32 if are_counts and cells <= MAX_CELLS else np.float64)
    largest = shop.each_tile(
        partial(sums.finish, result), 0.45, lambda tile: inflows[:, shop.tiling.rim_of(tile)]
    )
    return result, max(largest)


@dataclass(frozen=True)
class _Sums:
    flow: Sheet
    areas: Array
    weights: TiledWeights | None
    fixed: FixedPoint | None  # None where all cells count the same

    @property
    def parts(self) -> range:
        return range(2 if self.fixed else 1)

    def survey(self, tile: int, run: Run) -> tuple[Array, Array, list[Array]]:
        """Return where each rim cell's flow next enters a tile, and the same and the sums for exits."""
        sealed = SealedTile.of(self.flow, tile)
        outflows = [self._sum(sealed, part, None, run)[sealed.exits] for part in self.parts]
        basins, targets = sealed.trace(run)  # Only now, since it would never leave a loop.
        return targets[basins.labels[sealed.box.rim()]], sealed.targets, outflows

    def finish(self, result: Sheet, tile: int, inflows: Array, run: Run) -> float:
        sealed = SealedTile.of(self.flow, tile)
        values = np.zeros(sealed.box.size)
        for part, inflow in enumerate(inflows):
            totals = self._sum(sealed, part, inflow, run)
            values += self.fixed.value(totals, part) if self.fixed else totals * self.areas[0]
            del totals
        result.write(tile, values)
        return float(values.max())

    def _sum(self, sealed: SealedTile, part: int, inflow: Array | None, run: Run) -> Array:
        totals = (sealed.flow != NO_DATA).astype(np.int64)
        if self.fixed:
            areas = self.areas if len(self.areas) == 1 else self.areas[sealed.box.rows]
            weights = self.weights.read(sealed.box) if self.weights else None
            amounts = amounts_of(sealed.grid, sealed.flow, areas, weights)
            for strip in run.strips(sealed.grid):
                totals[strip] = self.fixed.part(amounts(strip), part)
        if inflow is not None:
            np.add.at(totals, sealed.box.rim(), inflow)
        with _faults_within(sealed.box), run.stage(0.4):
            pass_downstream(sealed.grid, sealed.flow, totals, run)
        return totals
