"""The streams above some gauges, and which reach ends at each."""

from __future__ import annotations

from collections.abc import Sequence

from ...core.basics.findings import Finding
from ...core.catchment.nesting import Pieces
from ...core.catchment.subcatchments import wire_gauged_streams
from ...core.catchment.wiring import CatchmentNodes
from ...core.engine import costs
from ...core.engine.planner import Node
from ...core.flow.wiring import Routing
from ...core.rivers.reaches import Network
from ...core.rivers.wiring import StreamNodes, wire_rivers
from ..reading.features import Shape
from .catchments import wire_early_exits
from .gauges import SnappedShapes, wire_gauges
from .stream_reports import report_gauges_at_sea
from .tool import FileSolver


def wire_streams_to_gauges(
    solver: FileSolver, routing: Routing
) -> tuple[StreamNodes, Node[Sequence[object]], list[Node[None]]]:
    """Return the streams, each reach's gauge, and those checks of `catchments` that need no trials."""
    rivers = wire_rivers(solver, routing)
    snapped = wire_gauges(solver, rivers)
    pour_points = Node(lambda pairs: [snap for _, snap in pairs], snapped)
    ground = routing.flood, routing.measured
    catchments = CatchmentNodes(solver, rivers, pour_points, *ground)
    streams = wire_gauged_streams(solver, routing, rivers, catchments.pieces)
    ids = Node(_ids_of_reaches, solver, snapped, catchments.pieces, streams.network)
    checks = wire_early_exits(solver, rivers, routing, catchments)
    if routing.uncut:
        checks.append(Node(report_gauges_at_sea, solver, routing.uncut, snapped, cost=costs.CHECK))
    return streams, ids, [*checks, Node(_report_doubts, solver, snapped, catchments.doubts)]


def _ids_of_reaches(
    solver: FileSolver, snapped: SnappedShapes, pieces: Pieces, network: Network
) -> Sequence[object]:
    reach_at = {cell: reach for reach, cell in enumerate(network.last_cells.tolist())}
    owners: dict[int, Shape] = {}
    for (shape, _), outer in zip(snapped, pieces.of_gauges()):
        reaches = [reach_at[cell] for cell in pieces.mouths[outer].tolist() if cell in reach_at]
        if taken := [owners[reach] for reach in reaches if reach in owners]:
            solver.log.warn(
                f"{shape.name} shares a cell with {taken[0].name}, whose id the reach gets."
            )
        owners |= {reach: shape for reach in reaches if reach not in owners}
    return [owners[reach].id if reach in owners else None for reach in range(len(reach_at))]


def _report_doubts(solver: FileSolver, snapped: SnappedShapes, doubts: list[list[Finding]]) -> None:
    for (shape, _), own in zip(snapped, doubts):
        if own:
            solver.log.warn(f"{shape.name} may have the wrong catchment. {solver.words.note(own)}")
    solver.log.info(f"Gauges: {len(snapped):,}. In doubt: {sum(map(bool, doubts)):,}.")
