"""Watershed labels."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.engine import costs
from ...core.engine.planner import Node
from ...core.flow.watersheds import Watersheds, sum_by_label
from ...core.flow.wiring import labels_of, wire_boundaries
from ...core.terrain.wiring import AnyTerrain
from ...core.tiles.flat import as_flat
from ..basics.shapes import outlines
from ..writing.features import Feature, Table
from ..writing.storage import RasterToWrite
from .inputs import wire_drainage
from .surfaces import filled_output
from .tool import LABELS, Figures, FileSolver, RasterOutput, Tool, VectorOutput, Wiring

_FIELDS = dict(label=int, cells=int, area_m2=float, outlet_x=float, outlet_y=float, outlet_z=float)
_POLYGONS = Table("MultiPolygon", _FIELDS)
_MARKS = RasterToWrite(np.dtype(np.uint8), nodata=255)
_FEATURE_BYTES = 480  # Its figures are Python's objects.


def _wire(solver: FileSolver) -> Wiring:
    drainage, reports = wire_drainage(solver, routes=True)
    watersheds = drainage.watersheds
    polygons = Node(_polygons, solver, drainage.terrain, watersheds, cost=costs.TRACE_POLYGONS)
    return Wiring(
        {
            "OUTPUT": RasterOutput(Node(labels_of, solver, watersheds), "watershed labels", LABELS),
            "FILLED": filled_output(solver, drainage),
            "BOUNDARIES": RasterOutput(
                wire_boundaries(solver, watersheds), "watershed boundaries", _MARKS
            ),
            "POLYGONS": VectorOutput(polygons, _POLYGONS),
        },
        [*reports, Node(_report, solver, watersheds)],
    )


WATERSHED_LABELS = Tool("watershedlabels", _wire)


def _polygons(solver: FileSolver, terrain: AnyTerrain, watersheds: Watersheds) -> Iterator[Feature]:
    grid, run, tiles = solver.grid, solver.run, solver.tiles
    labels, outlets = as_flat(watersheds.labels), watersheds.outlets
    if tiles:
        reason = (
            f"The figures of {outlets.size:,} watersheds must be held. Raise MIN_CELLS for fewer."
        )
        tiles.budget.require(outlets.size * _FEATURE_BYTES, reason)
    count = outlets.size + 1
    x, y = solver.layout.centres(outlets)
    return _POLYGONS.features(
        outlines(watersheds.labels, solver.layout, run, tiles).values(),
        label=range(1, count),
        cells=sum_by_label(grid, labels, count, run)[1:],
        area_m2=sum_by_label(grid, labels, count, run, terrain.spacing.row_areas(grid))[1:],
        outlet_x=x,
        outlet_y=y,
        outlet_z=as_flat(terrain.elevation)[outlets].astype(np.float64),
    )


def _report(solver: FileSolver, watersheds: Watersheds) -> Figures:
    if count := int(watersheds.outlets.size):
        solver.log.info(f"Found {count:,} watersheds.")
    else:
        solver.log.warn("No watershed is as large as the minimum size.")
    return {"WATERSHED_COUNT": count, "labels": range(1, count + 1)}
