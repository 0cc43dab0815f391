"""priorityflood:watershedlabels"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsProcessingOutputNumber

from ..core.drainage.watersheds import (
    BoundarySide,
    Watersheds,
    boundaries,
    label_watersheds,
    sum_by_label,
)
from ..core.terrain.outlets import Terrain
from ..core.tiles.outlets import TiledTerrain
from ..core.tiles.runtime import budget
from ..core.tiles.runtime.tasks import Workshop
from ..core.tiles.watersheds import boundary_tiles, label_tiles, require_room_for_outlets
from ..rasters.basics.shapes import outlines
from ..rasters.reading.source import Band
from ..rasters.writing import specs as kinds
from ..rasters.writing.storage import Product
from . import surfaces
from .basics.text import tr
from .framework import parameters
from .framework.algorithm import About
from .framework.job import Job
from .framework.raster_algorithm import DemAlgorithm
from .inputs.vector_layers import Row, Table, rows_of
from .outputs import raster_styles as styles
from .outputs import vector_styles
from .routing import route, route_tiles, routing_demand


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
            "OUTPUT": kinds.LABELS,
            "FILLED": kinds.like_input(band),
            "BOUNDARIES": kinds.BOUNDARIES,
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
        self.check_can_store(job, "FILLED", terrain, band.dtype)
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

    def demand(self, job: Job) -> budget.Demand | str:
        if job.arguments.is_set("POLYGONS"):
            return tr("Without the polygons, which cannot be made in tiles, it could be done.")
        return routing_demand(job)

    def compute_in_tiles(self, job: Job, band: Band, shop: Workshop, terrain: TiledTerrain) -> None:
        require_room_for_outlets(shop, self.census.outlets)
        self.check_can_store(job, "FILLED", terrain, band.dtype)
        flooded, flow = route_tiles(job, shop, terrain, 0.75)
        if job.wants("FILLED"):
            surfaces.write_tiled_surface(
                job, "FILLED", terrain, flooded.filled, self.dem_style, 0.03
            )
        with job.run.stage(0.12):
            labels, count = label_tiles(shop, terrain, flow, job.arguments.integer("MIN_CELLS"))
        product = job.products["OUTPUT"].reading_marked(labels.rows, labels.dtype)
        job.write_raster("OUTPUT", product, styles.labels(range(1, count + 1)), 0.05)
        if job.wants("BOUNDARIES"):
            with job.run.stage(0.03):
                side = BoundarySide(job.arguments.choice("BOUNDARY_SIDE"))
                marks = boundary_tiles(shop, terrain, labels, side)
            product = replace(
                job.products["BOUNDARIES"],
                read=lambda rows: (marks.rows(rows), labels.rows(rows) != 0),
            )
            job.write_raster("BOUNDARIES", product, styles.boundaries, 0.02)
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
