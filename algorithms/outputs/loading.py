"""Naming and styling the layers that QGIS loads when a run ends."""

from collections.abc import Callable

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
)
from qgis.PyQt import sip

from ...rasters.tools.tool import Figures
from ..basics.arguments import Arguments

Style = Callable[[QgsMapLayer, Figures], None]


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style, figures: Figures) -> None:
        super().__init__()
        self._style, self._figures = style, figures

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if layer.isValid():
            self._style(layer, self._figures)
            layer.triggerRepaint()


# QGIS silently loses a post-processor to which Python keeps no reference.
_stylers: set[_Styler] = set()


def name_and_style(
    context: QgsProcessingContext, path: str, label: str, style: Style, figures: Figures
) -> None:
    if not context.willLoadLayerOnCompletion(path):
        return
    details = context.layerToLoadOnCompletionDetails(path)
    if figures["subject"] and details.name == label:  # Any other is the user's, or a model's.
        details.name = f"{label} ({figures['subject']})"
    _stylers.difference_update([styler for styler in list(_stylers) if sip.isdeleted(styler)])
    styler = _Styler(style, figures)
    _stylers.add(styler)
    details.setPostProcessor(styler)


def load_mesh(context: QgsProcessingContext, name: str, path: str, label: str) -> None:
    """Processing has no mesh destination, and would not load a plain file. A model's step stays out."""
    if context.project() and not context.expressionContext().hasVariable("model_name"):
        hint = QgsProcessingUtils.LayerHint.Mesh
        details = QgsProcessingContext.LayerDetails(label, context.project(), name, hint)
        context.addLayerToLoadOnCompletion(path, details)


def load_as_asked(arguments: Arguments, name: str, source: str) -> None:
    """Do what `parameterAsSink` would have done for an output that is to go into the project."""
    given, context = arguments.values[name], arguments.context
    if project := getattr(given, "destinationProject", None):
        title = getattr(given, "destinationName", "") or arguments.label(name)
        details = context.LayerDetails(title, project, name, QgsProcessingUtils.LayerHint.Vector)
        context.addLayerToLoadOnCompletion(source, details)
