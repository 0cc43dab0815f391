"""From the flood to the wetness index, and from the streams to the height above drainage."""

from __future__ import annotations

import math

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import PriorityFloodError
from ..basics.findings import Cure, Finding, Kind
from ..drainage import Drainage
from ..engine import costs
from ..engine.planner import Node
from ..flow.accumulation import weights_in
from ..flow.tiled_tracing import trace_to_cell_tiles
from ..grid.grid import NO_DATA
from ..grid.raster import Raster, Rows, as_rows, row_batches
from ..rivers.thresholds import count_land
from ..rivers.wiring import StreamNodes
from ..solver import Solver
from ..terrain.basins import trace_to_cells
from ..terrain.outlets import Terrain
from ..tiles.flat import as_flat
from .heights import distance_tiles, distances_to, height_rows, heights_above
from .index import flow_angles, specific_area, upslope_area, wetness_index
from .surface import Surface


class WetnessNodes:
    """The area that drains through each cell when flow spreads, and the wetness index."""

    def __init__(self, solver: Solver, drainage: Drainage, weights: Node[Raster] | None) -> None:
        options = solver.options
        if weights and options.margin:
            weights = Node(_framed, weights, options.margin)
        self.surface = surface = Node(
            Surface.of,
            drainage.flood,
            drainage.steepest_flow,
            solver.run,
            cost=costs.WETNESS_SURFACE,
        )
        sharing = options.spread, options.exponent, weights
        self.totals = totals = Node(upslope_area, surface, *sharing, solver.run, cost=costs.SPREAD)
        self.upslope_area = Node(_on_land, solver, surface, totals)
        self.specific_area = Node(_specific_area, solver, surface, totals, cost=costs.SLOPE_RASTER)
        self.angles = Node(_angles, solver, surface, cost=costs.SLOPE_RASTER)
        checks = [Node(_check_weights, solver, drainage.uncut, weights, cost=costs.CHECK)]
        index = Node(
            _index,
            solver,
            surface,
            totals,
            weights,
            cost=costs.WETNESS_INDEX,
            after=checks if weights else (),
        )
        self.index = drainage.without_holes(index)


class HeightNodes:
    """How far each cell lies above, and away from, the first stream cell downstream."""

    def __init__(self, solver: Solver, drainage: Drainage, streams: StreamNodes) -> None:
        flow, cells = streams.flow, streams.cells
        self.first_stream = first = Node(
            _first_stream, solver, flow, cells, streams.threshold, cost=costs.TRACE_TO_STREAMS
        )
        heights = Node(_heights, solver, streams.filled, cells, first, cost=costs.FLOAT_RASTER)
        distances = Node(_distances, solver, flow, cells, first, cost=costs.STREAM_DISTANCES)
        self.heights, self.distances = map(drainage.without_holes, (heights, distances))


def _framed(weights: Raster, margin: int) -> Raster:
    return Raster(np.pad(weights_in(weights, slice(None)), margin))


def _check_weights(solver: Solver, uncut: Terrain, weights: Raster) -> None:
    """Refuse weights that would leave the index without a logarithm."""
    grid, heaviest = solver.grid, 0
    status = uncut.status.reshape(grid.shape)
    for rows in row_batches(grid.shape):
        own = weights_in(weights, rows) * (status[rows] != NO_DATA)
        if own.min() < 0:
            place = solver.words.place(rows.start * grid.columns + own.argmin())
            raise PriorityFloodError(
                f"The wetness index needs weights of 0 or more, and there is one of {own.min():g} at "
                f"{place}. If that means no data, declare it."
            )
        heaviest = max(heaviest, own.max())
    if not heaviest:
        raise PriorityFloodError(
            "The wetness index needs some weight, and on land all are 0 or NoData."
        )


def _specific_area(solver: Solver, surface: Surface, totals: Array) -> Raster:
    return _on_land(solver, surface, specific_area(surface, totals, solver.run))


def _index(solver: Solver, surface: Surface, totals: Array, weights: Raster | None) -> Raster:
    index = wetness_index(surface, totals, weights, solver.metres_per_height, solver.run)
    return _measured(solver, index)


def _angles(solver: Solver, surface: Surface) -> Raster:
    return _measured(solver, flow_angles(surface, solver.run))


def _first_stream(solver: Solver, flow: Rows, cells: Array, threshold: float) -> Rows:
    if cells.size == count_land(solver.grid, as_flat(flow), solver.run) > 1:
        solver.log.warn(Finding(Kind.ONLY_STREAMS, cure=Cure("threshold"), threshold=threshold))
    return solver.solve(trace_to_cells, trace_to_cell_tiles, solver.grid, flow, cells)


def _heights(solver: Solver, filled: Array, cells: Array, first_stream: Rows) -> Raster:
    ground = solver.grid, filled, cells, as_flat(first_stream)
    heights = height_rows(*ground) if solver.tiles else heights_above(*ground, solver.run)
    return _measured(solver, heights)


def _distances(solver: Solver, flow: Rows, cells: Array, first_stream: Rows) -> Raster:
    ways = solver.grid, solver.spacing, flow, cells, first_stream
    return _measured(solver, solver.solve(distances_to, distance_tiles, *ways))


def _measured(solver: Solver, values: Rows) -> Raster:
    return Raster(as_rows(values, solver.grid.shape), marker=math.nan)


def _on_land(solver: Solver, surface: Surface, values: Array) -> Raster:
    values[surface.flow == NO_DATA] = np.nan
    return _measured(solver, values)
