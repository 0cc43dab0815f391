"""The gauges whose catchments are wanted: those of a layer, and one clicked on the map."""

from qgis.core import QgsCsException, QgsGeometry

from ...core.basics.errors import PriorityFloodError
from ...core.engine.run import Run
from ...rasters.reading.features import Fields, Shape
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
        self.id_field, self.kept, self._fields = field("id", int), {}, Fields()
        if layer := self.layer:
            self.kept = {
                each.name(): each for each in map(layer.field, arguments.names("KEEP_FIELDS"))
            }
            chosen = (arguments.text(name) for name in ("ID_FIELD", "AREA_FIELD"))
            id_name, area_name = (name and layer.field(name).name() for name in chosen)
            self._fields = Fields(id_name, area_name, list(self.kept))
            self.id_field = layer.field(id_name) if id_name else self.id_field

    def shapes(self, crs: str, arguments: Arguments, run: Run) -> list[Shape]:
        shapes = self.layer.shapes(crs, arguments, run, self._fields) if self.layer else []
        if self._click:
            point, origin = self._click
            try:
                transform = projection(origin, crs, arguments)
                placed = QgsGeometry.fromPointXY(transform.transform(point))
            except QgsCsException:
                placed = QgsGeometry()
            wkb = bytes(placed.asWkb()) or None
            shapes.append(
                Shape(
                    None if self.layer else 1,
                    wkb,
                    tr("The picked point"),
                    kept=[None] * len(self.kept),
                )
            )
        return shapes
