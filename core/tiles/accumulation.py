"""Flow accumulation in tiles, after Barnes (2017, doi:10.1016/j.envsoft.2017.02.022)."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..basics.arrays import Array
from ..basics.grid import MAX_CELLS, NO_DATA, Grid
from ..basics.trees import sum_down_tree
from ..drainage.accumulation import FixedPoint, amounts_of, largest_weight
from ..engine.run import Run
from ..routing.encodings import Encoding, decode
from ..terrain.downstream import FaultAtCell, loop_at, pass_downstream
from .exits import SealedTile
from .runtime.scratch import ScratchRaster, StoredRaster
from .runtime.tasks import Tiles
from .runtime.tiling import Box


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
    grid: Grid, flow: ScratchRaster, areas: Array | None, weights: StoredRaster | None, tiles: Tiles
) -> ScratchRaster:
    heaviest = 1.0 if weights is None else largest_weight(weights, grid.shape)
    are_counts = areas is None and weights is None
    areas = np.ones(1) if areas is None else areas
    is_uniform = weights is None and len(areas) == 1
    fixed = None if is_uniform else FixedPoint.for_sums(heaviest * float(areas.max()), grid.size)
    sums = _Sums(flow, areas, weights, fixed)
    exits = tiles.each(sums.at_exits)
    onward = np.concatenate([each[0] for each in exits])
    inflows = np.zeros((len(sums.parts), onward.size), np.int64)
    for _, targets, outflows in exits:
        for inflow, outflow in zip(inflows, outflows):
            np.add.at(inflow, targets, outflow)
    del exits
    for inflow in inflows:
        inflow[:], on_loops = sum_down_tree(onward, inflow)
        if on_loops.size:
            raise loop_at(*tiles.tiling.rim_place(int(on_loops.min())))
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

    def at_exits(self, tile: int, run: Run) -> tuple[Array, Array, list[Array]]:
        """Return where each rim cell's flow next enters a tile, and the same and the sums for exits."""
        sealed = SealedTile.of(self.flow, tile)
        outflows = [self._sum(sealed, part, None, run)[sealed.exits] for part in self.parts]
        basins, targets = sealed.trace(run)  # Only now, since it would never leave a loop.
        return targets[basins.labels[sealed.box.rim()]], sealed.targets, outflows

    def finish(self, result: ScratchRaster, tile: int, inflows: Array, run: Run) -> None:
        sealed = SealedTile.of(self.flow, tile)
        values = np.zeros(sealed.box.size)
        for part, inflow in enumerate(inflows):
            totals = self._sum(sealed, part, inflow, run)
            values += self.fixed.value(totals, part) if self.fixed else totals * self.areas[0]
            del totals
        result.write(tile, values)

    def _sum(self, sealed: SealedTile, part: int, inflow: Array | None, run: Run) -> Array:
        totals = (sealed.flow != NO_DATA).astype(np.int64)
        if self.fixed:
            areas = self.areas if len(self.areas) == 1 else self.areas[sealed.box.rows]
            weights = self.weights.part(sealed.box) if self.weights else None
            amounts = amounts_of(sealed.grid, sealed.flow, areas, weights)
            for strip in run.strips(sealed.grid):
                totals[strip] = self.fixed.part(amounts(strip), part)
        if inflow is not None:
            np.add.at(totals, sealed.box.rim(), inflow)
        with _faults_within(sealed.box):
            pass_downstream(sealed.grid, sealed.flow, totals, run)
        return totals
