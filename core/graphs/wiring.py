"""The fills, directions and labels of a graph, and of hexagons, which are flooded as one."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple, cast

import numpy as np

from ..basics.arrays import Array, DType, exact_in_float32
from ..engine import costs
from ..engine.planner import Node
from ..engine.run import Run
from ..filling.overtopping import EpsilonFill, in_enough_precision
from ..filling.wiring import wire_carved, wire_filled, wire_sloped, wire_surface_type
from ..flow.watersheds import label_watersheds
from ..grid.raster import Raster, Rows
from ..options import Options, Precision
from ..solver import Solver
from ..terrain.wiring import wire_ground
from .filling import GraphFlood, flood_graph, stepped_surface
from .graph import Graph
from .hexagons import (
    ROW_DIRECTIONS,
    HexagonFlood,
    flood_hexagons,
    hexagon_directions,
    hexagon_surface,
)
from .routing import downstream_nodes, label_nodes


class GraphDem(NamedTuple):
    graph: Graph
    heights: Raster  # one value for each of the graph's nodes
    sinks: Array | None


class GraphDrainage:
    """The fills, directions and labels of any graph."""

    def __init__(self, run: Run, dem: Node[GraphDem], precision: Precision) -> None:
        self.flood = Node(_flood, dem, run, cost=costs.GRAPH_FLOOD)
        self.filled: Node[Array] = Node(lambda flood: flood.filled, self.flood)
        self.sloped = Node(_sloped, self.flood, precision, run, cost=costs.GRAPH_EPSILON_FILL)
        self.downstream = Node(downstream_nodes, self.flood, run, cost=costs.GRAPH_FLOW)
        self.labels = Node(label_nodes, self.flood, self.downstream, cost=costs.GRAPH_LABELS)


def _flood(dem: GraphDem, run: Run) -> GraphFlood:
    return flood_graph(*dem, Options().outlets, run)


def _sloped(flood: GraphFlood, precision: Precision, run: Run) -> Array:
    is_automatic = precision is Precision.AUTO
    if is_automatic:
        fits = exact_in_float32(flood.elevation[flood.land]).all()
        precision = Precision.FLOAT32 if fits else Precision.FLOAT64
    fill = partial(stepped_surface, flood, rise=0, run=run)
    return cast(
        Array, in_enough_precision(fill, np.dtype(precision.value), is_automatic, 1).surface
    )


class HexagonDrainage:
    """Those nodes of a `Drainage` that hexagons have."""

    def __init__(self, solver: Solver, dem: Node[Raster], sinks: Node[Rows | None] | None) -> None:
        options, run = solver.options, solver.run
        heights = Node(lambda own: own.dem, wire_ground(solver, dem, None))
        ground = heights, sinks, options.outlets, solver.spacing
        flood = Node(flood_hexagons, *ground, run, cost=costs.GRAPH_FLOOD)
        terrain = Node(lambda own: own.terrain, flood)
        dtype = wire_surface_type(solver, terrain)
        epsilon_fill = Node(_hexagon_fill, solver, flood, dtype, cost=costs.GRAPH_EPSILON_FILL)

        self.flow = Node(hexagon_directions, flood, run, cost=costs.GRAPH_FLOW)
        self.filled = wire_filled(solver, dem, terrain, flood)
        self.sloped = wire_sloped(solver, terrain, epsilon_fill)
        self.carved = wire_carved(solver, flood, self.flow, dtype)
        routed = terrain, self.flow, options.min_cells, run, ROW_DIRECTIONS
        self.watersheds = Node(label_watersheds, *routed, cost=costs.WATERSHEDS)


def _hexagon_fill(solver: Solver, flood: HexagonFlood, dtype: DType) -> EpsilonFill:
    options = solver.options
    fill = partial(hexagon_surface, flood, options.min_slope, run=solver.run)
    return in_enough_precision(fill, dtype, options.precision is Precision.AUTO, 1)
