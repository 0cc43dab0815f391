"""The files behind a layer, whatever its provider and however it was given."""

from __future__ import annotations

from collections.abc import Iterator

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsRasterDataProvider,
    QgsVirtualLayerDefinition,
)
from qgis.PyQt.QtCore import QUrl

from ...rasters.basics.datasets import layer_names
from ...rasters.reading.source import Source
from ...rasters.writing.guards import A_RASTER, ANY_LAYER
from ..basics.arguments import Arguments

Location = tuple[str, str]  # a file or a database, and the layer in it


def inputs_of(arguments: Arguments) -> list[Location]:
    layers: list[QgsMapLayer] = []
    for each in arguments.algorithm.parameterDefinitions():
        if each.type() in ("raster", "multilayer", "source", "mesh"):
            layers += [layer_of(one, arguments.context) for one in arguments.each_of(each.name())]
    layers = [layer for layer in layers if layer is not None]
    for layer in layers:  # The list grows by the layers that these draw on.
        ids = [each.layerId() for each in layer.dependencies()]
        ids += [each.joinLayerId() for each in getattr(layer, "vectorJoins", list)()]
        others = map(arguments.context.getMapLayer, ids)
        layers += [other for other in others if other not in (None, *layers)]
    return [place for layer in layers for place in locations_of(layer)]


def locations_of(layer: QgsMapLayer) -> Iterator[Location]:
    yield from _decoded(layer.providerType(), layer.source())
    for path in getattr(layer.dataProvider(), "extraDatasets", list)():
        yield path, ANY_LAYER


def layer_of(value: object, context: QgsProcessingContext) -> QgsMapLayer | None:
    """Find the layer that a parameter's value stands for, among those that are loaded."""
    if isinstance(value, QgsMapLayer):
        return value
    return QgsProcessingUtils.mapLayerFromString(str(value), context, False)


def _decoded(provider: str, source: str) -> Iterator[Location]:
    if provider == "gdal":
        yield Source.parse(source).path, A_RASTER
    elif provider == "virtualraster":
        decoded = QgsRasterDataProvider.decodeVirtualRasterProviderUri(source)
        for each in (decoded[0] if isinstance(decoded, tuple) else decoded).rInputLayers:
            yield from _decoded(each.provider, each.uri)
    elif provider == "virtual":
        definition = QgsVirtualLayerDefinition.fromUrl(QUrl.fromEncoded(source.encode()))
        for each in definition.sourceLayers():
            yield from _decoded(each.provider(), each.source())
    else:
        parts = QgsProviderRegistry.instance().decodeUri(provider, source)
        path = parts.get("path") or parts.get("dbname") or ""
        name = parts.get("layerName") or parts.get("table") or ANY_LAYER
        if str(parts.get("subset") or "").lstrip().lower().startswith("select"):
            name = ANY_LAYER
        elif not name and path.lower().endswith((".gpkg", ".sqlite")):
            name = next(iter(layer_names(path)[parts.get("layerId") or 0 :]), ANY_LAYER)
        yield path, name
