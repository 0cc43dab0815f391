"""The way that every DEM travels: check, read, settle the outlets, compute, write."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import PriorityFloodError
from ..core.grid import MAX_CELLS, SINK
from ..core.terrain import Outlets, Terrain, settle
from ..rasters.layout import Layout
from ..rasters.product import Product, Survey
from ..rasters.reading import describe_dem, read_dem
from ..rasters.shapes import cells_under
from ..rasters.source import Band
from . import styles
from .arguments import Arguments
from .base import Algorithm
from .job import Job
from .layers import RasterInput
from .text import tr
from .vectors import Table, VectorInput


class DemAlgorithm(Algorithm):
    WORKING_BYTES = 28  # for each cell, besides three copies of the elevation
    EFFORT = 1.0  # as a multiple of the plain fill's time

    def products(self, job: Job, band: Band) -> dict[str, Product]:
        """Describe the raster outputs, whether or not they are asked for."""
        return {}

    def tables(self) -> dict[str, Table]:
        return {}

    def before_reading(self, job: Job, layout: Layout) -> None:
        """Read other inputs, so that a fault in them is found before the long work."""

    def compute(self, job: Job, band: Band, terrain: Terrain) -> None:
        """Write the outputs. The band is closed, but its header can still be read."""
        raise NotImplementedError

    def prepare(self, arguments: Arguments) -> None:
        dem = RasterInput.of(arguments, "INPUT", arguments.integer("BAND"))
        self.dem = dem.with_nodata(arguments.optional_number("NODATA"))
        self.dem_style = styles.like(arguments.get("RasterLayer", "INPUT"), dem.source.band)
        self.sinks = VectorInput.of(arguments, "SINKS") if arguments.is_set("SINKS") else None

    def execute(self, job: Job) -> None:
        job.subject = self.dem.name
        if layout := self.dem.provider_layout():
            self._require_room(job, layout, 4)
        with self.dem.open(job.run) as band:
            self._require_room(job, band.layout, band.dtype.itemsize)
            job.staging.protect([*band.files, self.sinks.path if self.sinks else ""])
            job.plan_rasters(self.products(job, band), band.layout, has_gaps=band.tag is not None)
            job.plan_vectors(self.tables(), band.layout.crs)
            describe_dem(band, job)
            self.before_reading(job, band.layout)
            job.choose_engine(band.layout.size, self.EFFORT, band.dtype)
            with job.run.stage(0.15):
                terrain = self._read_terrain(job, band)
        with job.run.stage(0.85):
            self.compute(job, band, terrain)

    def _require_room(self, job: Job, layout: Layout, item_bytes: int) -> None:
        job.require_memory(self.dem.source.name, layout, self.WORKING_BYTES + 3 * item_bytes)
        if layout.size > MAX_CELLS:
            raise PriorityFloodError(
                tr("{0} has {1:,} cells, and at most {2:,} can be processed in memory.").format(
                    self.dem.source.name, layout.size, MAX_CELLS
                )
            )

    def _read_terrain(self, job: Job, band: Band) -> Terrain:
        arguments = job.arguments
        outlets = Outlets(
            fill_voids=arguments.choice("VOIDS") == 1,
            sea_level=arguments.optional_number("SEA_LEVEL"),
            sinks=self._sink_cells(job, band.layout),
            max_depth=arguments.optional_number("MAX_DEPTH"),
        )
        with job.run.stage(0.8):
            elevation, valid = read_dem(band, job, job.run)
        connectivity = (8, 4)[arguments.choice("CONNECTIVITY")]
        with job.run.stage(0.2):
            terrain = settle(
                elevation, valid, connectivity, outlets, band.layout.spacing(), job.run
            )
        _report_outlets(job, terrain, outlets)
        return terrain

    def _sink_cells(self, job: Job, layout: Layout) -> Array | None:
        if self.sinks is None:
            return None
        placed = self.sinks.placed(layout.crs, job.arguments, job.run)
        return cells_under((bytes(shape.asWkb()) for _, shape in placed if shape), layout)


def check_can_store(
    job: Job, name: str, terrain: Terrain, dtype: np.dtype[Any], steps: bool = False
) -> None:
    """Now that the DEM is read, refuse a format that cannot hold a surface with its values."""
    destination = job.rasters.get(name)
    if destination is None or destination.format.is_plain_tiff:
        return
    like_dem = job.products[name].holding(terrain.elevation, terrain.valid, destination.layout)
    survey = Survey.of(like_dem, destination.layout, job.run)
    if steps:
        survey = replace(survey, fits_float32=dtype == np.float32)
    has_gaps = survey.has_gaps and not terrain.has_elevation().all()  # type: ignore[union-attr]
    destination.check(replace(like_dem, dtype=dtype), replace(survey, has_gaps=has_gaps))


def _report_outlets(job: Job, terrain: Terrain, outlets: Outlets) -> None:
    if outlets.sea_level is not None:
        sea = np.count_nonzero(terrain.is_sea(slice(None)))
        job.info(tr("{0:,} cells are sea.").format(sea))
    if terrain.voids is not None:
        job.info(
            tr("{0:,} NoData cells lie in voids, and are filled.").format(
                np.count_nonzero(terrain.voids)
            )
        )
    if outlets.sinks is not None:
        if kept := np.count_nonzero(terrain.status == SINK):
            job.info(tr("{0:,} cells are kept as sinks.").format(kept))
        else:
            job.warn(tr("None of the sinks lies on the DEM's land. Check their CRS."))
