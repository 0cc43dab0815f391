"""Watershed labels."""

from collections.abc import Iterator

import numpy as np

from ...core.engine.planner import Bytes, step
from ...core.flow.watersheds import Watersheds, sum_by_label
from ...core.solver import AnyTerrain
from ...core.tiles.flat import as_flat
from ..basics.shapes import outlines
from ..writing.features import Feature, Table, features_of
from ..writing.storage import OutputRaster
from .dem_steps import ON_A_DEM
from .surfaces import FILLED
from .tool import TRACING, Figures, FileDrainage, RasterOutput, Tool, VectorOutput

LABELS = OutputRaster(np.dtype(np.int32), nodata=0)
_FIELDS = dict.fromkeys(("area_m2", "outlet_x", "outlet_y", "outlet_z"), float)
TILED_TRACING = TRACING._replace(tile=Bytes()).storing(Bytes(1), Bytes(3))
_FEATURE_BYTES = 480  # Its figures are Python's objects.


@step(TILED_TRACING)
def _polygons(
    drainage: FileDrainage, terrain: AnyTerrain, watersheds: Watersheds
) -> Iterator[Feature]:
    grid, run, tiles = drainage.grid, drainage.run, drainage.tiles
    labels, outlets = as_flat(watersheds.labels), watersheds.outlets
    if tiles:
        reason = (
            f"The figures of {outlets.size:,} watersheds must be held. Raise MIN_CELLS for fewer."
        )
        tiles.budget.require(outlets.size * _FEATURE_BYTES, reason)
    return features_of(
        outlines(watersheds.labels, drainage.layout, run, tiles).values(),
        np.arange(1, outlets.size + 1),
        sum_by_label(grid, labels, outlets.size + 1, run)[1:],
        sum_by_label(grid, labels, outlets.size + 1, run, terrain.spacing.row_areas(grid))[1:],
        *drainage.layout.centres(outlets),
        as_flat(terrain.elevation)[outlets].astype(np.float64),
    )


@step()
def _report(drainage: FileDrainage, watersheds: Watersheds) -> Figures:
    if count := int(watersheds.outlets.size):
        drainage.log.info(f"Found {count:,} watersheds.")
    else:
        drainage.log.warn("No watershed is as large as the minimum size.")
    return {"WATERSHED_COUNT": count, "labels": range(1, count + 1)}


WATERSHED_LABELS = Tool(
    "watershedlabels",
    {
        "OUTPUT": RasterOutput("labels", "watershed labels", lambda _: LABELS),
        "FILLED": FILLED,
        "BOUNDARIES": RasterOutput(
            "boundaries", "watershed boundaries", lambda _: OutputRaster(np.dtype("u1"), nodata=255)
        ),
        "POLYGONS": VectorOutput(
            "polygons", Table("MultiPolygon", {"label": int, "cells": int, **_FIELDS})
        ),
    },
    {**ON_A_DEM, "polygons": _polygons, "report": _report},
    routes=True,
)
