"""priorityflood:flowaccumulation"""

from __future__ import annotations

from contextlib import ExitStack

import numpy as np
from qgis.core import QgsProcessingParameterRasterLayer

from ..core.basics.arrays import Array
from ..core.basics.errors import PriorityFloodError
from ..core.basics.grid import NO_DATA, Grid
from ..core.drainage.accumulation import accumulate, count_cells
from ..core.routing.encodings import ENCODINGS, Encoding, decode
from ..core.terrain.downstream import FaultAtCell
from ..core.tiles.runtime import budget
from ..rasters.basics.layout import Layout
from ..rasters.reading.source import Band
from ..rasters.reading.values import (
    describe,
    read_dem,
    read_values,
    report_missing_weights,
    report_nodata,
)
from ..rasters.tiled import accumulated
from ..rasters.writing import specs as kinds
from ..rasters.writing.storage import Product
from .basics.arguments import Arguments
from .basics.text import tr
from .framework import parameters
from .framework.algorithm import About, Algorithm
from .framework.job import Job
from .inputs.raster_layers import RasterInput
from .outputs import raster_styles as styles


class FlowAccumulation(Algorithm):
    ID = "flowaccumulation"

    def about(self) -> About:
        return About(
            tr("Flow accumulation"),
            tr("Adds up the land that drains through each cell, which makes the rivers show."),
            (
                tr(
                    "Use it on flow directions, not on a DEM: those from Flow direction, or from "
                    "ArcGIS, SAGA, GRASS, TauDEM, Whitebox, PCRaster or RichDEM. A cell counts "
                    "itself, so counts are one higher than in ArcGIS."
                ),
            ),
            tr("d8,flow,accumulation,river,stream,upstream area,contributing area,drainage area"),
        )

    def parameters(self) -> list[parameters.Parameter]:
        return [
            parameters.explained(
                QgsProcessingParameterRasterLayer("INPUT", tr("Flow direction")),
                tr("A raster with one direction code for each cell, in its first band."),
            ),
            parameters.encoding(
                tr("The program that made the directions. Not needed for this plugin's own files."),
                default=None,
            ),
            parameters.choice(
                "UNITS",
                tr("Units"),
                [tr("Cells"), "m²", "km²"],
                tr("Areas are true ground areas, also in a geographic CRS."),
            ),
            parameters.explained(
                QgsProcessingParameterRasterLayer("WEIGHTS", tr("Weights"), optional=True),
                tr(
                    "A raster on the same grid, such as rainfall, that multiplies each cell's "
                    "count or area. NoData in it counts as 0."
                ),
            ),
            parameters.creation_options(),
            parameters.raster_output(
                "OUTPUT", tr("Flow accumulation"), tr("Counts are exact, however large.")
            ),
        ]

    def copy_inputs(self, arguments: Arguments) -> None:
        self.directions = RasterInput.of(arguments, "INPUT")
        self.weights = RasterInput.of(arguments, "WEIGHTS") if arguments.is_set("WEIGHTS") else None

    def execute(self, job: Job) -> None:
        job.subject = self.directions.name
        with ExitStack() as stack:
            band = stack.enter_context(self.directions.open(job.run))
            weights = stack.enter_context(self.weights.open(job.run)) if self.weights else None
            if weights:
                _require_same_grid(weights, band)
            try:
                _accumulate(job, band, weights)
            except FaultAtCell as fault:
                raise PriorityFloodError(_on_the_map(fault, band.layout)) from None


def _accumulate(job: Job, band: Band, weights: Band | None) -> None:
    layout, encoding = band.layout, _encoding(job, band)
    areas = kinds.cell_areas(layout, job.arguments.choice("UNITS"))
    are_counts = areas is None and weights is None
    needed = layout.size * (12 + band.dtype.itemsize if are_counts else 34)
    demand = budget.WEIGHTED_ACCUMULATION if weights else budget.ACCUMULATION
    plan = job.plan_tiles(band.name, layout, band.dtype.itemsize, needed, demand)
    job.staging.protect([*band.files, *(weights.files if weights else ())])
    job.plan_rasters({"OUTPUT": kinds.accumulation(band, are_counts)}, layout, has_gaps=True)
    describe(band, job)
    job.info(tr("Directions are read as {0} codes.").format(encoding.name))
    work = job.work(layout.size, 3, "counts" if are_counts else "sums")
    with ExitStack() as stack:
        inputs = job.products["OUTPUT"], band, encoding, areas, weights, job
        with job.run.stage(0.8):
            if plan:
                bands = [band, weights] if weights else [band]
                shop = stack.enter_context(plan.workshop(bands, work, job, job.run))
                product, mean_weight, largest = accumulated(shop, *inputs)
            else:
                job.choose_engine(work, needed)
                product, mean_weight, largest = _in_memory(*inputs)
        cell = mean_weight * (1 if areas is None else float(areas.mean()))
        job.write_raster("OUTPUT", product, styles.rivers(cell, largest), 0.2)


def _in_memory(
    product: Product, band: Band, encoding: Encoding, areas: Array | None, weights: Band | None,
    job: Job,
) -> tuple[Product, float, float]:  # fmt: skip
    run, grid = job.run, Grid(*band.layout.shape)
    with run.stage(0.12):
        codes, valid = read_values(band, run)
    with run.stage(0.08):
        flow = decode(band.physical(codes), valid, encoding, run)
    del codes, valid
    report_nodata(band, int(np.count_nonzero(flow == NO_DATA)), job)
    factors = _read_weights(job, weights, flow) if weights else None
    with run.stage(1.0):
        if areas is None and factors is None:
            totals = count_cells(grid, flow, run)
        else:
            totals = accumulate(grid, flow, np.ones(1) if areas is None else areas, factors, run)
    mean_weight = 1.0 if factors is None else float(factors.mean(dtype=float))
    return product.holding(totals, flow != NO_DATA, band.layout), mean_weight, float(totals.max())


def _read_weights(job: Job, band: Band, flow: Array) -> Array:
    with job.run.stage(0.1):
        weights, valid = (each.ravel() for each in read_dem(band, job, job.run))
    weights[~valid] = 0
    report_missing_weights(int(np.count_nonzero(~valid & (flow != NO_DATA))), job)
    return weights


def _encoding(job: Job, band: Band) -> Encoding:
    recorded = kinds.recorded_encoding(band)
    if not job.arguments.is_set("ENCODING"):
        if recorded:
            return recorded
        raise PriorityFloodError(
            tr(
                "{0} does not say which direction codes it uses. Set Direction codes (ENCODING) to "
                "the program that made it. If it is a DEM, run Flow direction on it first."
            ).format(band.name)
        )
    chosen = ENCODINGS[job.arguments.choice("ENCODING")]
    if recorded and recorded != chosen:
        job.warn(tr("{0} says that it holds {1} codes.").format(band.name, recorded.name))
    return chosen


def _require_same_grid(weights: Band, band: Band) -> None:
    if not weights.layout.overlays(band.layout):
        raise PriorityFloodError(
            tr(
                "The weights in {0} are not on the grid of {1}. Warp them to the same CRS, extent "
                "and cell size first."
            ).format(weights.name, band.name)
        )


def _on_the_map(fault: FaultAtCell, layout: Layout) -> str:
    x, y = layout.position(fault.row + 0.5, fault.column + 0.5)
    return tr(
        "{0} at row {1}, column {2} (counted from 0), which is x {3:.10g}, y {4:.10g}. Check the "
        "direction codes, or make new directions with Flow direction."
    ).format(fault.fault, fault.row, fault.column, x, y)
