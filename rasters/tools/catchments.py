"""The catchments of gauges."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from ...core.basics.arrays import Array
from ...core.catchment.catchments import Catchments, Extents
from ...core.catchment.checks import FEW_CELLS
from ...core.catchment.downstream import ways_downstream
from ...core.catchment.nesting import Pieces
from ...core.catchment.open_edge import OtherTile
from ...core.catchment.snapping import AREA_TOLERANCE
from ...core.catchment.trials import wire_trials
from ...core.catchment.wiring import CatchmentNodes, Found, TrialWiring
from ...core.engine import costs
from ...core.engine.planner import Node
from ...core.filling.wiring import AnyFlood
from ...core.flow.wiring import Routing
from ...core.grid.raster import Computed, Raster, Rows
from ...core.options import FOR_CATCHMENTS, Snap
from ...core.rivers.rivers import Rivers
from ...core.rivers.tiled_rivers import TiledRivers
from ...core.rivers.wiring import wire_rivers
from ...core.terrain.wiring import AnyTerrain
from ...core.tiles.tiling import Box
from ..basics.shapes import merged, nested_outlines
from ..reading.features import Shape
from ..writing.features import Feature, Table, line, null_if_nan, points
from .gauges import SnappedShapes, begin_with_gauges, wire_gauges
from .inputs import wire_routing
from .measures import Land, Measures, wire_measures, wire_unused_measures, with_measures
from .report import wire_report
from .stream_reports import report_early_exits, report_gauges_at_sea
from .tool import LABELS, Figures, FileSolver, Holds, RasterOutput, Tool, VectorOutput, Wiring

_FIGURES = ("min_z", "mean_z", "max_z", "mean_slope", "length_m", "slope_1085")
CONFIDENCE_FIELDS = ("confidence", "other_m2")
NEWER_FIELDS = (*CONFIDENCE_FIELDS, "tc_min")  # than those of 1.1
_FIELDS = dict(id=object, label=int, cells=int, area_m2=float, truncated=bool, moved_m=float)
_FIELDS |= {"note": str, **dict.fromkeys((*_FIGURES, *NEWER_FIELDS), float)}
CATCHMENT_TABLE = Table("MultiPolygon", _FIELDS)
_DOWNSTREAM = Table("LineString", dict(id=object, label=int, length_m=float))


def _wire(solver: FileSolver) -> Wiring:
    routing, reports = wire_routing(solver, gathers=solver.options.snap is Snap.NEAREST)
    rivers = wire_rivers(solver, routing)
    ground = routing.flood, routing.measured, partial(wire_trials, solver, routing)
    wiring, nodes = wire_catchments(solver, rivers, *ground, uncut=routing.uncut)
    exits = wire_early_exits(solver, rivers, routing, nodes)
    unused = wire_unused_measures(solver, "POLYGONS", "SNAPPED", "FLOW_PATHS", "REPORT")
    return Wiring(wiring.outputs, [*reports, *exits, *unused, *wiring.reports])


def wire_early_exits(
    solver: FileSolver, rivers: Node[Rivers], routing: Routing, nodes: CatchmentNodes
) -> list[Node[None]]:
    least = Node(_least_that_matters, solver, nodes.extents)
    inputs = solver, rivers, routing.flow, routing.uncut, least
    return [Node(report_early_exits, *inputs, cost=costs.CHECK)] if routing.uncut else []


def _least_that_matters(solver: FileSolver, extents: Extents) -> float:
    """Return the area of the smallest river whose loss would make a catchment wrong."""
    return float(max(AREA_TOLERANCE * extents.area.min(), FEW_CELLS * solver.spacing.areas.min()))


def wire_catchments(
    solver: FileSolver,
    rivers: Node[Rivers],
    flood: Node[AnyFlood] | None,
    measured: Node[AnyTerrain] | None,
    trials: TrialWiring,
    found: Found | None = None,
    uncut: Node[AnyTerrain] | None = None,
) -> tuple[Wiring, CatchmentNodes]:
    """From the rivers on, which the map tool runs for each click."""
    snapped = wire_gauges(solver, rivers)
    pour_points = Node(lambda pairs: [snap for _, snap in pairs], snapped)
    nodes = CatchmentNodes(
        solver, rivers, pour_points, flood, measured, trials, found, other_tiles(solver)
    )
    results = snapped, nodes.catchments
    polygons = Node(catchment_polygons, solver, nodes.pieces, cost=costs.TRACE_POLYGONS)
    at_sea = [Node(report_gauges_at_sea, solver, uncut, snapped, cost=costs.CHECK)] if uncut else []

    measures = wire_measures(solver, Node(_land, solver, snapped, nodes.pieces, nodes.extents))

    def layer(geometry: str, shapes: Node[Iterable[bytes]]) -> VectorOutput:
        table = with_measures(Table(geometry, _FIELDS), solver.inputs)
        features = Node(_features, shapes, *results, measures)
        return VectorOutput(features, table.with_fields(solver.inputs.kept_fields))

    ways = Node(_downstream, solver, snapped, rivers, nodes.extents, cost=costs.DOWNSTREAM)
    wiring = Wiring(
        {
            "POLYGONS": layer("MultiPolygon", polygons),
            "SNAPPED": layer("Point", Node(pour_point_shapes, solver, nodes.catchments)),
            "OUTPUT": RasterOutput(Node(_raster, *results), "catchment labels", LABELS),
            "FLOW_PATHS": layer("LineString", Node(flow_path_shapes, solver, nodes.catchments)),
            "DOWNSTREAM": VectorOutput(ways, _DOWNSTREAM.with_fields(solver.inputs.kept_fields)),
            "REPORT": wire_report(solver, snapped, nodes, measures, rivers, flood, measured),
        },
        [*at_sea, Node(_report, solver, *results)],
    )
    return wiring, nodes


def other_tiles(solver: FileSolver) -> list[OtherTile]:
    """Place the other rasters on the grid. One that covers all the DEM is no tile of it."""
    whole, tiles = Box(0, 0, *solver.grid.shape), []
    for name, layout in solver.inputs.other_rasters:
        top, left = map(round, solver.layout.place_of(*layout.position(0.0, 0.0)))
        box = Box(top, left, top + layout.rows, left + layout.columns)
        if box.shared(whole) != whole:
            tiles.append(OtherTile(name, box))
    return tiles


CATCHMENTS = Tool("catchments", _wire, FOR_CATCHMENTS, Holds.EITHER, begin=begin_with_gauges)


def _report(solver: FileSolver, snapped: SnappedShapes, catchments: Catchments) -> Figures:
    log, owners = solver.log, dict[bytes, Shape]()
    for (shape, snap), note in zip(snapped, catchments.notes):
        if (key := snap.cells.tobytes()) in owners:
            log.warn(f"{shape.name} shares a cell, and so a catchment, with {owners[key].name}.")
        owners.setdefault(key, shape)
        if note:
            log.warn(f"{shape.name} may have the wrong catchment. {note}")
    doubts = sum(map(bool, catchments.notes))
    log.info(
        f"Catchments: {len(snapped):,}. The largest is {catchments.area.max() / 1e6:,.6g} km². "
        f"Cut off by the data's edge: {np.count_nonzero(catchments.truncated):,}. In doubt: {doubts:,}. "
        f"The lowest confidence is {catchments.confidence.min():.2f}."
    )
    labels = sorted(_labels(snapped)[1:].tolist())
    return {"CATCHMENT_COUNT": len(snapped), "DOUBT_COUNT": doubts, "labels": labels}


def _labels(snapped: SnappedShapes) -> Array:
    """Return 0, and then each gauge's label."""
    ids = [shape.id for shape, _ in snapped]
    numbers = [int(n) for n in ids if isinstance(n, (int, float)) and 0 < n < 2**31 and n % 1 == 0]
    are_distinct = len(set(numbers)) == len(ids)
    return np.array([0, *numbers] if are_distinct else range(len(ids) + 1), np.int32)


def _land(solver: FileSolver, snapped: SnappedShapes, pieces: Pieces, extents: Extents) -> Land:
    names = [f"the catchment of {shape.name[0].lower()}{shape.name[1:]}" for shape, _ in snapped]
    labels = pieces.labels.reshape(solver.grid.shape)
    return Land(labels, pieces.mouths.size, extents.area, names.__getitem__, pieces.totals)


def _features(
    shapes: Iterable[bytes], snapped: SnappedShapes, found: Catchments, measures: Measures
) -> Iterator[Feature]:
    return CATCHMENT_TABLE.features(
        shapes,
        *measures.columns(),
        *zip(*(shape.kept for shape, _ in snapped)),
        id=[shape.id for shape, _ in snapped],
        label=_labels(snapped)[1:],
        **catchment_columns(found),
    )


def catchment_columns(found: Catchments) -> dict[str, Array | Sequence[object]]:
    return dict(
        cells=found.cells,
        area_m2=found.area,
        truncated=found.truncated.astype(int),
        moved_m=found.moved,
        note=found.notes,
        min_z=null_if_nan(found.min_z),
        mean_z=null_if_nan(found.mean_z),
        max_z=null_if_nan(found.max_z),
        mean_slope=null_if_nan(found.mean_slope),
        length_m=null_if_nan(found.length),
        slope_1085=null_if_nan(found.slope_1085),
        confidence=found.confidence,
        other_m2=null_if_nan(found.other_area),
        tc_min=null_if_nan(found.concentration_time),
    )


def catchment_polygons(solver: FileSolver, pieces: Pieces) -> list[bytes]:
    zone_of, parent = pieces.zones()
    labels, run = pieces.labels.reshape(solver.grid.shape), solver.run
    numbers = np.append(np.int32(0), zone_of + 1)
    zones = Computed(lambda rows: numbers.take(labels[rows]), numbers.dtype)
    wholes = nested_outlines(zones, parent, solver.layout, run, solver.tiles)
    return [
        merged([wholes[zone] for zone in np.unique(zone_of[outer])], run)
        for outer in pieces.of_gauges()
    ]


def pour_point_shapes(solver: FileSolver, catchments: Catchments) -> Iterator[bytes]:
    return points(*solver.layout.position(*(catchments.points.T + 0.5)))


def flow_path_shapes(solver: FileSolver, catchments: Catchments) -> Iterator[bytes]:
    return (line(*solver.layout.position(*(each.T + 0.5))) for each in catchments.flow_paths)


def _downstream(
    solver: FileSolver, snapped: SnappedShapes, rivers: Rivers, extents: Extents
) -> Iterator[Feature]:
    flow: Rows = rivers.flow
    if isinstance(rivers, TiledRivers):
        flow = rivers.stored_flow
    ways = ways_downstream(solver.grid, solver.spacing, flow, extents.mouths, solver.run)
    return (
        (
            line(*solver.layout.position(*(way.places.T + 0.5))),
            (shape.id, label, way.length, *shape.kept),
        )
        for way, (shape, _), label in zip(ways, snapped, _labels(snapped)[1:].tolist())
    )


def _raster(snapped: SnappedShapes, catchments: Catchments) -> Raster:
    labels = _labels(snapped)
    return Raster(Computed(lambda rows: labels[catchments.labels[rows]], labels.dtype), marker=0)
