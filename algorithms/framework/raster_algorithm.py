"""The way that every DEM travels: check, read, settle the outlets, compute, write."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.basics.arrays import DType
from ...core.terrain.outlets import Census, Outlets, Terrain, settle
from ...core.tiles.outlets import TiledTerrain
from ...core.tiles.runtime.budget import Demand
from ...core.tiles.runtime.tasks import Workshop
from ...rasters.basics.layout import Layout
from ...rasters.basics.shapes import cells_under
from ...rasters.reading.source import Band
from ...rasters.reading.values import describe_dem, read_dem
from ...rasters.tiled import TilePlan, holding_surface, read_terrain
from ...rasters.writing.storage import Kind, Product, Survey
from ..basics.arguments import Arguments
from ..basics.text import tr
from ..inputs.raster_layers import RasterInput
from ..inputs.vector_layers import Table, VectorInput
from ..outputs import raster_styles as styles
from .algorithm import Algorithm
from .job import Job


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
        """Write the outputs."""
        raise NotImplementedError

    def demand(self, job: Job) -> Demand | str:
        """Say what working in tiles would take, or why it cannot be done."""
        return tr("This algorithm cannot work in tiles.")

    def compute_in_tiles(self, job: Job, band: Band, shop: Workshop, terrain: TiledTerrain) -> None:
        raise NotImplementedError

    def copy_inputs(self, arguments: Arguments) -> None:
        dem = RasterInput.of(arguments, "INPUT", arguments.integer("BAND"))
        self.dem = dem.with_nodata(arguments.optional_number("NODATA"))
        self.dem_style = styles.like(arguments.get("RasterLayer", "INPUT"), dem.source.band)
        self.sinks = VectorInput.if_set(arguments, "SINKS")

    def execute(self, job: Job) -> None:
        job.subject, run = self.dem.name, job.run
        if layout := self.dem.provider_layout():  # Judged before it is copied
            self._plan_tiles(job, layout, 4)
        with self.dem.open(run) as band:
            layout, item_bytes = band.layout, band.dtype.itemsize
            plan = self._plan_tiles(job, layout, item_bytes)
            job.staging.protect([*band.files, self.sinks.path if self.sinks else ""])
            job.plan_rasters(self.products(job, band), layout, has_gaps=band.tag is not None)
            job.plan_vectors(self.tables(), layout.crs)
            describe_dem(band, job)
            self.before_reading(job, layout)
            work = job.work(layout.size, self.EFFORT, band.dtype)
            if plan:
                with plan.workshop([band], work, job, run) as shop:
                    self._work_in_tiles(job, band, shop)
            else:
                job.choose_engine(work, self._needed_bytes(layout, item_bytes))
                self._work_in_memory(job, band)

    def _needed_bytes(self, layout: Layout, item_bytes: int) -> int:
        return layout.size * (self.WORKING_BYTES + 3 * item_bytes)

    def _plan_tiles(self, job: Job, layout: Layout, item_bytes: int) -> TilePlan | None:
        needed = self._needed_bytes(layout, item_bytes)
        return job.plan_tiles(self.dem.source.name, layout, item_bytes, needed, self.demand(job))

    def _work_in_memory(self, job: Job, band: Band) -> None:
        connectivity, outlets = _where_water_leaves(job.arguments)
        if self.sinks:
            outlets = replace(outlets, sinks=cells_under(self._sink_shapes(job, band), band.layout))
        with job.run.stage(0.12):
            elevation, valid = read_dem(band, job, job.run)
        with job.run.stage(0.03):
            terrain = settle(
                elevation, valid, connectivity, outlets, band.layout.spacing(), job.run
            )
        del elevation, valid, outlets
        self._take_stock(job, Census.of(terrain))
        with job.run.stage(0.85):
            self.compute(job, band, terrain)

    def _work_in_tiles(self, job: Job, band: Band, shop: Workshop) -> None:
        with job.run.stage(0.15):
            terrain, census = read_terrain(
                shop, band, *_where_water_leaves(job.arguments), self._sink_shapes(job, band), job
            )
        self._take_stock(job, census)
        with job.run.stage(0.85):
            self.compute_in_tiles(job, band, shop, terrain)

    def _sink_shapes(self, job: Job, band: Band) -> list[bytes]:
        placed = self.sinks.placed(band.layout.crs, job.arguments, job.run) if self.sinks else ()
        return [bytes(shape.asWkb()) for _, shape in placed if shape]

    def _take_stock(self, job: Job, census: Census) -> None:
        self.census = census
        if job.arguments.is_set("SEA_LEVEL"):
            job.info(tr("{0:,} cells are sea.").format(census.sea))
        if census.voids:
            job.info(tr("{0:,} NoData cells lie in voids, and are filled.").format(census.voids))
        if census.sinks:
            job.info(tr("{0:,} cells are kept as sinks.").format(census.sinks))
        elif self.sinks:
            job.warn(tr("None of the sinks lies on the DEM's land. Check their CRS."))

    def check_can_store(
        self, job: Job, name: str, terrain: Terrain | TiledTerrain, dtype: DType
    ) -> None:
        """Now that the DEM is read, refuse a format that cannot hold a surface with its values."""
        destination = job.rasters.get(name)
        if destination is None or destination.format.is_plain_tiff:
            return
        product = job.products[name]
        if isinstance(terrain, Terrain):
            like_dem = product.holding(terrain.elevation, terrain.valid, destination.layout)
        else:
            like_dem = holding_surface(product, replace(terrain, voids=None), terrain.elevation)
        with job.run.stage(0.01):
            survey = replace(
                Survey.of(like_dem, destination.layout, job.run), has_gaps=self.census.gaps > 0
            )
        if product.kind is Kind.STEPS:
            survey = replace(survey, fits_float32=dtype == np.float32)
        destination.check(replace(like_dem, dtype=dtype), survey)


def _where_water_leaves(arguments: Arguments) -> tuple[int, Outlets]:
    outlets = Outlets(
        fill_voids=arguments.choice("VOIDS") == 1,
        sea_level=arguments.optional_number("SEA_LEVEL"),
        max_depth=arguments.optional_number("MAX_DEPTH"),
    )
    return (8, 4)[arguments.choice("CONNECTIVITY")], outlets
