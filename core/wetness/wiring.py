"""From the flood to the wetness index, and from the streams to the height above drainage and a flood."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ..basics.arrays import Array
from ..basics.errors import PriorityFloodError
from ..basics.findings import Cure, Finding, Kind
from ..breaching.drawn import Drawing
from ..breaching.search import usual_cut_length
from ..breaching.wiring import longest_cut
from ..drainage import Drainage
from ..engine import costs
from ..engine.planner import Node
from ..flow.accumulation import weights_in
from ..flow.tiled_tracing import trace_to_cell_tiles
from ..grid.grid import NO_DATA
from ..grid.nearest import Outline
from ..grid.raster import Computed, Raster, Rows, as_rows, row_batches
from ..rivers.thresholds import FLOOD_PLAIN_AREA, count_land
from ..rivers.wiring import StreamNodes
from ..solver import Solver
from ..terrain.basins import trace_to_cells
from ..terrain.outlets import Terrain
from ..terrain.tiled import flat_terrain
from ..terrain.wiring import AnyTerrain
from ..tiles.flat import as_flat
from ..tiles.strips import made_in_strips
from .courses import bed_levels
from .drains import Drains, find_drains
from .heights import distance_tiles, distances_to, heights_above, outline_of_drained
from .index import flow_angles, specific_area, wetness_index
from .mapped import Drainways, MappedRivers
from .spreads import upslope_area
from .stage import Inundation, inundate
from .surface import Surface

_DRAIN_BYTES = 64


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
    """How far each cell lies above, and away from, the first stream cell downstream, and the flood at a stage.

    The streams are the rivers of `mapped`, or else those that drain the threshold.
    """

    def __init__(
        self, solver: Solver, drainage: Drainage, mapped: Node[Drawing] | None = None
    ) -> None:
        self.streams = streams = StreamNodes(solver, drainage.gathered, least_area=FLOOD_PLAIN_AREA)
        flow, filled, totals = streams.flow, streams.filled, streams.totals
        if mapped:
            ways = Node(_mapped, solver, filled, flow, totals, mapped, cost=costs.MAPPED_RIVERS)
        else:
            ways = Node(
                _found, solver, flow, streams.cells, streams.threshold, cost=costs.THRESHOLD
            )
        ground = drainage.uncut, filled, flow, totals
        self.drains = drains = Node(_drains, solver, *ground, ways, cost=costs.DRAINS)
        cells = Node(lambda own: own.cells, drains, cost=costs.THRESHOLD)
        self.first_drain = first = solver.either(
            trace_to_cells,
            trace_to_cell_tiles,
            solver.grid,
            flow,
            cells,
            cost=costs.TRACE_TO_STREAMS,
        )
        heights = Node(_heights, solver, filled, drains, first, cost=costs.HEIGHTS)
        distances = Node(_distances, solver, flow, drains, first, cost=costs.STREAM_DISTANCES)
        self.flood = Node(
            _flood, solver, heights, drainage.holes, drains, first, cost=costs.INUNDATE
        )
        self.flood_labels = Node(_flood_labels, solver, self.flood, cost=costs.FLOOD_RASTER)
        depths = Node(_depths, solver, self.flood, cost=costs.FLOOD_RASTER)
        self.heights, self.distances, self.depths = map(
            drainage.without_holes,
            (Node(_measured, solver, heights, cost=costs.HEIGHTS_HELD), distances, depths),
        )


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


def _require(solver: Solver, size: int, reason: str) -> None:
    if solver.tiles:
        solver.tiles.budget.require(size, reason)


def _found(solver: Solver, flow: Rows, cells: Array, threshold: float) -> Drainways:
    if cells.size == count_land(solver.grid, as_flat(flow), solver.run) > 1:
        solver.log.warn(Finding(Kind.ONLY_STREAMS, cure=Cure("threshold"), threshold=threshold))
    return Drainways(cells)


def _mapped(solver: Solver, filled: Array, flow: Rows, totals: Rows, mapped: Drawing) -> Drainways:
    ground = solver.grid, solver.spacing, filled, as_flat(flow), as_flat(totals)
    return MappedRivers(*ground, partial(_require, solver), solver.run).find(mapped)


def _drains(
    solver: Solver, uncut: AnyTerrain, filled: Array, flow: Rows, totals: Rows, ways: Drainways
) -> Drains:
    terrain, codes, run = flat_terrain(uncut), as_flat(flow), solver.run
    ends = run.cells_where(solver.grid, lambda s: ((own := codes[s]) < 0) & (own != NO_DATA))
    count = ends.size + ways.cells.size + ways.beside.size
    _require(
        solver, count * _DRAIN_BYTES, f"All {count:,} streams' and outlets' cells must be held."
    )
    reach = max(longest_cut(solver), usual_cut_length(solver.spacing))
    beds = bed_levels(terrain, filled, codes, as_flat(totals), ways.cells, reach, run)
    # A sea that is found, and not given, is at 0.
    return find_drains(terrain, filled, codes, ends, ways, beds, solver.options.sea_level or 0)


def _heights(solver: Solver, filled: Array, drains: Drains, first_drain: Rows) -> Rows:
    grid, first = solver.grid, as_flat(first_drain)
    cells = outline_of_drained(grid, drains, first, solver.run)
    reason = f"The {cells.size:,} cells round the streams' catchments must be held."
    _require(solver, cells.size * _DRAIN_BYTES, reason)
    outline = Outline.of(grid, solver.spacing, cells) if cells.size else None
    heights_of = heights_above(filled, drains, first, outline)
    return made_in_strips(grid, heights_of, np.float64, solver.run, solver.tiles)


def _distances(solver: Solver, flow: Rows, drains: Drains, first_drain: Rows) -> Raster:
    grid, ways = solver.grid, (solver.spacing, flow, drains.cells, first_drain)
    to_drain = as_rows(solver.solve(distances_to, distance_tiles, grid, *ways), grid.shape)
    labels = as_rows(first_drain, grid.shape)
    distances = Computed(lambda rows: to_drain[rows] + drains.gaps[labels[rows]], to_drain.dtype)
    return _measured(solver, distances)


def _flood(
    solver: Solver, heights: Rows, holes: Rows | None, drains: Drains, first_drain: Rows
) -> Inundation:
    stage = (solver.options.stage or 0) / solver.metres_per_height
    ground = solver.grid, solver.spacing, as_flat(heights), holes, as_flat(first_drain)
    return inundate(*ground, drains.are_streams, stage, solver.run)


def _flood_labels(solver: Solver, flood: Inundation) -> Rows:
    return made_in_strips(solver.grid, flood.labels, np.int32, solver.run, solver.tiles)


def _depths(solver: Solver, flood: Inundation) -> Raster:
    depths = made_in_strips(solver.grid, flood.depths, np.float32, solver.run, solver.tiles)
    return _measured(solver, depths)


def _measured(solver: Solver, values: Rows) -> Raster:
    return Raster(as_rows(values, solver.grid.shape), marker=math.nan)


def _on_land(solver: Solver, surface: Surface, values: Array) -> Raster:
    values[surface.flow == NO_DATA] = np.nan
    return _measured(solver, values)
