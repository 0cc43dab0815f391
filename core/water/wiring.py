"""From a terrain to a flow that open water gathers in midstream."""

from __future__ import annotations

from collections.abc import Callable

from ..basics.arrays import Array
from ..engine import costs
from ..engine.planner import Node
from ..engine.run import Run
from ..flow.ground import ground_directions
from ..flow.tiled_ground import ground_tiles
from ..flow.tiled_rerouting import FirstRouting
from ..flow.tiled_tracing import trace_to_cell_tiles
from ..flow.wiring import Routing
from ..grid.raster import Rows
from ..options import Method
from ..solver import Solver
from ..terrain.basins import trace_to_cells
from ..terrain.outlets import Terrain
from ..terrain.tiled import TiledTerrain, find_cell_tiles, flat_terrain
from ..terrain.wiring import AnyTerrain
from ..tiles.flat import as_flat
from .channels import Channels, dig_channel_tiles, dig_channels
from .finding import find_water, find_water_tiles
from .joining import join_flow_tiles, join_flows
from .outflows import Outflows, exits_of, find_outflows


def channels_in(solver: Solver, terrain: AnyTerrain) -> Channels:
    """Return the terrain with channels in its open water, or the same one if it has none.

    Deep pits that are to be kept must be marked as sinks already, or the channels would count as such.
    """
    metres = solver.metres_per_height
    water = solver.solve(find_water, find_water_tiles, terrain, metres)
    if water is None:
        return Channels(terrain)
    flow, routed = solver.solve(_first_flow, FirstRouting.of, terrain)
    outflows = _outflows(solver, terrain, water, flow)
    del flow
    dug = solver.solve(dig_channels, dig_channel_tiles, terrain, water, outflows, metres)
    return dug._replace(routed=routed)


def _first_flow(terrain: Terrain, run: Run) -> tuple[Rows, FirstRouting | None]:
    return ground_directions(terrain, run), None


def _second_flow(solver: Solver, terrain: AnyTerrain, routed: FirstRouting | None) -> Rows:
    return solver.solve(ground_directions, routed.again if routed else ground_tiles, terrain)


def _outflows(solver: Solver, terrain: AnyTerrain, water: Rows, flow: Rows) -> Outflows:
    grid, run = solver.grid, solver.run

    def search(find: Callable[..., Array], *rasters: Array) -> Array:
        if solver.tiles and isinstance(terrain, TiledTerrain):
            return find_cell_tiles(find, terrain, rasters, solver.tiles)
        return find(terrain, *rasters, run)

    exits = search(exits_of, as_flat(water), as_flat(flow))
    first_exit = solver.solve(trace_to_cells, trace_to_cell_tiles, grid, flow, exits)
    arrays = as_flat(flow), as_flat(water), exits, as_flat(first_exit)
    return find_outflows(flat_terrain(terrain), *arrays, search, run)


def wire_gathered(solver: Solver, routing: Routing, level_terrain: Node[AnyTerrain]) -> Routing:
    """The same routing, but for open water, which carries its flow in one line."""
    channels = Node(_reported_channels, solver, level_terrain, cost=costs.CHANNELS)
    if solver.options.method is Method.GROUND:
        terrain = Node(lambda own: own.terrain, channels, cost=costs.CHANNEL_TERRAIN)
        routed = Node(lambda own: own.routed, channels)
        flow = Node(_second_flow, solver, terrain, routed, cost=costs.GROUND_FLOW)
    else:
        flow = Node(_joined_flow, solver, channels, routing.flow, cost=costs.JOIN_FLOWS)
    from_bank = Node(lambda own: own.from_bank, channels, cost=costs.FROM_BANK)
    return routing._replace(flow=flow, from_bank=from_bank, channels=channels)


def _reported_channels(solver: Solver, terrain: AnyTerrain) -> Channels:
    channels = channels_in(solver, terrain)
    if channels.water is not None:
        water = as_flat(channels.water)
        count = sum(solver.run.each_strip(solver.grid, lambda strip: int(water[strip].sum())))
        solver.log.info(f"{count:,} cells are open water, where the flow follows the centre line.")
    return channels


def _joined_flow(solver: Solver, channels: Channels, flow: Rows) -> Rows:
    if channels.water is None:
        return flow
    gathered = _second_flow(solver, channels.terrain, channels.routed)
    return solver.solve(join_flows, join_flow_tiles, solver.grid, flow, gathered, channels.water)
