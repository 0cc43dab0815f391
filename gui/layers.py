"""The layers that the map tool keeps in the project for one DEM. The user may edit, save or remove each."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from qgis.core import (
    QgsDefaultValue,
    QgsFeature,
    QgsFeatureRequest,
    QgsGeometry,
    QgsMapLayer,
    QgsProject,
    QgsRasterLayer,
    QgsSingleSymbolRenderer,
    QgsVectorDataProvider,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QObject, QSignalBlocker, QTimer, pyqtSignal

from ..algorithms.basics.qt import field, tr
from ..algorithms.inputs.raster_layers import title_of
from ..algorithms.outputs import vector_styles
from ..algorithms.outputs.loading import free_name
from ..algorithms.outputs.vector_sinks import fields_of
from ..core.options import FOR_CATCHMENTS, Options
from ..rasters.reading.features import Shape
from ..rasters.tools.catchments import CATCHMENT_TABLE, NEWER_FIELDS
from ..rasters.tools.streams import REACH_TABLE
from ..rasters.tools.tool import Figures
from ..rasters.writing.features import Feature, Table
from . import styles
from .records import Record

RIVERS, CATCHMENTS, CLICKS, CULVERTS = "rivers", "catchments", "clicks", "culverts"
OUTLETS = "outlets"

# The clicks stay where they were made, so that snapping again cannot make an outlet drift.
_TABLES = {  # from the top of the map down
    OUTLETS: Table("Point", {"id": int, "caption": str}),
    CLICKS: Table("Point", {"id": int}),
    CULVERTS: Table("LineString", {"id": int, "direction": int}),
    RIVERS: REACH_TABLE,
    CATCHMENTS: CATCHMENT_TABLE,
}
# Projects store these, so they never change.
ROLE, _DEM, _SETTINGS, _CULVERTS_USED, RECORDS = (
    f"priority_flood/{each}" for each in ("role", "dem", "settings", "culverts", "records")
)
SKIP_PROMPT = "skipMemoryLayersCheck"
_REMEMBERED = ("snap_distance", "breach", "sea_level", "border")
_DOT_OF_1_1 = "#e4572e"


def settings_text(options: Options) -> str:
    return json.dumps({name: options.parameter_value(name) for name in _REMEMBERED})


def all_features(layer: QgsVectorLayer, has_shapes: bool = True) -> list[QgsFeature]:
    """Read the saved features, with those that the layer's filter hides."""
    request = QgsFeatureRequest()
    if not has_shapes:
        request.setFlags(QgsFeatureRequest.Flag.NoGeometry)
    with _unfiltered(layer.dataProvider()):
        return list(layer.dataProvider().getFeatures(request))


@contextmanager
def _unfiltered(provider: QgsVectorDataProvider) -> Iterator[None]:
    if not (subset := provider.subsetString()):
        yield
        return
    with QSignalBlocker(provider):
        provider.setSubsetString("")
        try:
            yield
        finally:
            provider.setSubsetString(subset)


def own_layers() -> list[QgsMapLayer]:
    return [
        each for each in QgsProject.instance().mapLayers().values() if each.customProperty(_DEM)
    ]


def dems_with_work() -> list[QgsRasterLayer]:
    """List the DEMs on which the user has kept catchments, or drawn culverts."""
    kept = (each for each in own_layers() if each.customProperty(ROLE, RIVERS) != RIVERS)
    dems = (QgsProject.instance().mapLayer(each.customProperty(_DEM)) for each in kept)
    return [each for each in dems if each is not None]


class Layers(QObject):
    edited = pyqtSignal()
    selected = pyqtSignal(int)  # the id of a catchment

    def __init__(self, dem: QgsRasterLayer) -> None:
        super().__init__()
        self._dem_id = dem.id()
        self._title = title_of(dem)
        self._crs = dem.crs()
        for role in (CLICKS, CULVERTS, CATCHMENTS):
            if layer := self.find(role):
                self._watch(layer, role)

    def find(self, role: str) -> QgsVectorLayer | None:
        own = (n for n in own_layers() if n.customProperty(_DEM) == self._dem_id and n.isValid())
        return next((each for each in own if each.customProperty(ROLE) == role), None)

    def remembered(self) -> Options | None:
        """The settings with which the kept catchments were made, or the culverts drawn."""
        with suppress(ValueError, TypeError, KeyError):
            if layer := self.find(CLICKS) or self.find(CULVERTS):
                stored = json.loads(layer.customProperty(_SETTINGS))
                return FOR_CATCHMENTS.updated({name: stored[name] for name in _REMEMBERED})
        return None

    def remember(self, options: Options) -> None:
        for role in (CLICKS, CULVERTS):
            _set_property(self.find(role), _SETTINGS, settings_text(options))

    def lost_culverts(self) -> int:
        """Count the culverts that the catchments of release 1.1 used, if its project did not save them."""
        with suppress(ValueError, TypeError):
            if (layer := self.find(CLICKS)) and self.ids(CATCHMENTS) and not self.ids(CULVERTS):
                return int(layer.customProperty(_CULVERTS_USED, 0))
        return 0

    def forget_lost_culverts(self) -> None:
        if layer := self.find(CLICKS):
            layer.removeCustomProperty(_CULVERTS_USED)

    def records(self) -> dict[int, Record]:
        with suppress(ValueError, TypeError, AttributeError):
            if layer := self.find(CATCHMENTS):
                stored = json.loads(layer.customProperty(RECORDS))
                return {int(number): Record(*each) for number, each in stored.items()}
        return {}

    def set_records(self, records: Mapping[int, Record]) -> None:
        _set_property(self.find(CATCHMENTS), RECORDS, json.dumps(records))

    def deleted_catchments(self) -> set[int]:
        layer = self.find(CATCHMENTS)
        if layer is None or layer.fields().lookupField("id") < 0:
            return set()
        return set(self.records()) - self.ids(CATCHMENTS)

    def rows(self) -> dict[int, dict[str, Any]]:
        """Read the fields of the kept catchments."""
        return {
            number: dict(zip(each.fields().names(), each.attributes()))
            for number, each in self._by_id(CATCHMENTS, has_shapes=False).items()
        }

    def shape_of(self, number: int) -> QgsGeometry:
        return self._by_id(CATCHMENTS).get(number, QgsFeature()).geometry()

    def point_culverts(self, directions: Mapping[str, int]) -> None:
        """Note which way the water runs through each, for its arrow. The lines stay as they were drawn."""
        if not (directions and (layer := self.find(CULVERTS))):
            return
        if _add_fields(layer, ["direction"], int):
            styles.add_culvert_arrow(layer)
            layer.emitStyleChanged()
        if (place := layer.dataProvider().fields().lookupField("direction")) >= 0:
            changes = {
                each.id(): {place: directions[str(number)]}
                for number, each in self._by_id(CULVERTS).items()
                if str(number) in directions and each[place] != directions[str(number)]
            }
            if changes:
                layer.dataProvider().changeAttributeValues(changes)
                _refresh(layer)

    def shapes(self, role: str) -> list[Shape]:
        """Read the clicks or the culverts."""
        label = tr("Click {0}") if role == CLICKS else ""
        return [
            Shape(number, bytes(each.geometry().asWkb()) or None, label.format(number))
            for number, each in self._by_id(role).items()
        ]

    def ids(self, role: str) -> set[int]:
        return set(self._by_id(role, has_shapes=False))

    def add(self, role: str, shape: QgsGeometry) -> int:
        """Add a click or a culvert, and return its id."""
        taken = self.ids(role) | (self.ids(CATCHMENTS) if role == CLICKS else set())
        number = max([0, *taken]) + 1
        self.put(role, [(bytes(shape.asWkb()), [number])])
        return number

    def put(self, role: str, features: Iterable[Feature], figures: Figures | None = None) -> None:
        """Add features. One whose id exists is updated, and keeps the fields that the user has added."""
        layer = self.find(role) or self._create(role, figures or {})
        if role == CATCHMENTS:
            _add_fields(layer, NEWER_FIELDS, float)
        known = self._by_id(role)
        provider, new = layer.dataProvider(), []
        places = [provider.fields().lookupField(name) for name in _TABLES[role].fields]
        for wkb, values in features:
            (shape := QgsGeometry()).fromWkb(wkb)
            attributes = {place: value for place, value in zip(places, values) if place >= 0}
            if (old := known.get(values[0])) is not None:  # type: ignore[call-overload]
                provider.changeFeatures({old.id(): attributes}, {old.id(): shape})
                continue
            new.append(feature := QgsFeature(provider.fields()))
            feature.setGeometry(shape)
            feature.setAttributes(list(map(attributes.get, range(provider.fields().count()))))
        provider.addFeatures(new)
        _refresh(layer)

    def delete(self, role: str, number: int) -> None:
        if (layer := self.find(role)) and (feature := self._by_id(role).get(number)) is not None:
            layer.dataProvider().deleteFeatures([feature.id()])
            _refresh(layer)

    def drop_rivers(self) -> None:
        """Remove the layer of rivers, unless the user has saved it to a file.

        The removal waits for the event loop: QGIS crashes if one removal starts within another.
        """
        if layer := self.find(RIVERS):
            layer.removeCustomProperty(ROLE)
            if layer.providerType() == "memory":
                layer.setName("")  # Frees the name for the next ones.
                QTimer.singleShot(0, partial(_remove, layer.id()))

    def _watch(self, layer: QgsVectorLayer, role: str) -> None:
        if role == CATCHMENTS:
            layer.selectionChanged.connect(self._tell_of_selection)
        if role not in (RIVERS, OUTLETS):
            layer.afterCommitChanges.connect(self.edited)

    def _tell_of_selection(self, added: list[int]) -> None:
        """Of nested catchments, a click on the map selects all, and means the smallest."""
        chosen = [pair for pair in self._by_id(CATCHMENTS).items() if pair[1].id() in added]
        if chosen:
            self.selected.emit(min(chosen, key=lambda pair: pair[1].geometry().area())[0])

    def _by_id(self, role: str, has_shapes: bool = True) -> dict[int, QgsFeature]:
        layer = self.find(role)
        if layer is None or layer.dataProvider().fields().lookupField("id") < 0:
            return {}
        pairs = ((each["id"], each) for each in all_features(layer, has_shapes))
        # A shapefile gives its ids back as real numbers.
        return {int(n): each for n, each in pairs if isinstance(n, (int, float)) and n % 1 == 0}

    def _create(self, role: str, figures: Figures) -> QgsVectorLayer:
        titles = {
            RIVERS: tr("Rivers"),
            CATCHMENTS: tr("Catchments"),
            OUTLETS: tr("Outlets"),
            CLICKS: tr("Clicks"),
            CULVERTS: tr("Culverts"),
        }
        table, options = _TABLES[role], QgsVectorLayer.LayerOptions()
        options.skipCrsValidation = True
        name = free_name(f"{titles[role]} ({self._title})")
        layer = QgsVectorLayer(table.geometry, name, "memory", options)
        layer.setCrs(self._crs)
        layer.dataProvider().addAttributes(fields_of(table, field("id", int)))
        layer.updateFields()
        layer.setCustomProperty(ROLE, role)
        layer.setCustomProperty(_DEM, self._dem_id)
        layer.setCustomProperty(SKIP_PROMPT, 1)  # `Storage` saves them.
        if role == OUTLETS:
            _leave_the_dot_to_outlets(self.find(CLICKS))
        elif role in (CLICKS, CULVERTS):
            layer.setDefaultValueDefinition(0, QgsDefaultValue('coalesce(maximum("id"), 0) + 1'))
        self._watch(layer, role)
        _STYLES[role](layer, figures)
        self._insert(layer, role)
        return layer

    def _insert(self, layer: QgsMapLayer, role: str) -> None:
        """Add a layer at the top of the tree, in the order of `_TABLES`, so that no hillshade hides it."""
        root = QgsProject.instance().layerTreeRoot()
        roles = list(_TABLES)
        above = [found.id() for each in roles[: roles.index(role)] if (found := self.find(each))]
        ids = [getattr(node, "layerId", str)() for node in root.children()]
        places = [place for place, each in enumerate(ids) if each in above]
        QgsProject.instance().addMapLayer(layer, False)
        node = root.insertLayer(max(places, default=-1) + 1, layer)
        node.setExpanded(False)
        node.setExpanded(role == CATCHMENTS)  # The panel of layers only hears of a change.


def _add_fields(layer: QgsVectorLayer, names: Iterable[str], kind: type) -> bool:
    """Add those that a layer of release 1.1 lacks, and tell whether there were any."""
    provider = layer.dataProvider()
    missing = [field(name, kind) for name in names if provider.fields().lookupField(name) < 0]
    if is_added := bool(missing and provider.addAttributes(missing)):
        layer.updateFields()
    return is_added


def _leave_the_dot_to_outlets(clicks: QgsVectorLayer | None) -> None:
    """Release 1.1 drew the clicks as dots. A style of the user's own stays."""
    style = clicks and clicks.renderer()
    if isinstance(style, QgsSingleSymbolRenderer) and style.symbol().color().name() == _DOT_OF_1_1:
        styles.clicks(clicks, {})
        _refresh(clicks)


def _set_property(layer: QgsVectorLayer | None, key: str, text: str) -> None:
    if layer is not None and layer.customProperty(key) != text:
        layer.setCustomProperty(key, text)
        QgsProject.instance().setDirty(True)


def _remove(layer_id: str) -> None:
    if layer := QgsProject.instance().mapLayer(layer_id):
        layer.triggerRepaint()  # Or it stays on the map until the next pan.
        QgsProject.instance().removeMapLayer(layer_id)


def _refresh(layer: QgsVectorLayer) -> None:
    QgsProject.instance().setDirty(True)
    layer.updateExtents()
    layer.reload()  # An open attribute table does not hear of the provider's changes.
    layer.triggerRepaint()


_STYLES = {
    RIVERS: vector_styles.reaches,
    CATCHMENTS: styles.catchments,
    OUTLETS: styles.outlets,
    CLICKS: styles.clicks,
    CULVERTS: styles.culverts,
}
