"""Vector outputs: what they hold, and writing them with OGR."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from osgeo import gdal, ogr

from ...core.basics.arrays import Array
from ...core.basics.errors import PriorityFloodError
from ...core.engine.run import Run
from ..basics.gdal_calls import gdal_task
from ..basics.layout import reference_of
from .formats import refuse_shared_geopackage
from .staging import Staging

Feature = tuple[bytes, Sequence[object]]  # WKB, and the attributes

_DRIVERS = {
    ".gpkg": "GPKG",
    ".shp": "ESRI Shapefile",
    ".fgb": "FlatGeobuf",
    ".geojson": "GeoJSON",
    ".sqlite": "SQLite",
}
_FIELD_TYPES = {int: ogr.OFTInteger64, float: ogr.OFTReal, bool: ogr.OFTInteger}


class Table(NamedTuple):
    geometry: str  # such as "MultiPolygon"
    fields: Mapping[str, type]  # `object` stands for the type of the input's id field


class FeatureWriter(Protocol):
    def write(self, table: Table, features: Iterable[Feature], crs: str, run: Run) -> None: ...


def points(x: Array, y: Array) -> Iterator[bytes]:
    return (struct.pack("<BI2d", 1, 1, *place) for place in zip(x.tolist(), y.tolist()))


def features_of(shapes: Iterable[bytes], *columns: Array | Sequence[object]) -> Iterator[Feature]:
    lists = (each if isinstance(each, Sequence) else each.tolist() for each in columns)
    return zip(shapes, zip(*lists))


class VectorFile:
    def __init__(self, path: str, staging: Staging, id_type: type) -> None:
        self._driver, self._id_type = _DRIVERS.get(Path(path).suffix.lower()), id_type
        if self._driver is None:
            raise PriorityFloodError(f"Cannot write {path}: use one of {', '.join(_DRIVERS)}.")
        self._staged = staging.reserve(path)
        if self._driver == "GPKG":
            refuse_shared_geopackage(path, is_raster=False)

    def write(self, table: Table, features: Iterable[Feature], crs: str, run: Run) -> None:
        dataset = None
        with gdal_task(f"Cannot write {self._staged.name}") as messages:
            try:
                dataset = gdal.GetDriverByName(self._driver).Create(str(self._staged), 0, 0, 0, 0)
                geometry = getattr(ogr, f"wkb{table.geometry}")
                name, reference = self._staged.stem, reference_of(crs)
                layer = messages.need(dataset).CreateLayer(name, reference, geometry)
                for name, kind in table.fields.items():
                    own = _FIELD_TYPES.get(self._id_type if kind is object else kind, ogr.OFTString)
                    messages.need(layer).CreateField(ogr.FieldDefn(name, own))
                layer.StartTransaction()
                for shape, attributes in features:
                    run.report()
                    feature = ogr.Feature(layer.GetLayerDefn())
                    feature.SetGeometry(ogr.CreateGeometryFromWkb(shape))
                    for position, value in enumerate(attributes):
                        feature[position] = value
                    layer.CreateFeature(feature)
                layer.CommitTransaction()
            finally:
                dataset = None  # Closes the file, even while a traceback holds this frame.
