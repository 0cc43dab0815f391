"""From a flood to flow directions, and on to their codes, accumulation and watersheds."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..engine import costs
from ..engine.planner import Node
from ..filling.flood import flood
from ..filling.tiled_flood import flood_tiles
from ..filling.wiring import AnyFlood
from ..grid.grid import NO_DATA
from ..grid.raster import Computed, Raster, Rows, as_rows
from ..options import Method, Units
from ..solver import Solver
from ..terrain.wiring import AnyTerrain
from .accumulation import accumulate, accumulate_tiles, decode_tiles
from .encodings import Encoding, decode, encode, encoding_of
from .ground import ground_directions
from .priority_flood import priority_flood_directions, priority_flood_tiles
from .steepest import steepest_directions
from .tiled_descents import steepest_tiles
from .tiled_ground import ground_tiles
from .watersheds import (
    Watersheds,
    boundaries,
    boundary_tiles,
    label_flood,
    label_flood_tiles,
    label_watershed_tiles,
    label_watersheds,
    require_room_for_outlets,
)


class Routing(NamedTuple):
    """The flow, and the ground under it. An input of directions has no ground."""

    flow: Node[Rows]
    uncut: Node[AnyTerrain] | None = None
    flood: Node[AnyFlood] | None = None
    from_bank: Node[Rows | None] | None = None  # if open water gathers the flow
    measured: Node[AnyTerrain] | None = None  # in which patched holes are voids
    level_terrain: Node[AnyTerrain] | None = None  # on which the flow was routed
    drawing: Node[Any] | None = None  # the culverts that are cut into that
    channels: Node[Any] | None = None  # in the open water of that terrain, if it gathers the flow


def wire_priority_flood_flow(solver: Solver, flood: Node[AnyFlood]) -> Node[Rows]:
    return solver.either(
        priority_flood_directions, priority_flood_tiles, flood, cost=costs.PRIORITY_FLOOD_FLOW
    )


def wire_steepest_flow(solver: Solver, flood: Node[AnyFlood]) -> Node[Rows]:
    return solver.either(steepest_directions, steepest_tiles, flood, cost=costs.STEEPEST_FLOW)


def wire_ground_flow(solver: Solver, level_terrain: Node[AnyTerrain]) -> Node[Rows]:
    return solver.either(ground_directions, ground_tiles, level_terrain, cost=costs.GROUND_FLOW)


def routed(solver: Solver, level_terrain: AnyTerrain) -> Rows:
    """The flow by the chosen method, on a terrain whose fill nothing else needs."""
    if solver.options.method is Method.GROUND:
        return solver.solve(ground_directions, ground_tiles, level_terrain)
    flooded = solver.solve(flood, flood_tiles, level_terrain)
    if solver.options.method is Method.STEEPEST:
        return solver.solve(steepest_directions, steepest_tiles, flooded)
    return solver.solve(priority_flood_directions, priority_flood_tiles, flooded)


def wire_decoded_flow(solver: Solver, codes: Node[Raster]) -> Node[Rows]:
    return Node(decoded, solver, codes, encoding_of(solver.options.encoding), cost=costs.DECODE)


def decoded(solver: Solver, codes: Raster, encoding: Encoding) -> Rows:
    return solver.solve(decode, decode_tiles, codes, encoding)


def encoded(solver: Solver, flow: Rows) -> Raster:
    rows, run = as_rows(flow, solver.grid.shape), solver.run
    encoding = encoding_of(solver.options.encoding)
    return on_land(
        solver, flow, Computed(lambda some: encode(rows[some], encoding, run), encoding.dtype)
    )


def on_land(solver: Solver, flow: Rows, values: Rows) -> Raster:
    """Give values the NoData of the flow."""
    shape = solver.grid.shape
    rows = as_rows(flow, shape)
    return Raster(as_rows(values, shape), Computed(lambda some: rows[some] != NO_DATA))


def wire_totals(
    solver: Solver, flow: Node[Rows], weights: Node[Raster] | None = None
) -> Node[Rows]:
    """What drains through each cell, in the chosen units."""
    are_counts = solver.options.units is Units.CELLS and weights is None
    cost = costs.COUNT_CELLS if are_counts else costs.SUM_AMOUNTS
    amounts = solver.cell_areas, weights
    return solver.either(accumulate, accumulate_tiles, solver.grid, flow, *amounts, cost=cost)


def wire_watersheds(
    solver: Solver, terrain: Node[AnyTerrain], flow: Node[Rows]
) -> Node[Watersheds]:
    room = Node(_require_room, solver, terrain)
    arguments = terrain, flow, solver.options.min_cells
    return solver.either(
        label_watersheds, label_watershed_tiles, *arguments, cost=costs.WATERSHEDS, after=(room,)
    )


def wire_flood_watersheds(
    solver: Solver, terrain: Node[AnyTerrain], flood: Node[AnyFlood]
) -> Node[Watersheds]:
    """Those of the Priority-Flood directions, without the work of finding the directions."""
    room = Node(_require_room, solver, terrain)
    arguments = flood, solver.options.min_cells
    return solver.either(
        label_flood, label_flood_tiles, *arguments, cost=costs.FLOOD_WATERSHEDS, after=(room,)
    )


def labels_of(solver: Solver, watersheds: Watersheds) -> Raster:
    return Raster(as_rows(watersheds.labels, solver.grid.shape), marker=0)


def wire_boundaries(solver: Solver, watersheds: Node[Watersheds]) -> Node[Raster]:
    return Node(_boundaries, solver, watersheds, cost=costs.BOUNDARIES)


def _require_room(solver: Solver, terrain: AnyTerrain) -> None:
    if solver.tiles:
        require_room_for_outlets(terrain.counts.outlets, solver.tiles)


def _boundaries(solver: Solver, watersheds: Watersheds) -> Raster:
    grid, side = solver.grid, solver.options.boundary_side
    marks = solver.solve(boundaries, boundary_tiles, grid, watersheds.labels, side)
    labels = as_rows(watersheds.labels, grid.shape)
    return Raster(as_rows(marks, grid.shape), Computed(lambda rows: labels[rows] != 0))
