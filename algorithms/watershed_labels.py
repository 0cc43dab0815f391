"""priorityflood:watershedlabels"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputNumber

from ..core.terrain import Terrain
from ..core.watersheds import BoundarySide, Watersheds, boundaries, label_watersheds, sum_by_label
from ..rasters.product import Product
from ..rasters.shapes import outlines
from ..rasters.source import Band
from . import parameters, styles, surfaces, vector_styles
from .base import About
from .dem_algorithm import DemAlgorithm, check_can_store
from .job import Job
from .routing import route
from .text import tr
from .vectors import Row, Table, rows_of

NO_BOUNDARY_DATA = 255


class WatershedLabels(DemAlgorithm):
    ID = "watershedlabels"
    EFFORT = 10.0

    def about(self) -> About:
        return About(
            tr("Watershed labels"),
            tr("Divides the whole DEM into watersheds, one for each place where water leaves it."),
            (
                tr(
                    "Use it on the original DEM to see which land drains where. Watersheds are "
                    "numbered from the lowest outlet up, and agree in every cell with Flow direction."
                ),
                tr(
                    "Every cell on the raster's edge is an outlet, so many watersheds there are "
                    "tiny. Raise the minimum size to leave them out."
                ),
            ),
            tr("basin,watershed,catchment,drainage,divide,delineate,boundary,outlet,d8,sink"),
        )

    def parameters(self) -> list[parameters.Parameter]:
        return [
            *parameters.dem(),
            parameters.method(),
            parameters.min_cells(tr("Smaller watersheds become NoData.")),
            parameters.choice(
                "BOUNDARY_SIDE",
                tr("Boundary side"),
                [tr("Lower label"), tr("Higher label"), tr("Both")],
                tr("Where two watersheds meet, which one's cells are marked as boundary."),
            ),
            *parameters.dem_options(),
            parameters.raster_output(
                "OUTPUT", tr("Watersheds"), tr("The number of each cell's watershed.")
            ),
            parameters.raster_output(
                "FILLED", tr("Filled DEM"), tr("The same as from Fill depressions.")
            ),
            parameters.raster_output(
                "BOUNDARIES", tr("Watershed boundaries"), tr("1 on boundaries, 0 elsewhere.")
            ),
            parameters.vector_output(
                "POLYGONS",
                tr("Watershed polygons"),
                "Polygon",
                tr("Each watershed, with its area and its outlet's position and elevation."),
            ),
        ]

    def initAlgorithm(self, config: Any = None) -> None:
        super().initAlgorithm(config)
        self.addOutput(QgsProcessingOutputNumber("WATERSHED_COUNT", tr("Number of watersheds")))

    def products(self, job: Job, band: Band) -> dict[str, Product]:
        return {
            "OUTPUT": Product(np.dtype(np.int32), nodata=0),
            "FILLED": surfaces.like_input(band),
            "BOUNDARIES": Product(np.dtype(np.uint8), nodata=NO_BOUNDARY_DATA),
        }

    def tables(self) -> dict[str, Table]:
        polygons = Table.of(
            "MultiPolygon",
            label=int,
            cells=int,
            area_m2=float,
            outlet_x=float,
            outlet_y=float,
            outlet_z=float,
        )
        return {"POLYGONS": polygons}

    def compute(self, job: Job, band: Band, terrain: Terrain) -> None:
        run, layout = job.run, band.layout
        check_can_store(job, "FILLED", terrain, band.dtype)
        flooded, flow = route(job, terrain, 0.45 if job.wants("POLYGONS") else 0.8)
        if job.wants("FILLED"):
            surfaces.write_surface(job, "FILLED", terrain, flooded.filled, self.dem_style, 0.03)
        del flooded
        with run.stage(0.08):
            watersheds = label_watersheds(terrain, flow, job.arguments.integer("MIN_CELLS"), run)
        labels, count = watersheds.labels, int(watersheds.outlets.size)
        job.write_raster(
            "OUTPUT",
            job.products["OUTPUT"].marked(labels, layout),
            styles.labels(range(1, count + 1)),
            0.05,
        )
        if job.wants("BOUNDARIES"):
            with run.stage(0.02):
                marks = boundaries(
                    terrain.grid, labels, BoundarySide(job.arguments.choice("BOUNDARY_SIDE")), run
                )
            product = job.products["BOUNDARIES"].holding(marks, labels != 0, layout)
            job.write_raster("BOUNDARIES", product, styles.boundaries, 0.02)
        if job.wants("POLYGONS"):
            with run.stage(0.35):
                job.write_vector(
                    "POLYGONS", _polygons(job, band, terrain, watersheds), vector_styles.watersheds
                )
        report_count(job, count)


def report_count(job: Job, count: int) -> None:
    job.results["WATERSHED_COUNT"] = count
    if count:
        job.info(tr("Found {0:,} watersheds.").format(count))
    else:
        job.warn(tr("No watershed is as large as the minimum size."))


def _polygons(job: Job, band: Band, terrain: Terrain, watersheds: Watersheds) -> Iterator[Row]:
    grid, labels, outlets = terrain.grid, watersheds.labels, watersheds.outlets
    shapes = outlines(labels, band.layout, job.run)
    columns = (
        np.arange(1, outlets.size + 1),
        sum_by_label(grid, labels, outlets.size + 1, job.run)[1:],
        sum_by_label(grid, labels, outlets.size + 1, job.run, terrain.spacing.row_areas(grid))[1:],
        *band.layout.centres(outlets),
        terrain.elevation[outlets].astype(np.float64),
    )
    return rows_of(shapes.values(), *columns)
