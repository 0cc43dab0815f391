"""River lines, and the land that drains to each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.engine import costs
from ...core.engine.planner import Node
from ...core.grid.raster import Rows
from ...core.grid.wording import rounded
from ...core.options import FOR_STREAMS
from ...core.rivers.reaches import ReachTable
from ...core.rivers.wiring import StreamNodes
from ..basics.shapes import outlines
from ..writing.features import Feature, Table, features_of, lines, null_where
from ..writing.storage import OutputRaster
from .inputs import wire_drainage, wire_routing
from .stream_reports import wire_stream_reports
from .tool import LABELS, Figures, FileSolver, Holds, RasterOutput, Tool, VectorOutput, Wiring

_LINKS = dict(id=int, to_id=int)
_FIGURES = dict.fromkeys(("length_m", "area_m2", "drop", "slope", "to_outlet_m"), float)
_ORDERS = OutputRaster(np.dtype(np.uint8), nodata=0)
REACH_TABLE = Table(
    "LineString", {**_LINKS, "strahler": int, "shreve": int, **_FIGURES, "basin": int}
)


def _wire(solver: FileSolver) -> Wiring:
    if not solver.has_dem:
        return wire_streams(solver, StreamNodes(solver, wire_routing(solver)[0]), [])
    drainage, reports = wire_drainage(solver, routes=True)
    streams = StreamNodes(solver, drainage.routing)
    return wire_streams(solver, streams, reports + wire_stream_reports(solver, drainage, streams))


def wire_streams(
    solver: FileSolver, streams: StreamNodes, reports: Sequence[Node[Figures | None]]
) -> Wiring:
    table = streams.table
    polygons = Node(_polygons, solver, table, streams.subcatchments, cost=costs.TRACE_POLYGONS)
    return Wiring(
        {
            "OUTPUT": VectorOutput(Node(_lines, solver, table), REACH_TABLE),
            "SUBCATCHMENTS": VectorOutput(
                polygons, Table("MultiPolygon", {**_LINKS, "area_m2": float})
            ),
            "ORDER": RasterOutput(streams.orders, "stream orders", _ORDERS),
            "REACHES": RasterOutput(streams.labels, "reach labels", LABELS),
        },
        [*reports, Node(_report, solver, table, streams.threshold)],
    )


STREAMS = Tool("streams", _wire, FOR_STREAMS, Holds.EITHER)


def _links(table: ReachTable) -> tuple[range, list[object]]:
    return range(1, len(table) + 1), null_where(table.to_id, table.to_id == 0)


def _lines(solver: FileSolver, table: ReachTable) -> Iterator[Feature]:
    shapes = lines(*solver.layout.position(*(table.vertices.T + 0.5)), table.stops)
    sizes = table.strahler, table.shreve, table.length, table.area
    fall = (null_where(each, np.isnan(each)) for each in (table.drop, table.slope))
    return features_of(shapes, *_links(table), *sizes, *fall, table.to_outlet, table.basin)


def _polygons(solver: FileSolver, table: ReachTable, subcatchments: Rows) -> Iterator[Feature]:
    shapes = outlines(subcatchments, solver.layout, solver.run, solver.tiles).values()
    return features_of(shapes, *_links(table), table.own_area)


def _report(solver: FileSolver, table: ReachTable, threshold: float) -> Figures:
    count, highest = len(table), int(table.strahler.max(initial=0))
    if count:
        solver.log.info(
            f"Reaches: {count:,}, with {rounded(table.length.sum() / 1000)} km in all. The highest order "
            f"is {highest}, and the largest river drains {solver.words.area(table.area.max())}."
        )
    return {
        "REACH_COUNT": count,
        "THRESHOLD_USED": threshold,
        "threshold_in_words": solver.words.threshold(threshold),
        "highest_order": highest,
        "labels": range(1, count + 1),
    }
