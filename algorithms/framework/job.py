"""One run of an algorithm: its log, its progress, and its outputs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from qgis.core import QgsProcessingFeedback, QgsProcessingUtils

from ...core.basics.errors import Cancelled, PriorityFloodError
from ...core.basics.grid import MAX_CELLS
from ...core.basics.settings import Settings
from ...core.engine.run import Run
from ...core.engine.selection import Work, choose_kernels
from ...core.tiles.runtime.budget import MB, Demand, NeedsMemory
from ...rasters.basics.layout import Layout
from ...rasters.basics.memory import budget_of
from ...rasters.tiled import TilePlan
from ...rasters.writing.destination import Destination
from ...rasters.writing.formats import Format, parse_options, require_known
from ...rasters.writing.specs import provenance
from ...rasters.writing.staging import Staging
from ...rasters.writing.storage import Product, Survey
from ..basics.arguments import Arguments
from ..basics.text import tr
from ..inputs.vector_layers import Row, Table, VectorDestination
from ..outputs.loading import Style, load_mesh, name_and_style


def _show_progress(feedback: QgsProcessingFeedback, done: float) -> None:
    if feedback.isCanceled():
        raise Cancelled
    feedback.setProgress(100 * done)


class Job:
    def __init__(
        self,
        arguments: Arguments,
        feedback: QgsProcessingFeedback,
        settings: Settings,
        staging: Staging,
    ) -> None:
        self.arguments, self.settings, self.staging = arguments, settings, staging
        self.feedback = feedback or QgsProcessingFeedback()
        # Not a method: that cycle would keep the context's layers, and so their files, open.
        self.run = Run(threads=settings.threads, progress=partial(_show_progress, self.feedback))
        self.results: dict[str, Any] = {}
        self.subject = ""  # names the output layers
        self.products: dict[str, Product] = {}
        self.rasters: dict[str, Destination] = {}
        self._vectors: dict[str, VectorDestination] = {}
        self._paths: dict[str, str] = {}
        self._styles: dict[str, Style] = {}

    def info(self, text: str) -> None:
        self.feedback.pushInfo(text)

    def warn(self, text: str) -> None:
        self.feedback.pushWarning(text)

    def choose_engine(self, work: Work, needed_bytes: float = 0) -> None:
        work = replace(work, spare_bytes=budget_of(self.settings) - needed_bytes)
        self.run.kernels = choose_kernels(self.settings.engine, work, self.info)

    def work(self, cells: int, effort: float, dtype: object) -> Work:
        return Work(cells, effort, f"{self.arguments.algorithm.name()}-{dtype}")

    def plan_tiles(
        self, name: str, layout: Layout, item_bytes: int, needed_bytes: float, demand: Demand | str
    ) -> TilePlan | None:
        """Return None to work in memory. In place of a demand, text says why tiles cannot be used."""
        budget = budget_of(self.settings)
        fits = needed_bytes <= budget and layout.size <= MAX_CELLS
        if isinstance(demand, Demand) and (self.settings.scheduler or not fits):
            scratch = QgsProcessingUtils.tempFolder()
            return TilePlan.of(layout, item_bytes, demand, self.settings, scratch)
        if fits:
            return None
        size = tr("{0} has {1:,} × {2:,} cells").format(name, layout.columns, layout.rows)
        if layout.size > MAX_CELLS:
            limit = tr(
                "{0}, which would need {1:,} MB, and at most {2:,} cells can be held in memory. "
                "{3} Clip or resample it."
            )
            raise PriorityFloodError(limit.format(size, int(needed_bytes / MB), MAX_CELLS, demand))
        raise NeedsMemory(
            tr("{0}, too many for the {1:,} MB of memory that this run may use. {2}").format(
                size, budget // MB, demand
            ),
            math.ceil(needed_bytes / MB),
            tr(" (Settings > Options > Processing > Providers), or clip or resample the raster"),
        )

    def wants(self, name: str) -> bool:
        return name in self.rasters or name in self._vectors

    def plan_rasters(self, products: dict[str, Product], layout: Layout, has_gaps: bool) -> None:
        """Check the path, the format and the creation options of each output that is asked for."""
        options = parse_options(self.arguments.text("CREATION_OPTIONS"))
        for name, product in products.items():
            if path := self.arguments.output_path(name):
                self._paths[name] = path
                self.rasters[name] = Destination(
                    path, Format.for_path(path, options), layout, self.staging
                )
                self.products[name] = replace(
                    product, metadata={**self._provenance(), **product.metadata}
                )
        require_known(options, [destination.format for destination in self.rasters.values()])
        for name, destination in self.rasters.items():
            destination.check(self.products[name], Survey(has_gaps=has_gaps))

    def plan_vectors(self, tables: dict[str, Table], crs: str) -> None:
        for name, table in tables.items():
            if self.arguments.is_set(name):
                self._vectors[name] = VectorDestination(
                    self.arguments, name, table, crs, self.staging
                )

    def warn_if_steps_are_rounded(self, name: str) -> None:
        if (
            self.arguments.flag("EPSILON")
            and self.wants(name)
            and self._vectors[name].rounds_numbers
        ):
            warning = tr(
                "{0}: this format may round the epsilon steps away. GeoPackage keeps them."
            )
            self.warn(warning.format(self.arguments.label(name)))

    def write_raster(self, name: str, product: Product, style: Style, share: float) -> None:
        with self.run.stage(share):
            for warning in self.rasters[name].write(product, self.run):
                self.warn(warning)
        self._styles[name] = style

    def write_vector(self, name: str, rows: Iterable[Row], style: Style) -> None:
        self._paths[name] = self._vectors[name].write(rows, self.run)
        self._styles[name] = style

    def add_mesh(self, name: str, path: str, style: Style) -> None:
        self._paths[name], self._styles[name] = path, style
        load_mesh(self.arguments.context, name, path, self.arguments.label(name))

    def finish(self) -> dict[str, Any]:
        """Put the outputs in their places. From here on the run cannot be cancelled."""
        _show_progress(self.feedback, 1.0)
        self.staging.commit()
        for name, path in self._paths.items():
            name_and_style(
                self.arguments.context,
                path,
                self.arguments.label(name),
                self.subject,
                self._styles[name],
            )
        return {**self._paths, **self.results}

    def _provenance(self) -> dict[str, str]:
        """Describe the run, without paths, which may be private or hold passwords."""
        arguments = self.arguments
        recorded = {}
        for definition in arguments.algorithm.parameterDefinitions():
            name, kind = definition.name(), definition.type()
            if definition.isDestination() or not (
                arguments.is_set(name) or definition.defaultValue() is not None
            ):
                continue
            if kind in ("enum", "band", "number"):
                value = repr(arguments.number(name)).removesuffix(".0")
            elif kind in ("string", "field", "point"):
                value = arguments.text(name)
            else:
                value = self.subject if name == "INPUT" else "set"
            recorded[name] = value
        return provenance(arguments.algorithm.name(), recorded)
