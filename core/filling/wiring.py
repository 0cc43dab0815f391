"""From a terrain to its fill, its epsilon fill and its carving, and to how far they moved it."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial, reduce
from typing import Union, cast

import numpy as np

from ..basics.arrays import Array, DType
from ..engine import costs
from ..engine.planner import Node
from ..grid.raster import Computed, Raster, Rows, as_rows
from ..options import Precision
from ..solver import Solver
from ..terrain.wiring import AnyTerrain
from ..tiles.flat import as_flat
from .carving import carved_surface
from .change import Change, measure_change, measure_tiles
from .epsilon import count_steps, epsilon_surface, epsilon_tiles, surface_type, tiled_surface_type
from .flood import Flood, flood
from .overtopping import EpsilonFill, in_enough_precision
from .tiled_flood import TiledFlood, flood_tiles, level_tiles

AnyFlood = Union[Flood, TiledFlood]


def wire_flood(solver: Solver, terrain: Node[AnyTerrain]) -> Node[AnyFlood]:
    return solver.either(flood, flood_tiles, terrain, cost=costs.FLOOD)


def wire_level_terrain(solver: Solver, flooded: Node[AnyFlood]) -> Node[AnyTerrain]:
    """The terrain with its voids level, and with the sinks that the fill chose to keep."""
    return solver.either(
        lambda own, _: own.levelled(), level_tiles, flooded, cost=costs.LEVEL_TERRAIN
    )


def wire_filled_heights(flooded: Node[AnyFlood]) -> Node[Array]:
    """The heights alone, so that the rest of the flood can be let go."""
    return Node(lambda own: as_flat(own.filled), flooded, cost=costs.FILLED_HEIGHTS)


def wire_filled(
    solver: Solver, dem: Node[Raster], terrain: Node[AnyTerrain], flooded: Node[AnyFlood]
) -> Node[Raster]:
    filled = Node(lambda land, own: as_surface(solver, land, own.filled), terrain, flooded)
    if solver.options.margin:  # The frame may have widened the type.
        return Node(Raster.as_type, filled, Node(lambda raster: raster.values.dtype, dem))
    return filled


def wire_surface_type(solver: Solver, uncut: Node[AnyTerrain]) -> Node[DType]:
    precision = solver.options.precision
    return solver.either(
        surface_type, tiled_surface_type, uncut, precision, cost=costs.SURFACE_TYPE
    )


def wire_epsilon_fill(
    solver: Solver, flooded: Node[AnyFlood], dtype: Node[DType]
) -> Node[EpsilonFill]:
    return Node(_epsilon_fill, solver, flooded, dtype, cost=costs.EPSILON_FILL)


def wire_sloped(
    solver: Solver, terrain: Node[AnyTerrain], epsilon_fill: Node[EpsilonFill]
) -> Node[Raster]:
    return Node(lambda land, own: as_surface(solver, land, own.surface), terrain, epsilon_fill)


def wire_carved(
    solver: Solver, flooded: Node[AnyFlood], flow: Node[Rows], dtype: Node[DType]
) -> Node[Raster]:
    return Node(_carved, solver, flooded, flow, dtype, cost=costs.CARVE)


def wire_change(
    solver: Solver, uncut: Node[AnyTerrain], surface: Node[Raster], with_depth: bool
) -> Node[Change]:
    cost = costs.DEPTH if with_depth else costs.CHANGE
    return solver.either(measure_change, measure_tiles, uncut, surface, with_depth, cost=cost)


def wire_signed_change(
    solver: Solver, uncut: Node[AnyTerrain], surface: Node[Raster]
) -> Node[Change]:
    in_memory = partial(measure_change, is_signed=True)
    in_tiles = partial(measure_tiles, is_signed=True)
    return solver.either(in_memory, in_tiles, uncut, surface, True, cost=costs.SIGNED_DEPTH)


def depth_of(change: Change) -> Raster:
    return Raster(cast(Rows, change.depth), marker=math.nan)


def as_surface(solver: Solver, terrain: AnyTerrain, heights: Rows) -> Raster:
    """Give new heights their NoData. Sea and filled voids have heights too."""
    shape, cells = solver.grid.shape, (terrain.valid, terrain.voids)
    masks = [as_rows(each, shape) for each in cells if each is not None]
    valid = Computed(lambda rows: reduce(np.logical_or, (each[rows] for each in masks)))
    return Raster(as_rows(heights, shape), None if terrain.valid is None else valid)


def _epsilon_fill(solver: Solver, flooded: AnyFlood, dtype: DType) -> EpsilonFill:
    spacing = solver.spacing.in_units_of(solver.metres_per_height)
    flooded = replace(flooded, terrain=replace(flooded.terrain, spacing=spacing))  # type: ignore[arg-type]
    steps = None
    if isinstance(flooded, Flood) and np.can_cast(flooded.filled.dtype, np.float32):
        # Both precisions have the same flats.
        terrain = flooded.terrain
        steps = count_steps(terrain.grid, terrain.status, flooded.filled, solver.run)
    in_memory = partial(epsilon_surface, steps=steps)
    fill = partial(solver.solve, in_memory, epsilon_tiles, flooded, solver.options.min_slope)
    may_widen = solver.options.precision is Precision.AUTO and solver.stores_float64
    return in_enough_precision(fill, dtype, may_widen, solver.metres_per_height)


def _carved(solver: Solver, flooded: Flood, flow: Array, dtype: DType) -> Raster:
    return as_surface(solver, flooded.terrain, carved_surface(flooded, flow, dtype, solver.run))
