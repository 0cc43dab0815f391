"""priorityflood:catchments"""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from qgis.core import QgsProcessingParameterPoint

from ..core.basics.arrays import Array
from ..core.basics.errors import PriorityFloodError
from ..core.drainage import catchments as delineation
from ..core.drainage.accumulation import accumulate
from ..core.drainage.snapping import Snapped, Snapper
from ..core.terrain.outlets import Terrain
from ..rasters.basics.layout import Layout
from ..rasters.basics.shapes import merged, outlines
from ..rasters.reading.source import Band
from ..rasters.writing import specs as kinds
from ..rasters.writing.storage import Product
from .basics.arguments import Arguments
from .basics.text import tr
from .framework import parameters
from .framework.algorithm import About
from .framework.job import Job
from .framework.raster_algorithm import DemAlgorithm
from .inputs.gauges import Gauge, GaugeInput
from .inputs.vector_layers import Table, points, rows_of
from .outputs import raster_styles as styles
from .outputs import vector_styles
from .routing import route

_FEW_CELLS = 25


class Catchments(DemAlgorithm):
    ID = "catchments"
    EFFORT = 12.0

    def about(self) -> About:
        return About(
            tr("Catchments of points"),
            tr("Outlines the land that drains to each gauge, or to a point picked on the map."),
            (
                tr(
                    "Use it on the original DEM, with a layer of points or one click. Each point "
                    "first snaps to the channel beside it. Each polygon is a whole catchment, so "
                    "those along one river overlap."
                ),
                tr(
                    "Where the field truncated is 1, the divide runs into the edge of the data, and "
                    "the true catchment may be larger."
                ),
            ),
            tr("watershed,basin,catchment,gauge,pour point,outlet,upslope,upstream,delineate,snap"),
        )

    def parameters(self) -> list[parameters.Parameter]:
        return [
            *parameters.dem(),
            parameters.explained(
                QgsProcessingParameterPoint("POINT", tr("Point on the map"), optional=True),
                tr("Press the button beside the box, and click near a river."),
            ),
            parameters.features(
                "POINTS", tr("Layer of points"), "Point", tr("Gauges or outlets, in any CRS."), True
            ),
            parameters.field_of(
                "POINTS",
                "ID_FIELD",
                tr("ID field"),
                tr("Is copied to the outputs as id. By default that is the feature's id."),
                optional=True,
            ),
            parameters.number(
                "SNAP_DISTANCE",
                tr("Snap distance (m)"),
                tr(
                    "How far a point may move. If not set, five cells and at least 25 m. "
                    "0 keeps each point in its cell."
                ),
                minValue=0.0,
            ),
            parameters.number(
                "MIN_AREA",
                tr("Snap to the nearest cell that drains (km²)"),
                tr(
                    "Keeps a tributary's gauge from jumping to the main river. If not set, a point "
                    "moves to the cell in reach that drains most."
                ),
                minValue=0.0,
            ),
            parameters.method(),
            *parameters.dem_options(),
            parameters.vector_output(
                "POLYGONS", tr("Catchments"), "Polygon", tr("One polygon for each point."), True
            ),
            parameters.vector_output(
                "SNAPPED", tr("Snapped points"), "Point", tr("Where each point moved to."), True
            ),
            parameters.raster_output(
                "OUTPUT",
                tr("Catchment raster"),
                tr(
                    "The label of the next point downstream of each cell. That is its id if all "
                    "ids are different whole numbers from 1 to 2³¹ − 1, and otherwise its position."
                ),
                optional=True,
            ),
        ]

    def copy_inputs(self, arguments: Arguments) -> None:
        super().copy_inputs(arguments)
        self.gauge_input = GaugeInput(arguments)

    def execute(self, job: Job) -> None:
        job.staging.protect([self.gauge_input.layer.path] if self.gauge_input.layer else [])
        super().execute(job)

    def products(self, job: Job, band: Band) -> dict[str, Product]:
        return {"OUTPUT": kinds.LABELS}

    def tables(self) -> dict[str, Table]:
        identity = self.gauge_input.id_field
        shared = {"label": int, "cells": int, "area_m2": float, "truncated": bool, "moved_m": float}
        return {
            name: Table.of(geometry, identity, **shared)
            for name, geometry in (("POLYGONS", "MultiPolygon"), ("SNAPPED", "Point"))
        }

    def before_reading(self, job: Job, layout: Layout) -> None:
        if not any(map(job.wants, ("POLYGONS", "SNAPPED", "OUTPUT"))):
            raise PriorityFloodError(tr("No output is set. Set POLYGONS, SNAPPED or OUTPUT."))
        self.gauges = self.gauge_input.read(job, layout)

    def compute(self, job: Job, band: Band, terrain: Terrain) -> None:
        run, layout = job.run, band.layout
        flooded, flow = route(job, terrain, 0.6)
        with run.stage(0.12):
            drained = accumulate(terrain.grid, flow, terrain.spacing.areas, None, run)
        gauges, snaps = zip(*_snap_all(job, Snapper(terrain, drained), self.gauges))
        del drained
        outlets = np.array([snap.cell for snap in snaps])
        with run.stage(0.08):
            found = delineation.find_catchments(flooded, flow, outlets, run)
        del flooded, flow
        _report(job, gauges, found)

        ids = [gauge.id for gauge in gauges]
        labels = _labels_for(ids)
        moved = [snap.moved for snap in snaps]
        columns = ids, labels[1:], found.cells, found.area, found.truncated.astype(int), moved
        if job.wants("POLYGONS"):
            with run.stage(0.15):
                shapes = _whole_shapes(job, found, layout)
            job.write_vector("POLYGONS", rows_of(shapes, *columns), vector_styles.watersheds)
        if job.wants("SNAPPED"):
            places = points(*layout.centres(outlets))
            job.write_vector("SNAPPED", rows_of(places, *columns), vector_styles.markers)
        if job.wants("OUTPUT"):
            product = job.products["OUTPUT"].marked(labels[found.labels], layout)
            job.write_raster("OUTPUT", product, styles.labels(sorted(labels[1:].tolist())), 0.05)


def _snap_all(job: Job, snapper: Snapper, gauges: list[Gauge]) -> list[tuple[Gauge, Snapped]]:
    distance = job.arguments.optional_number("SNAP_DISTANCE")
    distance = snapper.usual_distance() if distance is None else distance
    square_km = job.arguments.optional_number("MIN_AREA")
    min_area = None if square_km is None else square_km * 1e6
    job.info(tr("Points snap by up to {0:,.0f} m.").format(distance))
    placed = []
    for gauge in gauges:
        job.run.report()
        snapped = snapper.snap(gauge.row, gauge.column, distance, min_area)
        if snapped is None:
            job.warn(
                tr("{0} is off the DEM, or on NoData or sea, and is left out.").format(gauge.name)
            )
            continue
        if snapper.snap(gauge.row, gauge.column, 0, None) is None:
            job.warn(
                tr("{0} is off the DEM, or on NoData or sea, and moved to land.").format(gauge.name)
            )
        if not snapped.drains_enough:
            job.warn(
                tr(
                    "{0}: no cell in reach drains {1:g} km². It takes the one that drains most."
                ).format(gauge.name, square_km)
            )
        placed.append((gauge, snapped))
    if not placed:
        raise PriorityFloodError(tr("No point lies on the DEM's land. Check the points' CRS."))
    return placed


def _report(job: Job, gauges: tuple[Gauge, ...], found: delineation.Catchments) -> None:
    owners = found.labels[tuple(found.points.T)] - 1
    for position, gauge in enumerate(gauges):
        if owners[position] != position:
            job.warn(
                tr("{0} shares a cell, and so a catchment, with {1}.").format(
                    gauge.name, gauges[owners[position]].name
                )
            )
        if found.cells[position] < _FEW_CELLS:
            job.warn(
                tr(
                    "{0} has a small catchment, of {1} cells. If it should be on a river, raise "
                    "the snap distance."
                ).format(gauge.name, found.cells[position])
            )
    job.info(
        tr(
            "Catchments: {0:,}. The largest is {1:,.6g} km². Cut off by the data's edge: {2:,}."
        ).format(len(gauges), found.area.max() / 1e6, np.count_nonzero(found.truncated))
    )


def _labels_for(ids: list[object]) -> Array:
    """Return 0, and then each point's label."""
    numbers = [int(n) for n in ids if isinstance(n, (int, float)) and 0 < n < 2**31 and n % 1 == 0]
    return np.array(
        [0, *numbers] if len(set(numbers)) == len(ids) else range(len(ids) + 1), np.int32
    )


def _whole_shapes(job: Job, found: delineation.Catchments, layout: Layout) -> list[bytes]:
    """Join each point's own land to the catchments upstream, the smallest first."""
    with job.run.stage(0.7):
        shapes = outlines(found.labels, layout, job.run)
    upstream: dict[int, list[bytes]] = defaultdict(list)
    for label in sorted(shapes, key=lambda label: found.cells[label - 1]):
        job.run.report()
        if upstream[label]:
            shapes[label] = merged([shapes[label], *upstream[label]])
        upstream[int(found.downstream[label - 1])].append(shapes[label])
    return [shapes[label] for label in found.labels[tuple(found.points.T)].tolist()]
