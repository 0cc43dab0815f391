"""Vector inputs, as ids and shapes in the DEM's CRS."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from osgeo import gdal, ogr, osr

from ...core.basics.errors import PriorityFloodError
from ..basics.gdal_calls import as_text, gdal_task
from ..basics.layout import Layout, reference_of
from .text.tables import named_column


class Shape(NamedTuple):
    id: object
    wkb: bytes | None  # None if it is empty, or has no place in the DEM's CRS
    name: str = ""  # for the log, if not by its id
    area: object = None  # a gauge's known area in km², as its field holds it
    kept: Sequence[object] = ()


class Fields(NamedTuple):
    """The fields that are read with the shapes."""

    id: str = ""  # by default the feature's id
    area: str = ""
    kept: Sequence[str] = ()


class Layer(NamedTuple):
    shapes: list[Shape]
    path: str
    name: str
    kept_types: dict[str, object]


def read_layer(source: str, layout: Layout, fields: Fields) -> Layer:
    """Read a file, or a layer given as `file|layername=name`."""
    path, _, name = source.partition("|layername=")
    with gdal_task(f"Cannot read {path}", is_reading=True) as messages:
        flags = gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR
        dataset = messages.need(gdal.OpenEx(path, flags))
        if path.lower().endswith(".csv") and dataset.GetLayer(0).GetGeomType() == ogr.wkbNone:
            options = _coordinate_options(dataset.GetLayer(0), path)
            dataset = messages.need(gdal.OpenEx(path, flags, open_options=options))
        layer = dataset.GetLayerByName(name) if name else dataset.GetLayer(0)
        if layer is None or (not name and dataset.GetLayerCount() > 1):
            names = [dataset.GetLayer(n).GetName() for n in range(dataset.GetLayerCount())]
            raise PriorityFloodError(
                f"Name a layer, as in {path}|layername=NAME. It has: {', '.join(names)}."
            )
        types = {each.name.lower(): (each.type, each.GetSubType()) for each in layer.schema}
        types.setdefault(layer.GetFIDColumn().lower(), (ogr.OFTInteger64, 0))  # QGIS shows it too.
        for field in filter(None, (fields.id, fields.area, *fields.kept)):
            if field.lower() not in types:
                known = ", ".join(each.name for each in layer.schema)
                raise PriorityFloodError(f"{path} has no field {field}. Its fields are: {known}.")
        origin, target = layer.GetSpatialRef(), reference_of(layout.ground_crs)
        transform = osr.CoordinateTransformation(origin, target) if origin and target else None
        features = list(layer)
        name = as_text(layer.GetName())
    shapes = [
        Shape(
            _value(each, fields.id) if fields.id else each.GetFID(),
            _to_wkb(each, transform),
            area=_value(each, fields.area) if fields.area else None,
            kept=[_value(each, field) for field in fields.kept],
        )
        for each in features
    ]
    return Layer(shapes, path, name, {field: types[field.lower()] for field in fields.kept})


def _coordinate_options(table: ogr.Layer, path: str) -> list[str]:
    """Tell GDAL which columns of a CSV hold x and y."""
    titles = [as_text(each.name) for each in table.schema]
    columns = {axis: named_column(axis.lower(), titles, path) for axis in "XY"}
    if None in columns.values():
        raise PriorityFloodError(
            f"{path} has no columns named x and y. Its columns are: {', '.join(titles)}."
        )
    return [f"{axis}_POSSIBLE_NAMES={titles[at]}" for axis, at in columns.items() if at is not None]


def _value(feature: ogr.Feature, field: str) -> object:
    value = feature.GetFID() if feature.GetFieldIndex(field) < 0 else feature.GetField(field)
    return as_text(value) if isinstance(value, (str, bytes)) else value


def _to_wkb(feature: ogr.Feature, transform: osr.CoordinateTransformation | None) -> bytes | None:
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
