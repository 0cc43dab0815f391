"""Writing features to any sink that Processing offers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDataSourceUri,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessing,
    QgsProcessingOutputLayerDefinition,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.basics.errors import PriorityFloodError
from ...core.engine.run import Run
from ...rasters.writing.features import Feature, Table
from ...rasters.writing.formats import refuse_shared_geopackage
from ...rasters.writing.staging import Staging
from ..basics.arguments import Arguments
from ..basics.fields import field
from ..basics.text import tr

_BATCH = 2000
_FAITHFUL = (".gpkg", ".shp", ".fgb", ".geojson", ".sqlite")


class VectorSink:
    """A file is staged like a raster. Other sinks, such as databases, are written directly."""

    def __init__(
        self, arguments: Arguments, name: str, staging: Staging, id_field: QgsField | None
    ) -> None:
        self._arguments, self._name, self._id_field = arguments, name, id_field
        self._path = self._staged = ""
        self.result = ""  # once it is written, the output's path or layer id
        given = str(arguments.raw(name))
        if given != QgsProcessing.TEMPORARY_OUTPUT and not re.match(r"\w{2,}:", given):
            self._path = arguments.get("OutputLayer", name)
            if not QgsVectorFileWriter.driverForExtension(Path(self._path).suffix):
                raise PriorityFloodError(
                    tr("Cannot write {0}: no vector format has that extension.").format(self._path)
                )
            self._staged = str(staging.reserve(self._path))
            if self._path.lower().endswith(".gpkg"):
                refuse_shared_geopackage(self._path, is_raster=False)
        elif given.startswith("ogr:") and (uri := QgsDataSourceUri(given[4:])).table():
            layer = f"{uri.database()}|layername={uri.table()}"
            exists = Path(uri.database()).is_file() and _open(layer).isValid()
            staging.reserve_layer(uri.database(), uri.table(), exists)

    @property
    def rounds_numbers(self) -> bool:
        """A shapefile keeps 15 decimals, which loses the steps of low ground."""
        suffix = Path(self._path).suffix.lower()
        return bool(self._path) and (suffix == ".shp" or suffix not in _FAITHFUL)

    def write(self, table: Table, features: Iterable[Feature], crs: str, run: Run) -> None:
        fields = [
            self._id_field if kind is object else field(name, kind)
            for name, kind in table.fields.items()
        ]
        self.write_fields(getattr(QgsWkbTypes.Type, table.geometry), fields, features, crs, run)

    def write_fields(
        self,
        geometry: QgsWkbTypes.Type,
        columns: list[QgsField],
        rows: Iterable[Feature],
        wkt: str,
        run: Run,
    ) -> None:
        arguments, fields = self._arguments, QgsFields()
        crs = QgsCoordinateReferenceSystem.fromWkt(wkt)
        for each in columns:
            fields.append(each)
        values = dict(arguments.values)
        if self._staged:
            values[self._name] = staged = QgsProcessingOutputLayerDefinition(self._staged)
            staged.createOptions = getattr(arguments.values[self._name], "createOptions", {})
        sink, identifier = arguments.algorithm.parameterAsSink(
            values, self._name, arguments.context, fields, geometry, crs
        )
        failure = tr("Cannot write {0}").format(self._path or identifier)
        if sink is None:
            raise PriorityFloodError(failure)
        features, count = (_feature(fields, *row) for row in rows), 0
        while batch := list(islice(features, _BATCH)):
            run.report()
            count += len(batch)
            if not sink.addFeatures(batch, QgsFeatureSink.Flag.FastInsert):
                raise PriorityFloodError(f"{failure}: {sink.lastError()}")
        del sink  # Closes the file.
        if not crs.isValid() and (layer := arguments.context.getMapLayer(identifier)):
            layer.setCrs(crs)  # Older QGIS takes a memory layer without a CRS for WGS 84.
        if self._staged and count and _features_in(self._staged) < count:
            raise PriorityFloodError(
                tr("{0}: it came out incomplete. Is the disk full?").format(failure)
            )
        self.result = self._path or identifier


def _feature(fields: QgsFields, wkb: bytes, attributes: Sequence[object]) -> QgsFeature:
    feature = QgsFeature(fields)
    if wkb:
        shape = QgsGeometry()
        shape.fromWkb(wkb)
        feature.setGeometry(shape)
    feature.setAttributes(list(attributes))
    return feature


def _features_in(path: str) -> float:
    """Count a file's features. QGIS does not report a failure to write the last of them."""
    if Path(path).suffix.lower() not in _FAITHFUL:
        return float("inf")  # Some formats can be written but not read back.
    layer = _open(path)
    return layer.featureCount() if layer.isValid() else 0


def _open(source: str) -> QgsVectorLayer:
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    return QgsVectorLayer(source, "", "ogr", options)
