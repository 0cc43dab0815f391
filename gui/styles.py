"""How the map tool's own layers, and its lines on the map, look."""

from __future__ import annotations

from qgis.core import (
    QgsEllipseSymbolLayer,
    QgsFillSymbol,
    QgsLineSymbol,
    QgsMarkerLineSymbolLayer,
    QgsMarkerSymbol,
    QgsPalLayerSettings,
    QgsProperty,
    QgsRuleBasedRenderer,
    QgsSimpleLineSymbolLayer,
    QgsSingleSymbolRenderer,
    QgsSymbolLayer,
    QgsVectorLayer,
)

from ..algorithms.basics.qt import tr
from ..algorithms.outputs import vector_styles
from ..rasters.tools.tool import Figures

_DOWNSTREAM_COLOUR = "#ff7a00"


def catchments(layer: QgsVectorLayer, figures: Figures) -> None:
    """A draft is hatched, until the trials give its confidence. A tint would be lost on a hillshade."""
    vector_styles.catchments(layer, figures)
    hatch = QgsFillSymbol.createSimple(
        {"style": "b_diagonal", "color": "black", "outline_width": "0.35"}
    )
    draft = QgsRuleBasedRenderer.Rule(
        hatch, 0, 0, '"confidence" is null', tr("Confidence not known yet")
    )
    root = layer.renderer().rootRule()
    root.insertChild(0, draft)


def clicks(layer: QgsVectorLayer, _figures: Figures) -> None:
    """A small cross, which shows at once that a click was taken, and leaves the dot to the outlet."""
    look = {"name": "cross", "outline_color": "#303030", "outline_width": "0.25", "size": "1.6"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(look)))


def outlets(layer: QgsVectorLayer, figures: Figures) -> None:
    """The label stands at the outlet, since nested catchments share their middles."""
    vector_styles.markers(layer, figures)
    labels = QgsPalLayerSettings()
    labels.fieldName, labels.dist, labels.displayAll = "caption", 2, True
    vector_styles.show_labels(layer, labels, 10)


def culverts(layer: QgsVectorLayer, figures: Figures) -> None:
    vector_styles.culverts(layer, figures)
    add_culvert_arrow(layer)


def add_culvert_arrow(layer: QgsVectorLayer) -> None:
    if isinstance(renderer := layer.renderer(), QgsSingleSymbolRenderer):
        arrow = _arrows(renderer.symbol().color().name(), 6, placement="centralpoint")
        head, part = arrow.subSymbol().symbolLayer(0), QgsSymbolLayer.Property
        for name, rule in (
            (part.PropertyAngle, 'if("direction" < 0, 270, 90)'),
            (part.PropertyLayerEnabled, 'coalesce("direction", 0) <> 0'),
        ):
            head.setDataDefinedProperty(name, QgsProperty.fromExpression(rule))
        renderer.symbol().appendSymbolLayer(arrow)


def way_downstream() -> QgsLineSymbol:
    look = {"color": _DOWNSTREAM_COLOUR, "width": "0.8", "joinstyle": "round"}
    symbol = QgsLineSymbol.createSimple(look)
    spacing = {"interval": "18", "offset_along_line": "7", "average_angle_length": "5"}
    symbol.appendSymbolLayer(_arrows(_DOWNSTREAM_COLOUR, 5, **spacing))
    return symbol


def prepared_area() -> QgsLineSymbol:
    symbol = QgsLineSymbol.createSimple({"color": "white", "width": "0.9"})
    dashes = {"color": "black", "width": "0.5", "line_style": "dash"}
    symbol.appendSymbolLayer(QgsSimpleLineSymbolLayer.create(dashes))
    return symbol


def _arrows(colour: str, size: float, **placing: str) -> QgsMarkerLineSymbolLayer:
    """A slender triangle, since one with equal sides points three ways."""
    head = {"symbol_name": "triangle", "symbol_height": str(size), "symbol_width": str(0.6 * size)}
    head |= {"angle": "90", "color": colour, "outline_color": "#303030", "outline_width": "0.2"}
    arrows = QgsMarkerLineSymbolLayer.create({"rotate": "1", **placing})
    arrows.subSymbol().changeSymbolLayer(0, QgsEllipseSymbolLayer.create(head))
    return arrows
