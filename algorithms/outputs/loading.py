"""Naming and styling the layers that QGIS loads when a run ends."""

from __future__ import annotations

import itertools
from collections.abc import Callable

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
    QgsProject,
)
from qgis.PyQt import sip

from ...rasters.tools.tool import Figures
from ..basics.arguments import Arguments

Style = Callable[[QgsMapLayer, Figures], None]


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style, figures: Figures, name: str) -> None:
        super().__init__()
        self._style, self._figures, self._name = style, figures, name

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if layer.isValid():
            self._style(layer, self._figures)
            if layer.name() == self._name:
                layer.setName(free_name(self._name, layer))
            layer.triggerRepaint()


# QGIS silently loses a post-processor to which Python keeps no reference.
_stylers: set[_Styler] = set()


def free_name(name: str, layer: QgsMapLayer | None = None) -> str:
    """Add a number if another layer of the project has this name."""
    taken = {
        each.name() for each in QgsProject.instance().mapLayers().values() if each is not layer
    }
    names = itertools.chain([name], (f"{name} {number}" for number in itertools.count(2)))
    return next(each for each in names if each not in taken)


def name_and_style(
    context: QgsProcessingContext, path: str, label: str, style: Style, figures: Figures
) -> None:
    if not context.willLoadLayerOnCompletion(path):
        return
    details = context.layerToLoadOnCompletionDetails(path)
    is_ours = details.name == label  # Any other name is the user's, or a model's.
    if is_ours and figures["subject"]:
        details.name = f"{label} ({figures['subject']})"
    _stylers.difference_update([styler for styler in list(_stylers) if sip.isdeleted(styler)])
    styler = _Styler(style, figures, details.name * is_ours)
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
