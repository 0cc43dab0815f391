"""The basins of the fill, found trough by trough.

Any lower neighbour will do as a cell's way down: they all fill to the same level, or stay below the cell.
So a cell goes west or east if it can, and a row falls apart into *troughs*, each of which slides to one
bottom. Only the bottoms, a fifth of the cells on rough ground, are followed from row to row. Cells
that are not inner land make troughs that drain to the outside.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, follow_to_roots
from ..engine.run import Run
from ..grid.grid import Grid
from ..kernels.bundles import Band, BandBasins, Edges
from ..terrain.basins import Basins
from ..terrain.outlets import Terrain


@dataclass(frozen=True)
class Troughs:
    """The basin of each trough. Basin n ends at the cell `pits[n - 1]`, and basin 0 is the outside."""

    strips: list[slice]
    starts: Array  # masks the first cell of each trough
    labels: list[Array]  # of each strip's troughs
    tables: list[Array]  # from each strip's labels to the basins
    pits: Array

    @property
    def count(self) -> int:
        return int(self.pits.size) + 1

    def paint(self, values: Array, number: int, out: Array, run: Run) -> None:
        """Give the cells of the nth strip the values of their basins."""
        strip = self.strips[number]
        of_labels = values.take(self.tables[number])
        of_troughs = np.empty(self.labels[number].size, values.dtype)
        run.kernels.look_up(of_labels, self.labels[number], of_troughs)
        run.kernels.paint_troughs(self.starts[strip], of_troughs, out[strip])

    def basins(self, run: Run) -> Basins:
        labels = np.empty(self.starts.size, np.int32)
        numbers = np.arange(self.count, dtype=np.int32)
        run.map(lambda n: self.paint(numbers, n, labels, run), range(len(self.strips)))
        return Basins(labels, self.pits)


def find_troughs(terrain: Terrain, run: Run) -> tuple[Troughs, list[Edges]]:
    """Find the basins, and the passes between them.

    Lower neighbours that touch each other are joined below the cell already. So a cell joins
    basins only if it is an outlet, or a saddle: one whose lower neighbours form separate groups.
    """
    grid = terrain.grid
    starts = np.empty(terrain.grid.size, bool)
    strips = run.tall_strips(grid)

    def trace(strip: slice) -> BandBasins:
        rows = _with_rows_beside(grid, strip)
        lower = run.kernels.lower_bits(grid.window(terrain.elevation, rows))
        own = strip.start - rows.start, strip.stop - rows.start
        band = Band(lower, terrain.status[rows], terrain.elevation[rows], *own)
        found = run.kernels.trace_band(band, grid, starts[strip])
        return found._replace(pits=(found.pits + rows.start).astype(np.int32))

    found = run.map(trace, strips)
    tables = _join_bands(found, run)
    pairs = list(zip(tables, (each.edges for each in found)))
    passes = run.map(lambda pair: run.kernels.edges_between(*pair), pairs)
    labels = [each.labels for each in found]
    pits = np.concatenate([each.pits for each in found])
    return Troughs(strips, starts, labels, tables, pits), passes


def _with_rows_beside(grid: Grid, strip: slice) -> slice:
    return slice(max(strip.start - grid.columns, 0), min(strip.stop + grid.columns, grid.size))


def _join_bands(bands: list[BandBasins], run: Run) -> list[Array]:
    """Give each band a table from its labels to the basins. Its ports are troughs of the bands beside it."""
    ports = [each.above + each.below for each in bands]
    first_port = np.cumsum([0, *ports]).tolist()
    first_pit = np.cumsum([1, *(each.pits.size for each in bands)]).tolist()
    parent, basin = np.arange(first_port[-1]), np.zeros(first_port[-1], np.int32)

    def link_ports(at: int, labels: Array, number: int) -> None:
        own = slice(at, at + labels.size)
        is_pit = labels > ports[number]
        basin[own] = (labels + (first_pit[number] - ports[number] - 1)) * is_pit
        np.copyto(parent[own], labels + (first_port[number] - 1), where=(labels > 0) > is_pit)

    for number, (upper, lower) in enumerate(zip(bands, bands[1:])):
        run.report()
        link_ports(first_port[number + 1] - upper.below, lower.labels[: upper.below], number + 1)
        link_ports(first_port[number + 1], upper.labels[-lower.above :], number)
    of_ports = np.split(basin.take(follow_to_roots(parent)), first_port[1:-1])
    return [
        np.concatenate([[0], own, np.arange(*pits)], dtype=np.int32)
        for own, *pits in zip(of_ports, first_pit, first_pit[1:])
    ]
