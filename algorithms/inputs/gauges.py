"""The points whose catchments are wanted: those of a layer, and one clicked on the map."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from qgis.core import QgsCsException, QgsField, QgsPointXY

from ...core.basics.errors import PriorityFloodError
from ...rasters.basics.layout import Layout
from ..basics.arguments import Arguments
from ..basics.text import tr
from ..framework.job import Job
from .vector_layers import VectorInput, field, projection


@dataclass(frozen=True)
class Gauge:
    id: Any
    name: str  # for the log
    row: float
    column: float


class GaugeInput:
    def __init__(self, arguments: Arguments) -> None:
        self.layer = VectorInput.if_set(arguments, "POINTS")
        self._click = None
        if arguments.is_set("POINT"):
            self._click = arguments.get("Point", "POINT"), arguments.get("PointCrs", "POINT")
        elif self.layer is None:
            raise PriorityFloodError(tr("Choose a layer of points, or pick a point on the map."))
        self._id_name = arguments.text("ID_FIELD") if self.layer else ""
        self.id_field = field("id", int)
        if self.layer and self._id_name:
            self.id_field = QgsField(self.layer.field(self._id_name))
            self._id_name = self.id_field.name()
            self.id_field.setName("id")

    def read(self, job: Job, layout: Layout) -> list[Gauge]:
        gauges = list(self._of_layer(job, layout))
        if self._click:
            point, crs = self._click
            try:
                point = projection(crs, layout.crs, job.arguments).transform(point)
            except QgsCsException:
                job.warn(tr("The picked point has no place in the DEM's CRS."))
            else:
                gauges.append(
                    _gauge(None if self.layer else 1, tr("The picked point"), point, layout)
                )
        if not gauges:
            raise PriorityFloodError(tr("No point has a place on the DEM. Check the points' CRS."))
        return gauges

    def _of_layer(self, job: Job, layout: Layout) -> Iterator[Gauge]:
        placed = self.layer.placed(layout.crs, job.arguments, job.run) if self.layer else ()
        for feature, shape in placed:
            identity = feature[self._id_name] if self._id_name else feature.id()
            name = tr("Point {0}").format(identity)
            if shape is None:
                job.warn(
                    tr("{0} has no place: it is empty, or outside the DEM's CRS.").format(name)
                )
            elif shape.constGet().dimension():
                raise PriorityFloodError(tr("{0} is a line or a polygon.").format(name))
            else:
                yield from (_gauge(identity, name, point, layout) for point in shape.vertices())


def _gauge(identity: Any, name: str, point: QgsPointXY, layout: Layout) -> Gauge:
    return Gauge(identity, name, *layout.place_of(layout.nearest_turn(point.x()), point.y()))
