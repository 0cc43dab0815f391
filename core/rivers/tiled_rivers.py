"""`Rivers` on disk. Only the cells of the edge and of the sinks are held."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..basics.arrays import Array
from ..engine.run import Run
from ..flow.accumulation import accumulate_tiles
from ..flow.tiled_tracing import trace_to_cell_tiles
from ..flow.watersheds import sum_by_label
from ..grid.grid import NO_DATA, Grid
from ..grid.regions import touching_groups
from ..grid.spacing import Spacing
from ..terrain.basins import kept_sinks
from ..terrain.outlets import Terrain
from ..terrain.tiled import TiledTerrain, flat_terrain
from ..tiles.flat import as_flat
from ..tiles.scratch import ScratchRaster
from ..tiles.tasks import Tiles
from ..tiles.views import CellLists, ContributingAreas, HeightsWithVoids, Labels
from .rivers import Rivers, edge_cells

_EDGE_BYTES, _SINK_BYTES = 300, 160  # for each cell, while its neighbours are looked at
_SNAP_BYTES = 160  # for each cell within the snap distance
_STRIPS_IN_HAND = 16


@dataclass(frozen=True)
class TiledRivers(Rivers):
    tiles: Tiles
    stored_flow: ScratchRaster
    stored_terrain: TiledTerrain | None

    def traced(self, cells: Array, run: Run) -> Array:
        return as_flat(trace_to_cell_tiles(self.grid, self.stored_flow, cells, self.tiles))

    def renumbered(self, labels: Array, numbers: Array, run: Run, keep: bool = False) -> Array:
        return as_flat(Labels.from_flat(labels).renumbered(numbers))

    def summed(self, labels: Array, count: int, run: Run, by_row: Array | None = None) -> Array:
        """Sum by the same strips as in memory, so that the rounding is the same. Skips unlabelled parts."""
        stored, width = Labels.from_flat(labels), self.grid.columns
        totals = np.zeros(count, np.int64 if by_row is None else float)

        def in_strip(strip: slice) -> tuple[Array, Array]:
            box = stored.used_part(slice(strip.start // width, strip.stop // width))
            if box is None:
                return np.empty(0, np.intp), totals[:0]
            weights = None if by_row is None else by_row[box.rows]
            sums = sum_by_label(Grid(*box.shape), stored.read(box).ravel(), count, run, weights)
            return (present := np.flatnonzero(sums)), sums[present]

        strips = run.strips(self.grid)
        for first in run.counted(range(0, len(strips), _STRIPS_IN_HAND)):
            for present, sums in run.map(in_strip, strips[first : first + _STRIPS_IN_HAND]):
                totals[present] += sums
        return totals


def river_tiles(
    grid: Grid,
    spacing: Spacing,
    flow: ScratchRaster,
    terrain: TiledTerrain | None,
    from_bank: ScratchRaster | None,
    tiles: Tiles,
) -> TiledRivers:
    lists = CellLists.on(tiles), CellLists.on(tiles)
    counts = tiles.each(partial(_list_edge_and_sinks, grid.connectivity, flow, terrain, *lists))
    on_edge, in_sinks = map(sum, zip(*counts))
    tiles.budget.require(
        on_edge * _EDGE_BYTES + in_sinks * _SINK_BYTES,
        f"{on_edge + in_sinks:,} cells lie on the data's edge, beside NoData or in sinks, and all must "
        "be held. Filling the voids (VOIDS) may leave fewer.",
    )
    (edge,), (sinks,) = (each.collected() for each in lists)
    sink_of = touching_groups(sinks, grid)
    is_uniform = len(spacing.areas) == 1
    # Counts take half the space of areas.
    areas = None if is_uniform else spacing.areas
    totals = accumulate_tiles(grid, flow, areas, None, tiles, may_loop=terrain is None)
    drained = ContributingAreas.of(
        totals, float(spacing.areas[0]) if is_uniform else 1.0, sinks, sink_of
    )
    flat = None if terrain is None else _with_bottomless_voids(terrain)
    rasters = as_flat(flow), flat, as_flat(drained)
    water = None if from_bank is None else as_flat(from_bank)
    return TiledRivers(grid, spacing, *rasters, edge, sinks, sink_of, water, tiles, flow, terrain)


def require_room_to_snap(spacing: Spacing, distance: float, tiles: Tiles) -> None:
    sides = spacing.distances[:, 1::-1]
    spans = np.minimum(2 * distance / np.median(sides, axis=0) + 2, tiles.tiling.whole.shape)
    tiles.budget.require(
        int(spans.prod()) * _SNAP_BYTES,
        f"The snap distance (SNAP_DISTANCE) spans {spans[1]:,.0f} × {spans[0]:,.0f} cells, and all "
        "must be held. A shorter one needs less.",
    )


def _with_bottomless_voids(terrain: TiledTerrain) -> Terrain:
    if terrain.voids is not None and not terrain.has_level_voids:
        terrain = replace(terrain, elevation=HeightsWithVoids.of(terrain.elevation, terrain.voids))
    return flat_terrain(terrain)


def _list_edge_and_sinks(
    connectivity: int,
    stored: ScratchRaster,
    terrain: TiledTerrain | None,
    edges: CellLists,
    sinks: CellLists,
    tile: int,
    run: Run,
) -> tuple[int, int]:
    box, outer = stored.tiling.framed(tile)
    grid = Grid(*outer.shape, connectivity)
    flow = stored.read(outer).ravel()
    is_sea = None if terrain is None else flow == NO_DATA
    if terrain is not None and is_sea is not None and is_sea.any():
        is_sea &= terrain.valid.read(outer).ravel()

    def write(lists: CellLists, cells: Array) -> int:
        places = outer.places(cells)
        return lists.write(tile, stored.tiling.cell_numbers(*places)[box.holds(*places)])

    in_sinks = kept_sinks(grid, flow, terrain is None)[0]
    return write(edges, edge_cells(grid, flow, is_sea, run)), write(sinks, in_sinks)
