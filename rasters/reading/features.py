"""Vector inputs, as ids and shapes in the DEM's CRS."""

from __future__ import annotations

from typing import NamedTuple

from osgeo import gdal, ogr, osr

from ...core.basics.errors import PriorityFloodError
from ..basics.gdal_calls import gdal_task
from ..basics.layout import Layout, reference_of
from ..basics.text import as_text

_CSV = ["X_POSSIBLE_NAMES=x,east*,lon*", "Y_POSSIBLE_NAMES=y,north*,lat*"]


class Shape(NamedTuple):
    id: object
    wkb: bytes | None  # None if it is empty, or has no place in the DEM's CRS
    name: str = ""  # for the log, if not by its id


def read_shapes(source: str, layout: Layout, id_field: str = "") -> tuple[list[Shape], str, str]:
    """Read a file, or a layer given as `file|layername=name`. Also returns the file and the layer."""
    path, _, name = source.partition("|layername=")
    with gdal_task(f"Cannot read {path}", is_reading=True) as messages:
        flags, options = (
            gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR,
            _CSV * path.lower().endswith(".csv"),
        )
        dataset = messages.need(gdal.OpenEx(path, flags, open_options=options))
        layer = dataset.GetLayerByName(name) if name else dataset.GetLayer(0)
        if layer is None or (not name and dataset.GetLayerCount() > 1):
            names = [dataset.GetLayer(n).GetName() for n in range(dataset.GetLayerCount())]
            raise PriorityFloodError(
                f"Name a layer, as in {path}|layername=NAME. It has: {', '.join(names)}."
            )
        if id_field and layer.GetLayerDefn().GetFieldIndex(id_field) < 0:
            fields = ", ".join(each.name for each in layer.schema)
            raise PriorityFloodError(f"{path} has no field {id_field}. Its fields are: {fields}.")
        origin, target = layer.GetSpatialRef(), reference_of(layout.ground_crs)
        transform = osr.CoordinateTransformation(origin, target) if origin and target else None
        features, name = list(layer), as_text(layer.GetName())
    return (
        [Shape(_id_of(each, id_field), _placed(each, transform)) for each in features],
        path,
        name,
    )


def _id_of(feature: ogr.Feature, field: str) -> object:
    value = feature.GetField(field) if field else feature.GetFID()
    return as_text(value) if isinstance(value, (str, bytes)) else value


def _placed(feature: ogr.Feature, transform: osr.CoordinateTransformation | None) -> bytes | None:
    geometry = feature.GetGeometryRef()
    if geometry is None or geometry.IsEmpty():
        return None
    try:
        with gdal_task(""):
            if transform and geometry.Transform(transform):
                return None
    except PriorityFloodError:
        return None
    return bytes(geometry.ExportToIsoWkb())
