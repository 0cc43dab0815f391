"""The outputs of the algorithms that alter a DEM: the new surface, and how far it moved."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.core import QgsProcessingAlgorithm, QgsProcessingOutputNumber

from ..core.arrays import Array
from ..core.change import Change, measure_change
from ..core.epsilon import PRECISIONS
from ..core.terrain import Terrain
from ..rasters.product import Kind, Product
from ..rasters.reading import metres_per_height_unit
from ..rasters.source import Band
from . import styles
from .job import Job
from .loading import Style
from .text import tr


def like_input(band: Band) -> Product:
    """Describe a surface whose values are all values of the DEM."""
    packing = None
    if band.is_packed and band.stored_type.kind != "f":
        packing = band.stored_type, band.scale, band.offset
    return Product(band.dtype, Kind.EXACT, band.tag, band.unit, packing, _registration(band))


def stepped(job: Job, band: Band) -> Product:
    dtype = np.dtype(np.float64 if precision(job) == "float64" else np.float32)
    return Product(
        dtype,
        Kind.STEPS,
        None if band.is_packed else band.tag,
        band.unit,
        None,
        _registration(band),
    )


def depth(band: Band) -> Product:
    return Product(np.dtype(np.float32), Kind.MEASURE, -9999, band.unit)


def precision(job: Job) -> str:
    return PRECISIONS[job.arguments.choice("PRECISION")]


def _registration(band: Band) -> dict[str, str]:
    return {key: value for key, value in band.metadata.items() if key == "AREA_OR_POINT"}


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
