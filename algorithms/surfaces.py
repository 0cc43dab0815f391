"""The outputs of the algorithms that alter a DEM: the new surface, and how far it moved."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingOutputNumber

from ..core.basics.arrays import Array
from ..core.conditioning.change import Change, measure_change
from ..core.conditioning.epsilon import PRECISIONS
from ..core.terrain.outlets import Terrain
from ..core.tiles.change import measure_tiles
from ..core.tiles.outlets import TiledTerrain
from ..core.tiles.runtime.scratch import Sheet
from ..rasters.reading.source import Band
from ..rasters.reading.values import metres_per_height_unit
from ..rasters.tiled import holding_depth, holding_surface
from .basics.text import tr
from .framework.job import Job
from .outputs import raster_styles as styles
from .outputs.loading import Style


def precision(job: Job) -> str:
    return PRECISIONS[job.arguments.choice("PRECISION")]


def write_surface(
    job: Job, name: str, terrain: Terrain, surface: Array, style: Style, share: float
) -> None:
    product = job.products[name].holding(surface, terrain.has_elevation(), job.rasters[name].layout)
    job.write_raster(name, product, style, share)


def write_depth(job: Job, band: Band, terrain: Terrain, surface: Array, share: float) -> Change:
    with job.run.stage(share / 2):
        change = measure_change(terrain, surface, job.wants("DEPTH"), job.run)
    if change.depth is not None:
        product = job.products["DEPTH"].marked(change.depth, band.layout)
        job.write_raster("DEPTH", product, styles.depth(change.deepest), share / 2)
    return change


def write_tiled_surface(
    job: Job, name: str, terrain: TiledTerrain, surface: Sheet, style: Style, share: float
) -> None:
    job.write_raster(name, holding_surface(job.products[name], terrain, surface), style, share)


def write_tiled_depth(job: Job, terrain: TiledTerrain, surface: Sheet, share: float) -> Change:
    with job.run.stage(share / 2):
        change = measure_tiles(terrain, surface, job.run)
    if job.wants("DEPTH"):
        product = holding_depth(job.products["DEPTH"], terrain, surface)
        job.write_raster("DEPTH", product, styles.depth(change.deepest), share / 2)
    return change


def add_totals(algorithm: QgsProcessingAlgorithm) -> None:
    algorithm.addOutput(QgsProcessingOutputNumber("RAISED_CELLS", tr("Raised cells")))
    algorithm.addOutput(QgsProcessingOutputNumber("MAX_RAISE", tr("Greatest raise")))
    algorithm.addOutput(QgsProcessingOutputNumber("VOLUME", tr("Volume added")))


def report_totals(job: Job, band: Band, change: Change) -> None:
    job.results.update(RAISED_CELLS=change.cells, MAX_RAISE=change.deepest, VOLUME=change.volume)
    job.info(
        tr("Raised {0:,} cells ({1:.1%}) by up to {2:.6g} {3}, adding {4:,.1f} m³.").format(
            *totals(band, change)
        )
    )


def totals(band: Band, change: Change) -> tuple[Any, ...]:
    cubic_metres = change.volume * (metres_per_height_unit(band) or 1)
    return (
        change.cells,
        change.cells / band.layout.size,
        change.deepest,
        band.unit or "m",
        cubic_metres,
    )
