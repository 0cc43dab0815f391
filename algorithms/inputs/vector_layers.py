"""Reading features into the DEM's CRS."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from qgis.core import (
    NULL,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsGeometry,
    QgsGeometryEngine,
    QgsProcessingFeatureSource,
)

from ...core.basics.errors import PriorityFloodError
from ...core.engine.run import Run
from ...rasters.reading.features import Fields, Shape
from ..basics.arguments import Arguments
from ..basics.text import tr

_NO_FIELDS = Fields()


def prepared(shape: QgsGeometry) -> QgsGeometryEngine:
    """Return an engine for many tests against one geometry, which must outlive it."""
    engine = QgsGeometry.createGeometryEngine(shape.constGet())
    engine.prepareGeometry()
    return engine


@dataclass(frozen=True)
class VectorInput:
    source: QgsProcessingFeatureSource

    @classmethod
    def of(cls, arguments: Arguments, name: str) -> VectorInput:
        return cls(arguments.required("Source", name))

    @classmethod
    def if_set(cls, arguments: Arguments, name: str) -> VectorInput | None:
        return cls.of(arguments, name) if arguments.is_set(name) else None

    def field(self, name: str) -> QgsField:
        fields = self.source.fields()
        if (position := fields.lookupField(name)) < 0:
            fault, names = (
                tr("{0} has no field {1}. Its fields are: {2}."),
                ", ".join(fields.names()),
            )
            raise PriorityFloodError(fault.format(self.source.sourceName(), name, names))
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

    def shapes(
        self, crs: str, arguments: Arguments, run: Run, fields: Fields = _NO_FIELDS
    ) -> list[Shape]:
        return [
            Shape(
                feature[fields.id] if fields.id else feature.id(),
                shape and bytes(shape.asWkb()),
                area=feature[fields.area] if fields.area and feature[fields.area] != NULL else None,
                kept=[feature[name] for name in fields.kept],
            )
            for feature, shape in self.placed(crs, arguments, run)
        ]


def projection(
    origin: QgsCoordinateReferenceSystem, crs: str, arguments: Arguments
) -> QgsCoordinateTransform:
    """If either CRS is unknown, the transform leaves coordinates as they are."""
    target = QgsCoordinateReferenceSystem.fromWkt(crs)
    return QgsCoordinateTransform(origin, target, arguments.context.transformContext())
