"""From a terrain to a flow that open water gathers in midstream."""

from __future__ import annotations

from ..engine import costs
from ..engine.planner import Node
from ..flow.ground import ground_directions
from ..flow.tiled_ground import ground_tiles
from ..flow.wiring import Routing, wire_ground_flow
from ..grid.raster import Rows
from ..options import Method
from ..solver import Solver
from ..terrain.wiring import AnyTerrain
from .channels import Channels, dig_channel_tiles, dig_channels
from .joining import join_flow_tiles, join_flows


def channels_in(solver: Solver, terrain: AnyTerrain) -> Channels:
    """Dig the channels now. A fill would take them for deep pits, so mark those to keep first."""
    return solver.solve(dig_channels, dig_channel_tiles, terrain, solver.metres_per_height)


def wire_gathered(solver: Solver, routing: Routing, level_terrain: Node[AnyTerrain]) -> Routing:
    """The same routing, but for open water, which carries its flow in one line."""
    channels = Node(channels_in, solver, level_terrain, cost=costs.CHANNELS)
    if solver.options.method is Method.GROUND:
        terrain = Node(lambda own: own.terrain, channels, cost=costs.CHANNEL_TERRAIN)
        flow = wire_ground_flow(solver, terrain)
    else:
        flow = Node(_joined_flow, solver, channels, routing.flow, cost=costs.JOIN_FLOWS)
    from_bank = Node(lambda own: own.from_bank, channels, cost=costs.FROM_BANK)
    return routing._replace(flow=flow, from_bank=from_bank)


def _joined_flow(solver: Solver, channels: Channels, flow: Rows) -> Rows:
    if channels.water is None:
        return flow
    gathered = solver.solve(ground_directions, ground_tiles, channels.terrain)
    return solver.solve(join_flows, join_flow_tiles, solver.grid, flow, gathered, channels.water)
