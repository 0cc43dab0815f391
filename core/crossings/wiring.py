"""From the streams and the roads to the crossings, their ponds and their catchments."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..basics.arrays import Array
from ..breaching.bank_heights import least_culvert_area
from ..breaching.drawn import Drawing, cells_of_lines
from ..catchment.nesting import Pieces
from ..catchment.open_edge import OtherTile
from ..catchment.snapping import Gauge, Snapped
from ..catchment.wiring import CatchmentNodes, Found
from ..drainage import Drainage
from ..engine import costs
from ..engine.planner import Node, given
from ..filling.wiring import AnyFlood
from ..options import Units
from ..rivers.rivers import Rivers
from ..rivers.thresholds import survey_totals
from ..rivers.wiring import StreamNodes, wire_rivers
from ..solver import Solver
from ..terrain.tiled import flat_terrain
from ..terrain.wiring import AnyTerrain
from ..tiles.flat import as_flat
from .banks import Crossing, find_crossings
from .corridors import Roads
from .passages import Ground, find_passages
from .storage import Ponds


def crossing_threshold(solver: Solver) -> float:
    """The least that a stream drains, in the user's unit."""
    if solver.options.threshold is not None:
        return solver.options.threshold
    units, cell = solver.options.units, float(solver.spacing.areas.mean())
    return least_culvert_area(solver.spacing) / (cell if units is Units.CELLS else units.area)


class CrossingNodes:
    def __init__(
        self, solver: Solver, drainage: Drainage, other_tiles: Sequence[OtherTile] = ()
    ) -> None:
        routing = drainage.gathered
        self.rivers = rivers = wire_rivers(solver, routing)
        streams = StreamNodes(solver, routing, threshold=given(crossing_threshold(solver))).cells
        land = solver, streams, drainage.flood, drainage.uncut
        self.crossings = Node(_crossings, *land, rivers, drainage.drawing, cost=costs.CROSSINGS)
        pour_points = Node(_pour_points, solver, rivers, self.crossings)
        ground = routing.flood, routing.measured
        # No dams are sought: that behind each road has been cut.
        self.catchments = CatchmentNodes(
            solver, rivers, pour_points, *ground, found=Found(given(None)), other_tiles=other_tiles
        )
        found = self.crossings, self.catchments.pieces
        self.storage = Node(_storage, *land, *found, cost=costs.BLOCKED_STORAGE)


def _ground(solver: Solver, flood: AnyFlood, uncut: AnyTerrain) -> Ground:
    with_cuts, without = (flat_terrain(each).elevation for each in (flood.terrain, uncut))
    return Ground(with_cuts, without, solver.metres_per_height)


def _crossings(
    solver: Solver,
    streams: Array,
    flood: AnyFlood,
    uncut: AnyTerrain,
    rivers: Rivers,
    drawing: Drawing,
) -> list[Crossing]:
    roads, ground = (
        Roads.of(drawing.roads, solver.grid, solver.spacing),
        _ground(solver, flood, uncut),
    )
    culverts = cells_of_lines(drawing.culverts, flat_terrain(uncut))[0]
    passages = find_passages(roads, rivers, streams.astype(np.int64), ground, culverts, solver.run)
    return find_crossings(roads, rivers, passages, ground, solver.run)


def _storage(
    solver: Solver,
    streams: Array,
    flood: AnyFlood,
    uncut: AnyTerrain,
    crossings: list[Crossing],
    pieces: Pieces,
) -> Array:
    surfaces = flat_terrain(flood.terrain), as_flat(flood.filled), _ground(solver, flood, uncut)
    budget = solver.tiles.budget if solver.tiles else None
    return Ponds(*surfaces, streams.astype(np.int64), pieces, budget, solver.run).volumes(crossings)


def _pour_points(solver: Solver, rivers: Rivers, crossings: list[Crossing]) -> list[Snapped]:
    """Catchments need a pour point, so without a crossing the largest river's mouth stands in."""
    places = [(each.cell, each.moved) for each in crossings]
    places = places or [(survey_totals(solver.grid, rivers.drained, solver.run)[2], 0.0)]
    return [Snapped(Gauge(None), np.array([cell]), moved) for cell, moved in places]
