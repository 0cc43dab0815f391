"""Hexagonal arrays, in which odd rows are shifted right, as graphs.

A direction is the step in the array, so the six are E, S, W, N and, in even rows, SW and NW, or in
odd rows, SE and NE.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, DType
from ..engine.run import Run
from ..filling.flood import Flood
from ..filling.overtopping import EpsilonFill
from ..grid.grid import (
    FIRST_DIRECTION,
    LEAVES,
    NO_DATA,
    OUTLET,
    PENDING,
    SINK,
    Grid,
    direction_bits,
)
from ..grid.raster import Raster
from ..grid.spacing import Spacing
from ..options import Outlets
from ..terrain.outlets import Terrain
from .filling import GraphFlood, flood_graph, stepped_surface
from .graph import Graph
from .routing import downstream_nodes

ROW_DIRECTIONS = np.array([0b01101111, 0b10011111], np.uint8)  # of even rows, and of odd rows


@dataclass(frozen=True)
class HexagonFlood(Flood):
    nodes: GraphFlood


def hexagon_graph(grid: Grid) -> Graph:
    cells = np.arange(grid.size, dtype=np.int32).reshape(grid.shape)
    straight = (cells[:, :-1], cells[:, 1:]), (cells[:-1], cells[1:])
    slanted = (cells[:-1:2, 1:], cells[1::2, :-1]), (cells[1:-1:2, :-1], cells[2::2, 1:])
    pairs = straight + slanted
    on_edge = np.ones(grid.shape, bool)
    on_edge[1:-1, 1:-1] = False
    first, second = (np.concatenate([each.ravel() for each in side]) for side in zip(*pairs))
    return Graph(first, second, on_edge.ravel())


def flood_hexagons(
    dem: Raster, sinks: Array | None, outlets: Outlets, spacing: Spacing, run: Run
) -> HexagonFlood:
    grid = Grid(*dem.values[:].shape).in_memory()
    valid = None if dem.valid is None else dem.valid[:].ravel()
    nodes = flood_graph(hexagon_graph(grid), dem, sinks, outlets, run)
    kinds = [~nodes.land, nodes.sinks, nodes.graph.outlets]
    status = np.select(kinds, [NO_DATA, SINK, OUTLET], PENDING).astype(np.int8)
    terrain = Terrain(grid, nodes.elevation, status, spacing, nodes.voids, valid=valid)
    return HexagonFlood(terrain, nodes.filled, nodes)


def hexagon_surface(flood: HexagonFlood, min_slope: float, dtype: DType, run: Run) -> EpsilonFill:
    """Return the epsilon fill. For the minimum slope, all neighbours lie one cell's width apart."""
    rise = math.tan(math.radians(min_slope)) * flood.terrain.spacing.distances[0, 0]
    return stepped_surface(flood.nodes, dtype, rise, run)


def hexagon_directions(flood: HexagonFlood, run: Run) -> Array:
    terrain, grid, inner = flood.terrain, flood.terrain.grid, flood.nodes.inner
    flow = terrain.status.copy()
    steps = downstream_nodes(flood.nodes, run)[inner] - inner
    flow[inner] = FIRST_DIRECTION.take(direction_bits([steps == offset for offset in grid.offsets]))
    cells = np.flatnonzero(flow == OUTLET)
    ways_out = direction_bits(list(terrain.steps_off(cells)))
    ways_out &= ROW_DIRECTIONS[cells // grid.columns % 2]
    flow[cells] = LEAVES + FIRST_DIRECTION.take(ways_out)
    return flow
