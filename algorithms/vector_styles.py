"""How vector outputs look."""

from __future__ import annotations

from qgis.core import (
    QgsFeatureRequest,
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsMarkerSymbol,
    QgsProperty,
    QgsRendererRange,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsSymbolLayer,
    QgsVectorLayer,
)

from .loading import Style
from .styles import SPREAD


def _colour_by(symbol: QgsSymbol, field: str, part: QgsSymbolLayer.Property) -> None:
    """Use the colour that a label raster gives to this field's number."""
    hue, saturation, value = (f'(("{field}" * {step}) % 1)' for step in SPREAD)
    colour = f"color_hsv(360 * {hue}, 30 + 50 * {saturation}, 65 + 35 * {value})"
    symbol.symbolLayer(0).setDataDefinedProperty(part, QgsProperty.fromExpression(colour))


def _fill(colour: str, outline: str = "#303030", width: float = 0.2) -> QgsFillSymbol:
    return QgsFillSymbol.createSimple(
        {"color": colour, "outline_color": outline, "outline_width": str(width)}
    )


def watersheds(layer: QgsVectorLayer) -> None:
    """The largest is drawn first, so that nested ones show."""
    symbol = _fill("#8fb8d8", width=0.3)
    _colour_by(symbol, "label", QgsSymbolLayer.Property.PropertyFillColor)
    symbol.setOpacity(0.6)
    renderer = QgsSingleSymbolRenderer(symbol)
    renderer.setOrderBy(
        QgsFeatureRequest.OrderBy([QgsFeatureRequest.OrderByClause("cells", False)])
    )
    renderer.setOrderByEnabled(True)
    layer.setRenderer(renderer)


def markers(layer: QgsVectorLayer) -> None:
    look = {"color": "#e4572e", "outline_color": "white", "outline_width": "0.3", "size": "2.4"}
    layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple(look)))


def ponds(deepest: float) -> Style:
    def apply(layer: QgsVectorLayer) -> None:
        layer.setRenderer(QgsGraduatedSymbolRenderer("max_depth", _depth_classes(deepest)))

    return apply


def _depth_classes(deepest: float) -> list[QgsRendererRange]:
    limits = [(deepest or 1) * share for share in (0, 0.03, 0.1, 0.3, 1)]
    return [
        QgsRendererRange(
            low, high * (1 + 1e-9), _fill(blue, "#08306b", 0.1), f"{low:.3g} – {high:.3g}"
        )
        for low, high, blue in zip(limits, limits[1:], ("#b5dcf5", "#64aee0", "#2371b8", "#08306b"))
    ]
