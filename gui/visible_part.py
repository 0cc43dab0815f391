"""The part of a DEM that the map shows, as a layer of its own."""

from qgis.core import QgsCsException, QgsMapSettings, QgsProcessingUtils, QgsProject, QgsRasterLayer

from ..algorithms.basics.text import tr
from ..algorithms.inputs.raster_layers import RasterInput, title_of
from ..algorithms.outputs import raster_styles
from ..algorithms.outputs.loading import free_name
from ..core.basics.errors import PriorityFloodError
from ..rasters.reading.cropping import crop
from .session import band_of
from .view import to_crs


def visible_part(layer: QgsRasterLayer, settings: QgsMapSettings) -> QgsRasterLayer:
    """It is a virtual raster, so nothing is copied."""
    band = band_of(layer)
    raster = RasterInput.of_layer(layer, band)
    if raster.provider is not None:
        raise PriorityFloodError(
            tr("{0} is no file. Export the part that you need.").format(raster.name)
        )
    try:
        box = to_crs(settings, layer.crs()).transformBoundingBox(settings.visibleExtent())
    except QgsCsException:
        raise PriorityFloodError(tr("The map shows too much of the world. Zoom in.")) from None
    path = QgsProcessingUtils.generateTempFilename("visible_part.vrt")
    crop(raster.source, (box.xMinimum(), box.xMaximum()), (box.yMinimum(), box.yMaximum()), path)
    options = QgsRasterLayer.LayerOptions()
    options.skipCrsValidation = True
    part = QgsRasterLayer(
        path, free_name(tr("{0}, visible part").format(title_of(layer))), "gdal", options
    )
    part.setCrs(layer.crs())
    part.dataProvider().setUserNoDataValue(1, layer.dataProvider().userNoDataValues(band))
    part.dataProvider().setUseSourceNoDataValue(1, raster.source.use_tag)
    raster_styles.like_input(part, {"look": raster_styles.look_of(layer, band)})
    return QgsProject.instance().addMapLayer(part)
