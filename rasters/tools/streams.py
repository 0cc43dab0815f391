"""River lines, and the land that drains to each."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.engine.planner import Step, step
from ...core.grid.raster import Rows
from ...core.grid.wording import rounded
from ...core.rivers.reaches import ReachTable
from ..basics.shapes import outlines
from ..writing.features import Feature, Table, features_of, lines, or_null
from ..writing.storage import OutputRaster
from .dem_steps import ON_A_DEM
from .direction_steps import ON_DIRECTIONS, begin_with_directions
from .stream_reports import STREAM_REPORTS
from .tool import Figures, FileDrainage, RasterOutput, Tool, VectorOutput
from .watersheds import LABELS, TILED_TRACING

_LINKS = dict(id=int, to_id=int)
_FIGURES = dict.fromkeys(("length_m", "area_m2", "drop", "slope", "to_outlet_m"), float)
_FIELDS = {**_LINKS, "strahler": int, "shreve": int, **_FIGURES, "basin": int}
_ORDERS = OutputRaster(np.dtype(np.uint8), nodata=0)


def _links(table: ReachTable) -> tuple[range, list[object]]:
    return range(1, len(table) + 1), or_null(table.to_id, table.to_id == 0)


@step()
def _lines(drainage: FileDrainage, reach_table: ReachTable) -> Iterator[Feature]:
    table = reach_table
    shapes = lines(*drainage.layout.position(*(table.vertices.T + 0.5)), table.stops)
    sizes = table.strahler, table.shreve, table.length, table.area
    fall = (or_null(each, np.isnan(each)) for each in (table.drop, table.slope))
    return features_of(shapes, *_links(table), *sizes, *fall, table.to_outlet, table.basin)


@step(TILED_TRACING)
def _polygons(
    drainage: FileDrainage, reach_table: ReachTable, subcatchments: Rows
) -> Iterator[Feature]:
    shapes = outlines(subcatchments, drainage.layout, drainage.run, drainage.tiles).values()
    return features_of(shapes, *_links(reach_table), reach_table.own_area)


@step()
def _report(drainage: FileDrainage, reach_table: ReachTable, threshold: float) -> Figures:
    count, highest = len(reach_table), int(reach_table.strahler.max(initial=0))
    if count:
        drainage.log.info(
            f"Reaches: {count:,}, with {rounded(reach_table.length.sum() / 1000)} km in all. The highest order "
            f"is {highest}, and the largest river drains {drainage.words.area(reach_table.area.max())}."
        )
    return {
        "REACH_COUNT": count,
        "THRESHOLD_USED": threshold,
        "threshold_in_words": drainage.words.threshold(threshold, drainage.choices.units),
        "highest_order": highest,
        "labels": range(1, count + 1),
    }


_OUTPUTS: dict[str, RasterOutput | VectorOutput] = {
    "OUTPUT": VectorOutput("lines", Table("LineString", _FIELDS)),
    "SUBCATCHMENTS": VectorOutput("polygons", Table("MultiPolygon", {**_LINKS, "area_m2": float})),
    "ORDER": RasterOutput("stream_order", "stream orders", lambda _: _ORDERS),
    "REACHES": RasterOutput("reach_labels", "reach labels", lambda _: LABELS),
}
_STEPS: dict[str, Step[object]] = {"lines": _lines, "polygons": _polygons, "report": _report}
STREAMS = Tool(
    "streams",
    _OUTPUTS,
    {**ON_A_DEM, **_STEPS, **STREAM_REPORTS},
    routes=True,
    on_directions=Tool("streams", _OUTPUTS, {**ON_DIRECTIONS, **_STEPS}, begin_with_directions),
)
