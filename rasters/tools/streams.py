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
from ..writing.features import Feature, Table, lines, null_if_nan, null_where
from ..writing.storage import RasterToWrite
from .inputs import wire_drainage, wire_routing
from .stream_reports import wire_stream_reports
from .tool import LABELS, Figures, FileSolver, Holds, RasterOutput, Tool, VectorOutput, Wiring

_LINKS = dict(id=int, to_id=int)
_FIGURES = dict.fromkeys(("length_m", "area_m2", "drop", "slope", "to_outlet_m"), float)
_ORDERS = RasterToWrite(np.dtype(np.uint8), nodata=0)
_SUBCATCHMENTS = Table("MultiPolygon", {**_LINKS, "area_m2": float})
REACH_TABLE = Table(
    "LineString", {**_LINKS, "strahler": int, "shreve": int, **_FIGURES, "basin": int}
)


def _wire(solver: FileSolver) -> Wiring:
    if not solver.has_dem:
        return wire_streams(solver, StreamNodes(solver, wire_routing(solver)[0]), [])
    drainage, reports = wire_drainage(solver, gathers=True)
    streams = StreamNodes(solver, drainage.gathered)
    return wire_streams(solver, streams, reports + wire_stream_reports(solver, drainage, streams))


def wire_streams(
    solver: FileSolver, streams: StreamNodes, reports: Sequence[Node[Figures | None]]
) -> Wiring:
    table = streams.table
    polygons = Node(_polygons, solver, table, streams.subcatchments, cost=costs.TRACE_POLYGONS)
    return Wiring(
        {
            "OUTPUT": VectorOutput(Node(_lines, solver, table), REACH_TABLE),
            "SUBCATCHMENTS": VectorOutput(polygons, _SUBCATCHMENTS),
            "ORDER": RasterOutput(streams.orders, "stream orders", _ORDERS),
            "REACHES": RasterOutput(streams.labels, "reach labels", LABELS),
        },
        [*reports, Node(_report, solver, table, streams.threshold)],
    )


STREAMS = Tool("streams", _wire, FOR_STREAMS, Holds.EITHER)


def _links(table: ReachTable) -> dict[str, Sequence[object]]:
    return {"id": range(1, len(table) + 1), "to_id": null_where(table.to_id, table.to_id == 0)}


def _lines(solver: FileSolver, table: ReachTable) -> Iterator[Feature]:
    shapes = lines(*solver.layout.position(*(table.vertices.T + 0.5)), table.stops)
    return REACH_TABLE.features(
        shapes,
        **_links(table),
        strahler=table.strahler,
        shreve=table.shreve,
        length_m=table.length,
        area_m2=table.area,
        drop=null_if_nan(table.drop),
        slope=null_if_nan(table.slope),
        to_outlet_m=table.to_outlet,
        basin=table.basin,
    )


def _polygons(solver: FileSolver, table: ReachTable, subcatchments: Rows) -> Iterator[Feature]:
    shapes = outlines(subcatchments, solver.layout, solver.run, solver.tiles).values()
    return _SUBCATCHMENTS.features(shapes, **_links(table), area_m2=table.own_area)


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
