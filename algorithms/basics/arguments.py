"""The values that the user gave to one run."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
)

from ...core.basics.errors import PriorityFloodError
from .text import tr


@dataclass(frozen=True)
class Arguments:
    algorithm: QgsProcessingAlgorithm
    values: dict[str, Any]
    context: QgsProcessingContext

    def get(self, kind: str, name: str) -> Any:
        """Read a parameter with QGIS's `parameterAs<kind>`."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.values, name, self.context)

    def text(self, name: str) -> str:
        return self.get("String", name)

    def integer(self, name: str) -> int:
        return self.get("Int", name)

    def choice(self, name: str) -> int:
        return self.get("Enum", name)

    def flag(self, name: str) -> bool:
        return self.get("Boolean", name)

    def number(self, name: str) -> float:
        return self.get("Double", name)

    def optional_number(self, name: str) -> float | None:
        number = self.number(name) if self.is_set(name) else math.nan
        return None if math.isnan(number) else number

    def raw(self, name: str) -> Any:
        value = self.values.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext(), None)[0]
        return value

    def is_set(self, name: str) -> bool:
        value = self.raw(name)
        is_null = value is None or (type(value).__name__ == "QVariant" and value.isNull())
        return not is_null and not (isinstance(value, str) and not value.strip())

    def output_path(self, name: str) -> str:
        """Batch mode passes a skipped output as a blank layer, which QGIS would then try to load."""
        definition = self.algorithm.parameterDefinition(name)
        is_optional = definition.flags() & definition.Flag.FlagOptional
        return "" if is_optional and not self.is_set(name) else self.get("OutputLayer", name)

    def label(self, name: str) -> str:
        return self.algorithm.parameterDefinition(name).description()

    def required(self, kind: str, name: str) -> Any:
        """Read a layer or a feature source, which must load."""
        found = self.get(kind, name)
        if found is None:
            raise PriorityFloodError(
                tr("{0}: cannot load {1}.").format(self.label(name), self.raw(name))
            )
        return found
