"""A DEM as the map shows it: from the screen to its cells and back, and the visible part as a layer."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import chain

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsLineString,
    QgsMapSettings,
    QgsPointXY,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
)

from ..algorithms.basics.qt import tr
from ..algorithms.inputs.raster_layers import RasterInput, title_of
from ..algorithms.outputs import raster_styles
from ..algorithms.outputs.loading import free_name
from ..core.basics.arrays import Array
from ..core.basics.errors import PriorityFloodError
from ..rasters.live import LiveDem
from ..rasters.reading.regridding import crop
from .session import band_of

_PULL_PIXELS = 10
_MOST_SAMPLES = 1 << 20
_LATTICE_PIXELS = 32  # between the points that are reprojected
_NOWHERE = 1e15


def reprojected(point: QgsPointXY, transform: QgsCoordinateTransform) -> QgsPointXY | None:
    try:
        point = transform.transform(point)
    except QgsCsException:
        return None
    return point if math.isfinite(point.x() + point.y()) else None


def to_crs(settings: QgsMapSettings, crs: QgsCoordinateReferenceSystem) -> QgsCoordinateTransform:
    return QgsCoordinateTransform(settings.destinationCrs(), crs, settings.transformContext())


class View:
    """Converts between the screen and a DEM's cells. It is valid until the map moves."""

    def __init__(
        self, dem: LiveDem, crs: QgsCoordinateReferenceSystem, settings: QgsMapSettings
    ) -> None:
        self.dem = dem
        self._settings = QgsMapSettings(settings)
        self._to_dem = to_crs(settings, crs)
        self._size = settings.outputSize()
        pixels = self._size.width() * self._size.height()
        self.pixels_in_a_sample = math.ceil(math.sqrt(pixels / _MOST_SAMPLES)) or 1

    def aim(self, point: QgsPointXY, snap_distance: float) -> QgsPointXY | None:
        """Return the point in the DEM's CRS. When zoomed far out, move it to a river a few pixels away."""
        if (placed := reprojected(point, self._to_dem)) is None:
            return None
        radius = _PULL_PIXELS * self._cells_in_a_pixel(point) * self.dem.solver.spacing.usual_side
        river = radius > snap_distance and self.dem.river_near(placed.x(), placed.y(), radius)
        return QgsPointXY(*river) if river else placed

    def pixel_of(self, point: QgsPointXY) -> QgsPointXY:
        return self._settings.mapToPixel().transform(point)

    def line_along(self, cells: Array, near: QgsPointXY) -> QgsGeometry:
        """Return a line through cells, in the map's CRS, without the vertices that the screen cannot show."""
        stride = max(int(2 * self._cells_in_a_pixel(near)), 1)
        x, y = self.dem.solver.layout.centres(np.append(cells[::stride], cells[-1]))
        return self.on_the_map(QgsGeometry(QgsLineString(x.tolist(), y.tolist())))

    def on_the_map(self, shape: QgsGeometry) -> QgsGeometry:
        """Reproject a shape from the DEM's CRS to the map's. It becomes empty if that fails."""
        dem_crs = self._to_dem.destinationCrs()
        map_crs = self._to_dem.sourceCrs()
        try:
            shape.transform(QgsCoordinateTransform(dem_crs, map_crs, self._to_dem.context()))
        except QgsCsException:
            return QgsGeometry()
        return shape

    @cached_property
    def numbers(self) -> Array:
        """The number of the cell under each sample of the screen, as `LiveCatchments` gives it."""
        sides = self._size.height(), self._size.width()
        down, across = (np.arange(0, side + _LATTICE_PIXELS, _LATTICE_PIXELS) for side in sides)
        to_map = self._settings.mapToPixel().toMapCoordinates
        # Thousands of points alive at once would set off Python's collector, which takes 50 ms.
        points = (
            reprojected(to_map(x, y), self._to_dem) for y in down.tolist() for x in across.tolist()
        )
        pairs = ((math.nan,) * 2 if p is None else (p.x(), p.y()) for p in points)
        coordinates = np.fromiter(chain.from_iterable(pairs), float).reshape(-1, 2)
        places = self.dem.places_of(*coordinates.T)
        places = np.nan_to_num(places, nan=_NOWHERE).reshape(down.size, across.size, 2)
        for axis in (1, 0):
            step = self.pixels_in_a_sample
            samples = (np.arange(0, sides[axis], step) + step / 2) / _LATTICE_PIXELS
            before = np.minimum(samples.astype(np.intp), places.shape[axis] - 2)
            rises = np.diff(places, axis=axis).take(before, axis)
            rises *= (samples - before).reshape((-1, 1, 1)[: 3 - axis])
            rises += places.take(before, axis)
            places = rises
        return self.dem.catchments.numbers_at(places)

    def _cells_in_a_pixel(self, point: QgsPointXY) -> float:
        beside = QgsPointXY(point.x() + self._settings.mapUnitsPerPixel(), point.y())
        here, there = reprojected(point, self._to_dem), reprojected(beside, self._to_dem)
        if here is None or there is None:
            return 0.0
        return float(here.distance(there)) / self.dem.solver.layout.cell_size[0]


def visible_parts(tiles: list[QgsRasterLayer], settings: QgsMapSettings) -> list[QgsRasterLayer]:
    """Add the visible part of each tile to the project, as a virtual raster, which copies nothing."""
    try:
        box = to_crs(settings, tiles[0].crs()).transformBoundingBox(settings.visibleExtent())
    except QgsCsException:
        raise PriorityFloodError(tr("The map shows too much of the world. Zoom in.")) from None
    seen = [each for each in tiles if each.extent().intersect(box).area()] or tiles[:1]
    parts = [_part_of(each, band_of(tiles[0]), box) for each in seen]
    return QgsProject.instance().addMapLayers(parts)


def _part_of(layer: QgsRasterLayer, band: int, box: QgsRectangle) -> QgsRasterLayer:
    raster = RasterInput.of_layer(layer, band)
    if raster.provider is not None:
        raise PriorityFloodError(
            tr("{0} is no file. Export the part that you need.").format(raster.name)
        )
    path = QgsProcessingUtils.generateTempFilename("visible_part.vrt")
    crop(raster.source, (box.xMinimum(), box.xMaximum()), (box.yMinimum(), box.yMaximum()), path)
    options = QgsRasterLayer.LayerOptions()
    options.skipCrsValidation = True
    name = free_name(tr("{0}, visible part").format(title_of(layer)))
    part = QgsRasterLayer(path, name, "gdal", options)
    part.setCrs(layer.crs())
    part.dataProvider().setUserNoDataValue(1, layer.dataProvider().userNoDataValues(band))
    part.dataProvider().setUseSourceNoDataValue(1, raster.source.use_tag)
    raster_styles.like_input(part, {"look": raster_styles.look_of(layer, band)})
    return part
