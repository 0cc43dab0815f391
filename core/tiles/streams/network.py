"""From totals on disk to the stream cells, and from their network back to rasters."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...basics.arrays import Array
from ...basics.grid import Grid
from ...basics.raster import Computed, Rows
from ...drainage.reaches import Network
from ...drainage.thresholds import least_total
from ...engine.run import Run
from ..accumulation import accumulate_tiles
from ..exits import SealedTile
from ..runtime.flat import as_flat
from ..runtime.scratch import ScratchRaster
from ..runtime.tasks import Tiles
from ..tracing import trace_tiles

# At the peak, which comes while the lines are made. There are fewer than two reaches to a source.
_CELL_BYTES, _SOURCE_BYTES = 112, 1000


def stream_cell_tiles(
    flow: ScratchRaster, grid: Grid, totals: ScratchRaster, threshold: float, tiles: Tiles
) -> Array:
    """As `stream_cells`. They are counted first, and refused if their network cannot be held."""
    is_stream, least = tiles.scratch(bool), least_total(grid, totals.dtype, threshold)
    counts = tiles.each(partial(_mark, flow, totals, least, is_stream))
    cells, sources = map(sum, zip(*counts))
    reason = f"All {cells:,} stream cells must be held. A higher threshold (THRESHOLD) gives fewer."
    tiles.budget.require(cells * _CELL_BYTES + sources * _SOURCE_BYTES, reason)
    found = tiles.run.cells_where(grid, as_flat(is_stream).__getitem__)
    is_stream.discard()
    return found


def _mark(
    flow: ScratchRaster,
    totals: ScratchRaster,
    least: float,
    is_stream: ScratchRaster,
    tile: int,
    _run: Run,
) -> tuple[int, int]:
    """Count the tile's stream cells, and those that no other in the tile flows to."""
    is_stream.write(tile, marks := totals.tile(tile).ravel() >= least)
    sealed, cells = SealedTile.of(flow, tile), np.flatnonzero(marks)
    steps = sealed.grid.flow_offsets.take(sealed.flow.take(cells).view(np.uint8))
    marks[(cells + steps)[steps != 0]] = False
    return cells.size, np.count_nonzero(marks)


def painted_rows(network: Network, grid: Grid, values: Array) -> Rows:
    """As `Network.paint`, but rows are made when they are read."""
    by_row = np.argsort(network.cells)
    cells, values = network.cells[by_row], np.repeat(values, network.sizes)[by_row]

    def read(rows: slice) -> Array:
        start, stop = (row * grid.columns for row in rows.indices(grid.rows)[:2])
        own = slice(*np.searchsorted(cells, np.array([start, stop], cells.dtype)))
        painted = np.zeros(stop - start, values.dtype)
        painted[cells[own] - start] = values[own]
        return painted.reshape(-1, grid.columns)

    return Computed(read, values.dtype)


def areas_at_tiles(
    grid: Grid, flow: ScratchRaster, areas: Array, cells: Array, tiles: Tiles
) -> Array:
    totals = accumulate_tiles(grid, flow, areas, None, tiles)
    found = as_flat(totals).take(cells)
    totals.discard()
    return found


def land_tiles(network: Network, grid: Grid, flow: ScratchRaster, tiles: Tiles) -> ScratchRaster:
    """As `Network.land`."""
    return trace_to_cell_tiles(grid, flow, network.last_cells, tiles)


def trace_to_cell_tiles(
    _grid: Grid, flow: ScratchRaster, cells: Array, tiles: Tiles
) -> ScratchRaster:
    """As `trace_to_cells`, but the cells may come in any order."""
    return trace_tiles(flow, cells, np.arange(1, cells.size + 1, dtype=np.int32), tiles)
