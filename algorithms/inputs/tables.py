"""From a QGIS layer without geometry, or the path of a CSV, to the table that `rasters` reads."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import NamedTuple

from qgis.core import (
    NULL,
    QgsFeatureRequest,
    QgsField,
    QgsProcessingFeatureSourceDefinition,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QUrl, QUrlQuery

from ...core.engine.run import Run
from ...rasters.basics.datasets import query_layers
from ...rasters.reading.sheets import Row, Sheet
from ...rasters.reading.vector_files import is_text_table
from ..basics.arguments import Arguments
from ..basics.qt import field
from .raster_layers import title_of
from .sources import layer_of

_USUAL_ENCODINGS = ("utf", "system", "windows-1252", "iso-8859-1", "latin1")


class TableInput(NamedTuple):
    sheet: Sheet
    chosen: set[int] | None = None  # the lines that are selected, or that pass a filter
    path: str = ""

    @classmethod
    def if_given(cls, arguments: Arguments, name: str) -> TableInput | None:
        """Return None unless the parameter holds a table without geometry."""
        if not arguments.is_set(name):
            return None
        given = arguments.raw(name)
        source = arguments.get("Source", name)
        layer = layer_of(given, arguments.context)
        if source is None or not isinstance(layer, QgsVectorLayer):
            is_table = os.path.isfile(path := str(given)) and is_text_table(path)
            return cls(Sheet.of_text(path, Run(threads=1)), None, path) if is_table else None
        if source.wkbType() != QgsWkbTypes.Type.NoGeometry:
            return None
        is_whole = not (layer.subsetString() or _is_narrowed(arguments.values[name]))
        ids = None if is_whole else {each.id() for each in source.getFeatures(QgsFeatureRequest())}
        if path := _saved_text(layer):
            # QGIS takes a heading for the titles, and may drop columns, or the zeros of an id.
            sheet = replace(Sheet.of_text(path, Run(threads=1)), aliases=layer.fields().names())
            if ids and layer.providerType() == "ogr":
                ids = _lines_of_features(ids, sheet, path)
            return cls(sheet, ids, path)
        rows = [
            Row(each.id(), each.id(), [None if v == NULL else v for v in each.attributes()])
            for each in layer.getFeatures()
        ]
        types = [QgsField(each) for each in layer.fields()]
        return cls(Sheet.of_fields(title_of(layer), layer.fields().names(), types, rows), ids)

    def field(self, name: str, is_id: bool = False) -> QgsField:
        title, kind, _ = self.sheet.column(name, is_id)
        own = field(title, kind) if isinstance(kind, type) else QgsField(kind)
        own.setName(title)
        return own


def _is_narrowed(value: object) -> bool:
    return isinstance(value, QgsProcessingFeatureSourceDefinition) and bool(
        value.selectedFeaturesOnly
        or value.featureLimit >= 0
        or getattr(value, "filterExpression", "")
    )


def _saved_text(layer: QgsVectorLayer) -> str:
    """Return the text file of a layer, unless it has edits, added fields or an encoding of its own."""
    kind, provider = layer.providerType(), layer.dataProvider()
    parts = QgsProviderRegistry.instance().decodeUri(kind, layer.source())
    path = parts.get("path") or ""
    is_text = kind == "delimitedtext" or (kind == "ogr" and provider.storageType() == "CSV")
    stated = QUrlQuery(QUrl(layer.source())).queryItemValue("encoding")
    encoding = (provider.encoding() if kind == "ogr" else stated) or "UTF-8"
    is_as_saved = not layer.isModified() and layer.fields().count() == provider.fields().count()
    is_plain = is_as_saved and encoding.lower().startswith(_USUAL_ENCODINGS)
    return path if is_text and is_plain and os.path.isfile(path) else ""


def _lines_of_features(ids: set[int], sheet: Sheet, path: str) -> set[int]:
    """GDAL numbers a CSV's records from 1, after whatever it has taken for the titles."""
    count = sum(query_layers(path, lambda layer: layer.GetFeatureCount()))
    return {line for number, line in enumerate(sheet.lines[-count:], 1) if number in ids}
