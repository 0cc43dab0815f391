"""From the rivers and some gauges to catchments, with their figures and their checks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..basics.arrays import distinct
from ..basics.findings import Finding
from ..breaching.search import usual_cut_length
from ..breaching.wiring import longest_cut, require_room_to_cut
from ..engine import costs
from ..engine.planner import Node
from ..engine.run import Run
from ..filling.flood import Flood
from ..filling.wiring import AnyFlood, wire_filled_heights
from ..rivers.rivers import Rivers
from ..rivers.tiled_rivers import require_room_to_snap
from ..solver import Solver
from ..terrain.wiring import AnyTerrain
from .catchments import Catchments, Extents, find_doubts, gathered, label_gauges
from .checks import CatchmentChecks
from .closed_basins import ClosedBasins, closed_basin_doubts, closed_basin_tiles, find_closed_basins
from .confidence import Confidence, Poll, Votes, tallied
from .dams import Dams, find_dams
from .live import LiveCatchments, pieces_of_cells
from .longest_paths import LongestPaths, longest_path_tiles, longest_paths
from .nesting import Pieces, find_pieces
from .open_edge import OtherTile, cut_off_cells, open_edge_doubts
from .outlines import find_outlines, outline_tiles
from .relief import Relief, measure_relief, relief_tiles
from .snapping import Gauge, Snapped, Snapper, usual_distance, usual_stream_area
from .tiled_dams import find_dam_tiles

TrialWiring = Callable[[Node[Poll]], Sequence[Node[list[Votes]]]]


def snap_distance(solver: Solver) -> float:
    chosen = solver.options.snap_distance
    return usual_distance(solver.spacing, solver.options.snap) if chosen is None else chosen


def wire_snaps(
    solver: Solver, rivers: Node[Rivers], gauges: Node[list[Gauge]]
) -> Node[list[Snapped | None]]:
    """Where each gauge moves to, or None if it has no land in range."""
    room = Node(_require_room_to_snap, solver, gauges)
    return Node(_snaps, solver, rivers, gauges, cost=costs.SNAP, after=[room])


class Found(NamedTuple):
    """What has been found on the whole DEM beforehand, and need not be sought near the gauges."""

    dams: Node[Dams | None]
    closed_basins: Node[ClosedBasins | None] | None = None


class CatchmentNodes:
    """The catchments of some pour points, with their figures and their doubts.

    An input of directions has no `flood`, and no `measured` terrain.
    """

    def __init__(
        self,
        solver: Solver,
        rivers: Node[Rivers],
        pour_points: Node[list[Snapped]],
        flood: Node[AnyFlood] | None,
        measured: Node[AnyTerrain] | None,
        trials: TrialWiring = lambda _: [],
        found: Found | None = None,
        other_tiles: Sequence[OtherTile] = (),
    ) -> None:
        run, metres = solver.run, solver.metres_per_height
        filled = wire_filled_heights(flood) if flood else None
        self.pieces = pieces = Node(_pieces, rivers, pour_points, run, cost=costs.PIECES)
        self.extents = extents = Node(Extents.of, rivers, pieces, filled, run, cost=costs.EXTENTS)
        self.outlines = solver.either(
            find_outlines, outline_tiles, solver.grid, pieces, cost=costs.OUTLINES
        )

        paths = solver.either(
            longest_paths,
            longest_path_tiles,
            rivers,
            pieces,
            filled,
            metres,
            cost=costs.LONGEST_PATHS,
        )
        dams, basins = found or (None, None)
        if flood:
            room = Node(require_room_to_cut, solver, _dam_length(solver))
            around = solver, rivers, pieces, flood
            dams = dams or Node(_dams, *around, extents, cost=costs.DAMS, after=[room])
        given = rivers, pour_points, pieces, extents, self.outlines, snap_distance(solver)
        # The trials wait for the paths and the dams, so that the fill can be let go.
        poll = Node(Poll, *given, after=[paths, dams] if dams else [paths])
        own_votes = Node(Poll.of_places, poll, run, cost=costs.SNAP)
        confidence = Node(tallied, own_votes, *trials(poll))

        others: list[Node[list[Finding | None]]] = [Node(lambda own: own.doubts, confidence)]
        if not solver.has_closed_border:
            edge = rivers, pieces, self.outlines, filled, other_tiles
            others.append(Node(open_edge_doubts, *edge, run, cost=costs.OPEN_EDGE))
        if flood:
            basins = basins or _wire_closed_basins(solver, rivers, flood, pieces)
            others.append(
                Node(
                    closed_basin_doubts,
                    rivers,
                    pieces,
                    pour_points,
                    extents,
                    basins,
                    run,
                    cost=costs.CLOSED_BASIN_DOUBTS,
                )
            )
        self.checks = Node(_checks, solver, rivers, pieces, dams)
        self.doubts = Node(
            find_doubts, self.checks, pour_points, extents, run, *others, cost=costs.SNAP
        )
        notes = Node(lambda doubts: list(map(solver.words.note, doubts)), self.doubts)

        relief = solver.either(
            measure_relief, relief_tiles, measured, pieces, metres, cost=costs.RELIEF
        )
        parts = rivers, pieces, pour_points, extents, notes, relief, paths, confidence
        self.catchments = Node(_catchments, *parts, run, cost=costs.CATCHMENTS)


class LiveNodes:
    """What the map tool needs to give the catchment of any cell at once. It works in memory."""

    def __init__(self, solver: Solver, rivers: Node[Rivers], flood: Node[AnyFlood]) -> None:
        limits = solver.metres_per_height, _dam_length(solver)
        pieces = Node(pieces_of_cells, rivers, solver.run, cost=costs.CELL_PIECES)
        self.closed_basins = _wire_closed_basins(solver, rivers, flood, None)
        self.stream_area = Node(usual_stream_area, rivers, solver.run, cost=costs.THRESHOLD)
        self.dams = Node(find_dams, None, rivers, flood, *limits, solver.run, cost=costs.DAMS)
        self.catchments = Node(
            _live_catchments,
            solver,
            rivers,
            pieces,
            flood,
            self.dams,
            self.stream_area,
            cost=costs.LIVE_CATCHMENTS,
        )


def _require_room_to_snap(solver: Solver, gauges: list[Gauge]) -> None:
    if solver.tiles and any(gauge.place for gauge in gauges):
        require_room_to_snap(solver.spacing, snap_distance(solver), solver.tiles)


def _snaps(solver: Solver, rivers: Rivers, gauges: list[Gauge]) -> list[Snapped | None]:
    options, run = solver.options, solver.run
    rule = snap_distance(solver), options.snap, usual_stream_area(rivers, run), options.min_area
    return Snapper(rivers, *rule, run).snap(gauges)


def _pieces(rivers: Rivers, pour_points: list[Snapped], run: Run) -> Pieces:
    return find_pieces(rivers, [snap.cells for snap in pour_points], run)


def _dam_length(solver: Solver) -> float:
    """After breaching, look for dams twice as far as that did."""
    return max(usual_cut_length(solver.spacing), 2 * longest_cut(solver))


def _dams(
    solver: Solver, rivers: Rivers, pieces: Pieces, flood: AnyFlood, extents: Extents
) -> Dams | None:
    """Find the dammed rivers, unless the whole DEM is too small for one that would double a catchment."""
    whole = solver.spacing.row_areas(solver.grid).sum() * solver.grid.columns * (1 + 1e-6)
    if 2 * extents.area.min() > whole:
        return None
    inputs = pieces, rivers, flood, solver.metres_per_height, _dam_length(solver)
    return solver.solve(find_dams, find_dam_tiles, *inputs)


def _wire_closed_basins(
    solver: Solver, rivers: Node[Rivers], flood: Node[AnyFlood], pieces: Node[Pieces] | None
) -> Node[ClosedBasins | None]:
    inputs = pieces, rivers, flood, solver.metres_per_height
    return solver.either(find_closed_basins, closed_basin_tiles, *inputs, cost=costs.CLOSED_BASINS)


def _checks(solver: Solver, rivers: Rivers, pieces: Pieces, dams: Dams | None) -> CatchmentChecks:
    dammed = dams.diverted(pieces) if dams else None
    return CatchmentChecks(rivers, pieces, dammed, solver.options.breach)


def _catchments(
    rivers: Rivers,
    pieces: Pieces,
    pour_points: list[Snapped],
    extents: Extents,
    notes: list[str],
    relief: Relief,
    paths: LongestPaths,
    confidence: Confidence,
    run: Run,
) -> Catchments:
    labels = label_gauges(rivers, pieces, pour_points, run)
    return gathered(rivers, pour_points, labels, extents, notes, relief, paths, *confidence[:2])


def _live_catchments(
    solver: Solver,
    rivers: Rivers,
    pieces: Pieces,
    flood: Flood,
    dams: Dams | None,
    stream_area: float,
) -> LiveCatchments:
    checks = _checks(solver, rivers, pieces, dams)
    cut_off = distinct(pieces.labels[cut_off_cells(rivers, flood.filled)])
    # This run's progress ends with the preparation.
    quiet = Run(solver.run.kernels, 1)
    return LiveCatchments(checks, cut_off, stream_area, quiet)
