"""Reading features into the DEM's CRS, and writing features to any sink that Processing offers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsDataSourceUri,
    QgsFeature,
    QgsFeatureRequest,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPoint,
    QgsProcessing,
    QgsProcessingFeatureSource,
    QgsProcessingOutputLayerDefinition,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt import QtCore

from ...core.basics.arrays import Array
from ...core.basics.errors import PriorityFloodError
from ...core.engine.run import Run
from ...rasters.writing.formats import refuse_shared_geopackage
from ...rasters.writing.staging import Staging
from ..basics.arguments import Arguments
from ..basics.text import tr

# A geometry, or its WKB, and the attributes.
Row = tuple[Any, Sequence[Any]]

_BATCH = 2000
_FAITHFUL = (".gpkg", ".shp", ".fgb", ".geojson", ".sqlite")


def field(name: str, kind: type) -> QgsField:
    if Qgis.QGIS_VERSION_INT >= 33800:
        types = QtCore.QMetaType.Type
        text = types.QString
    else:
        types = QtCore.QVariant.Type
        text = types.String
    return QgsField(
        name, {int: types.LongLong, float: types.Double, bool: types.Int, str: text}[kind]
    )


def points(x: Array, y: Array) -> Iterator[QgsGeometry]:
    return (QgsGeometry(QgsPoint(*place)) for place in zip(x.tolist(), y.tolist()))


def prepared(shape: QgsGeometry) -> Any:
    """Return an engine for many tests against one geometry, which must outlive it."""
    engine = QgsGeometry.createGeometryEngine(shape.constGet())
    engine.prepareGeometry()
    return engine


def rows_of(shapes: Iterable[Any], *columns: Array | list[Any]) -> Iterator[Row]:
    return zip(
        shapes, zip(*(each if isinstance(each, list) else each.tolist() for each in columns))
    )


@dataclass(frozen=True)
class Table:
    geometry: QgsWkbTypes.Type
    fields: Sequence[QgsField]

    @classmethod
    def of(cls, geometry: str, *copied: QgsField, **kinds: type) -> Table:
        """`geometry` is a name in QgsWkbTypes, such as "MultiPolygon"."""
        fields = [*copied, *(field(*each) for each in kinds.items())]
        return cls(getattr(QgsWkbTypes.Type, geometry), fields)


@dataclass(frozen=True)
class VectorInput:
    source: QgsProcessingFeatureSource
    path: str

    @classmethod
    def of(cls, arguments: Arguments, name: str) -> VectorInput:
        source = arguments.required("Source", name)
        layer = arguments.get("VectorLayer", name)
        return cls(source, layer.source() if layer else "")

    @classmethod
    def if_set(cls, arguments: Arguments, name: str) -> VectorInput | None:
        return cls.of(arguments, name) if arguments.is_set(name) else None

    def field(self, name: str) -> QgsField:
        fields = self.source.fields()
        if (position := fields.lookupField(name)) < 0:
            raise PriorityFloodError(
                tr("{0} has no field {1}. Its fields are: {2}.").format(
                    self.source.sourceName(), name, ", ".join(fields.names())
                )
            )
        return fields.at(position)

    def features(self, run: Run) -> Iterator[QgsFeature]:
        unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        for feature in self.source.getFeatures(QgsFeatureRequest(), unchecked):
            run.report()
            yield feature

    def placed(
        self, crs: str, arguments: Arguments, run: Run
    ) -> Iterator[tuple[QgsFeature, QgsGeometry | None]]:
        """Yield each feature with its geometry in this CRS, or None if it has no place there."""
        transform = projection(self.source.sourceCrs(), crs, arguments)
        for feature in self.features(run):
            geometry = feature.geometry()
            try:
                geometry.transform(transform)
            except QgsCsException:
                geometry = QgsGeometry()
            yield feature, None if geometry.isEmpty() else geometry


def projection(
    origin: QgsCoordinateReferenceSystem, crs: str, arguments: Arguments
) -> QgsCoordinateTransform:
    """If either CRS is unknown, the transform leaves coordinates as they are."""
    target = QgsCoordinateReferenceSystem.fromWkt(crs)
    return QgsCoordinateTransform(origin, target, arguments.context.transformContext())


class VectorDestination:
    """A file is staged like a raster. Other sinks, such as databases, are written directly."""

    def __init__(
        self, arguments: Arguments, name: str, table: Table, crs: str, staging: Staging
    ) -> None:
        self._arguments, self._name, self._table = arguments, name, table
        self._crs = QgsCoordinateReferenceSystem.fromWkt(crs)
        self._path = self._staged = ""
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
            exists = (
                Path(uri.database()).is_file()
                and _open(f"{uri.database()}|layername={uri.table()}").isValid()
            )
            staging.reserve_layer(uri.database(), uri.table(), exists)

    @property
    def rounds_numbers(self) -> bool:
        """A shapefile keeps 15 decimals, which loses the steps of low ground."""
        suffix = Path(self._path).suffix.lower()
        return bool(self._path) and (suffix == ".shp" or suffix not in _FAITHFUL)

    def write(self, rows: Iterable[Row], run: Run) -> str:
        """Write the features, and return the output's path or layer id."""
        arguments, fields = self._arguments, QgsFields()
        for each in self._table.fields:
            fields.append(each)
        values = dict(arguments.values)
        if self._staged:
            values[self._name] = QgsProcessingOutputLayerDefinition(self._staged)
            values[self._name].createOptions = getattr(
                arguments.values[self._name], "createOptions", {}
            )
        sink, identifier = arguments.algorithm.parameterAsSink(
            values, self._name, arguments.context, fields, self._table.geometry, self._crs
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
        if not self._crs.isValid() and (layer := arguments.context.getMapLayer(identifier)):
            layer.setCrs(self._crs)  # Older QGIS takes a memory layer without a CRS for WGS 84.
        if self._staged and count and _features_in(self._staged) < count:
            raise PriorityFloodError(
                tr("{0}: it came out incomplete. Is the disk full?").format(failure)
            )
        return self._path or identifier


def _feature(fields: QgsFields, shape: Any, attributes: Sequence[Any]) -> QgsFeature:
    feature = QgsFeature(fields)
    if isinstance(shape, bytes):
        shape, wkb = QgsGeometry(), shape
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
