"""priorityflood:depressions"""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputNumber

from ..core.conditioning.filling import flood
from ..core.ponds.inventory import find_depressions
from ..core.terrain.outlets import Terrain
from ..rasters.basics.shapes import outlines
from ..rasters.reading.source import Band
from .basics.text import tr
from .framework import parameters
from .framework.algorithm import About
from .framework.job import Job
from .framework.raster_algorithm import DemAlgorithm
from .inputs.vector_layers import Table, points, rows_of
from .outputs import vector_styles

_COLUMNS = {
    "label": int, "cells": int, "area_m2": float, "volume": float, "max_depth": float,
    "spill_z": float,
}  # fmt: skip


class Depressions(DemAlgorithm):
    ID = "depressions"
    EFFORT = 3.0

    def about(self) -> About:
        return About(
            tr("Depression inventory"),
            tr("Outlines every depression, with its area, volume, depth and spill point."),
            (
                tr(
                    "Use it on the original DEM to find ponds, potholes, sinkholes and places that "
                    "flood in a cloudburst. Each polygon is the water's edge when the depression "
                    "is full. Most depressions are noise in the DEM: the two minimums drop those."
                ),
                tr("Depths are in the unit of the elevations, and volumes in that unit times m²."),
            ),
            tr("sink,pit,depression,pond,pothole,sinkhole,karst,wetland,bluespot,volume,storage"),
        )

    def parameters(self) -> list[parameters.Parameter]:
        return [
            *parameters.dem(),
            parameters.number(
                "MIN_DEPTH",
                tr("Minimum depth"),
                tr("Depressions that are nowhere this deep are left out."),
                0.0,
                minValue=0.0,
            ),
            parameters.min_cells(tr("Smaller depressions are left out.")),
            *parameters.dem_options(),
            parameters.vector_output(
                "OUTPUT", tr("Depressions"), "Polygon", tr("One polygon for each depression.")
            ),
            parameters.vector_output(
                "SPILL_POINTS",
                tr("Spill points"),
                "Point",
                tr("The cell on each depression's rim over which it overflows."),
            ),
        ]

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        self.addOutput(QgsProcessingOutputNumber("DEPRESSION_COUNT", tr("Number of depressions")))

    def tables(self) -> dict[str, Table]:
        return {
            "OUTPUT": Table.of("MultiPolygon", **_COLUMNS),
            "SPILL_POINTS": Table.of("Point", **_COLUMNS),
        }

    def compute(self, job: Job, band: Band, terrain: Terrain) -> None:
        run, arguments = job.run, job.arguments
        with run.stage(0.15):
            flooded = flood(terrain, run)
        with run.stage(0.2):
            found = find_depressions(
                flooded, arguments.number("MIN_DEPTH"), arguments.integer("MIN_CELLS"), run
            )
        del flooded
        count = int(found.cells.size)
        columns = (
            np.arange(1, count + 1), found.cells, found.area, found.volume, found.max_depth,
            found.spill_z.astype(np.float64),
        )  # fmt: skip
        with run.stage(0.5):
            shapes = outlines(found.labels, band.layout, run)
        style = vector_styles.ponds(float(found.max_depth.max(initial=0)))
        job.write_vector("OUTPUT", rows_of(shapes.values(), *columns), style)
        if job.wants("SPILL_POINTS"):
            spills = points(*band.layout.position(*(found.spill_points.T + 0.5)))
            job.write_vector("SPILL_POINTS", rows_of(spills, *columns), vector_styles.markers)
        job.results["DEPRESSION_COUNT"] = count
        job.info(tr("Found {0:,} depressions.").format(count))
