"""Whether a DEM is clipped to its basin.

The edge of such a DEM is a ridge, so closing the border drowns hardly any of it. Any other edge crosses valleys.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ..basics.arrays import Array, top_of
from ..basics.findings import Cure, Finding, Kind
from ..engine import costs
from ..filling.flood import flood
from ..filling.tiled_flood import flood_tiles
from ..grid.grid import NO_DATA
from ..grid.raster import Raster, Rows, as_rows, row_batches
from ..grid.spacing import Spacing
from ..options import Border
from ..solver import Solver
from ..terrain.border import ClosedBorder, beside
from ..terrain.wiring import AnyTerrain, Ground, classified, framed
from ..tiles.flat import as_flat
from ..tiles.tiling import Tiling

# Shares of the edge, and of the land. Real basins drown up to 6% of their edge, and boxes, discs and islands over 18%.
_BESIDE_NODATA, _DROWNED_EDGE, _DROWNED_LAND = 0.5, 0.1, 0.05
# A coarse copy settles most DEMs that are not clipped, at a small part of the cost.
_COARSE_CELLS, _DROWNED_COARSE_EDGE = 200**2, 0.15


class Edge(NamedTuple):
    """The cells of land beside a closed border's wall."""

    cells: int
    beside_nodata: int  # and not only on the raster's edge
    drowned: int
    level: int  # with the outlet

    @property
    def lies_beside_nodata(self) -> bool:
        return self.beside_nodata > _BESIDE_NODATA * self.cells


def clipped_edge(solver: Solver, ground: Ground, terrain: AnyTerrain) -> Edge | None:
    """Return the edge, if the DEM is clipped to its basin. `terrain` is the ground with an open border."""
    if ground.dem.valid is None or not _may_lie_beside_nodata(solver, terrain):
        return None
    ground = ground.with_outlets(max_depth=None, border=Border.LOWEST)
    coarse = _coarse_edge(solver, ground, terrain)
    if coarse and coarse.drowned >= _DROWNED_COARSE_EDGE * coarse.cells:
        _report_open(solver, coarse, coarse.drowned / max(coarse.cells, 1), of_edge=True)
        return None
    solver.make_room(costs.TRY_CLOSED_BORDER, ground.dem)
    edge, under_water, land = _when_closed(solver, ground)
    if not edge.lies_beside_nodata:
        return None
    if edge.drowned + edge.level >= _DROWNED_EDGE * edge.cells:
        _report_open(solver, edge, (edge.drowned + edge.level) / edge.cells, of_edge=True)
        return None
    if under_water >= _DROWNED_LAND * land:
        unkept = replace(terrain, max_depth=None)
        under_water -= _under_water(solver, unkept, solver.solve(flood, flood_tiles, unkept).filled)
    if under_water >= _DROWNED_LAND * land:
        _report_open(solver, edge, under_water / land, of_edge=False)
        return None
    return edge


def _report_open(solver: Solver, edge: Edge, drowned: float, of_edge: bool) -> None:
    if edge.lies_beside_nodata:
        figures = dict(beside=edge.beside_nodata / edge.cells, drowned=drowned, of_edge=of_edge)
        solver.log.info(Finding(Kind.BORDER_OPEN, None, Cure("border", Border.LOWEST), **figures))


def _may_lie_beside_nodata(solver: Solver, terrain: AnyTerrain) -> bool:
    if terrain.valid is None or not (counts := terrain.counts).gaps:
        return False
    rim = Tiling.of_rows(solver.grid.shape).whole.rim()
    on_rim = np.count_nonzero(as_flat(terrain.status)[np.unique(rim)] != NO_DATA)
    return bool(counts.outlets > on_rim * (1 + _BESIDE_NODATA))


def _coarse_edge(solver: Solver, ground: Ground, terrain: AnyTerrain) -> Edge | None:
    """Try the lowest cell of each block. Passes are then no higher, so no more is dammed than truly is."""
    side = math.isqrt(solver.grid.size // _COARSE_CELLS)
    if side < 2 or ground.outlets.sea or ground.sinks is not None:
        return None
    heights, valid = (
        as_rows(cast(Rows, each), solver.grid.shape) for each in (terrain.elevation, terrain.valid)
    )
    top = top_of(heights.dtype)
    starts = np.arange(0, solver.grid.columns, side)

    def lowest(first: int) -> Array:
        rows = slice(first, first + side)
        own, has_data = heights[rows], valid[rows]
        least, gaps = own.min(axis=0), np.flatnonzero(~has_data.all(axis=0))
        least[gaps] = np.where(has_data[:, gaps], own[:, gaps], top).min(axis=0)
        return np.minimum.reduceat(least, starts)

    coarse = np.array(solver.run.map(lowest, range(0, solver.grid.rows, side)))
    small = Solver(coarse.shape, Spacing.of_cells(), solver.options, solver.run)  # type: ignore[arg-type]
    edge, _, _ = _when_closed(small, ground._replace(dem=Raster(coarse, coarse < top), seams=None))
    return edge


def _when_closed(solver: Solver, ground: Ground) -> tuple[Edge, int, int]:
    """Fill behind a closed border. Returns the edge, and how many cells are under water and are land."""
    options = replace(solver.options, border=Border.LOWEST)
    closed = Solver(solver.grid.shape, solver.spacing, options, solver.run)
    if tiles := solver.tiles:
        edges = tiles.tiling.row_edges, tiles.tiling.column_edges
        tiling = Tiling(*(np.append(each[:-1], each[-1] + 2) for each in edges))
        closed.tiles = replace(tiles, tiling=tiling)
    terrain = classified(closed, framed(closed, ground))
    filled = closed.solve(flood, flood_tiles, terrain).filled
    counts = terrain.counts
    land = closed.grid.size - counts.gaps - counts.sea
    return _edge_of(closed, terrain, filled), _under_water(closed, terrain, filled), land


def _edge_of(solver: Solver, terrain: AnyTerrain, filled: Rows) -> Edge:
    elevation, (height, width) = as_flat(terrain.elevation), solver.grid.shape
    outlets = np.unique(elevation[cast(ClosedBorder, terrain.border).mouths])
    counts, levels = np.zeros(3, np.int64), np.zeros(outlets.size + 1, np.int64)
    for cells in _edge_cells(solver, terrain):
        rows, columns = np.divmod(cells, width)
        is_inside = (rows > 1) & (rows < height - 2) & (columns > 1) & (columns < width - 2)
        heights = elevation[cells]
        is_drowned = as_flat(filled)[cells] > heights
        counts += [cells.size, np.count_nonzero(is_inside), np.count_nonzero(is_drowned)]
        level = heights[~is_drowned & np.isin(heights, outlets)]
        levels += np.bincount(np.searchsorted(outlets, level), minlength=levels.size)
    # Each speck of land has an outlet of its own. The one that counts is level with most of the edge.
    return Edge(*counts.tolist(), int(levels.max()))  # type: ignore[call-arg]


def _edge_cells(solver: Solver, terrain: AnyTerrain) -> Iterator[Array]:
    grid = solver.grid
    elevation, status = (as_rows(each, grid.shape) for each in (terrain.elevation, terrain.status))
    for rows in solver.run.counted(list(row_batches(grid.shape))):
        top = max(rows.start - 1, 0)
        wider = slice(top, rows.stop + 1)
        is_land = status[wider] != NO_DATA
        walls = ~is_land & (elevation[wider] == top_of(elevation.dtype))
        is_edge = (is_land & beside(walls, grid.connectivity))[rows.start - top : rows.stop - top]
        yield np.flatnonzero(is_edge).astype(np.int64) + rows.start * grid.columns


def _under_water(solver: Solver, terrain: AnyTerrain, filled: Rows) -> int:
    elevation, status, water = map(as_flat, (terrain.elevation, terrain.status, filled))

    def count(strip: slice) -> int:
        return int(np.count_nonzero((water[strip] > elevation[strip]) & (status[strip] != NO_DATA)))

    return sum(solver.run.each_strip(solver.grid, count))
