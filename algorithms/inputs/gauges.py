"""The points whose catchments are wanted: those of a layer, and one clicked on the map."""

from qgis.core import QgsCsException, QgsField, QgsGeometry

from ...core.basics.errors import PriorityFloodError
from ...core.engine.run import Run
from ...rasters.reading.features import Shape
from ..basics.arguments import Arguments
from ..basics.fields import field
from ..basics.text import tr
from .vector_layers import VectorInput, projection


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

    def shapes(self, crs: str, arguments: Arguments, run: Run) -> list[Shape]:
        shapes = self.layer.shapes(crs, arguments, run, self._id_name) if self.layer else []
        if self._click:
            point, origin = self._click
            try:
                transform = projection(origin, crs, arguments)
                placed = QgsGeometry.fromPointXY(transform.transform(point))
            except QgsCsException:
                placed = QgsGeometry()
            wkb = bytes(placed.asWkb()) or None
            shapes.append(Shape(None if self.layer else 1, wkb, tr("The picked point")))
        return shapes
