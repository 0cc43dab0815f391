"""A tool, the user's choices and the wanted outputs, and the one way in which they are carried out."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast

import numpy as np

from ..core.basics.arrays import DType
from ..core.basics.errors import PriorityFloodError
from ..core.drainage import Drainage
from ..core.engine.planner import Cost, Estimate, Step
from ..core.engine.selection import Workload
from ..core.grid.raster import Raster, as_rows
from ..core.grid.spacing import Spacing
from ..core.options import Options
from ..core.solver import AnyTerrain
from ..core.terrain.downstream import FaultAtCell
from ..core.tiles.tiling import Tiling
from .basics.layout import Layout
from .checks.pits import USUAL_PIT_SHARE, most_pits, pit_share
from .job import Job
from .reading.metadata import provenance, recorded_encoding
from .reading.source import Band
from .tools.border_reports import report_drowning, report_holes
from .tools.dem_steps import sinks_with_mask
from .tools.drawing import drawing
from .tools.tool import Figures, FileDrainage, Inputs, RasterOutput, Tool, VectorOutput, weights
from .writing.destination import Destination
from .writing.features import Feature, FeatureWriter
from .writing.formats import Format, parse_options, require_known
from .writing.storage import Contents, OutputRaster

_WRITING, _TRYING = Cost(0.4), Cost(0.02)


@dataclass
class Request:
    tool: Tool
    choices: Options
    rasters: dict[str, str]  # the path of each that is wanted
    vectors: dict[str, FeatureWriter]
    creation_options: str
    parameters: Mapping[str, object]  # to be recorded in the files
    _planned: dict[str, tuple[Destination, OutputRaster]] = field(default_factory=dict)

    def plan(
        self, job: Job, name: str, layout: Layout, item_bytes: int, band: Band | None = None
    ) -> tuple[Estimate, Tiling | None]:
        """Refuse what can be done neither in memory nor in tiles.

        The header decides, unless the number of pits would. Only then are those of `band` counted.
        """
        steps = self._steps()
        recipe = Drainage(layout.shape, Spacing.of_cells(), self.choices, job.run, **steps)
        estimate_for = partial(recipe.estimate, _questions(steps), item_bytes)
        usual = estimate_for(USUAL_PIT_SHARE)
        worst = estimate_for(most_pits(self.choices.connectivity))
        if job.holds(layout, worst) or not job.holds(layout, usual):
            estimate = worst  # So the advice in a refusal holds for any ground.
        elif band:
            share = pit_share(band, self.choices.connectivity, job.run)
            estimate = estimate_for(max(share, USUAL_PIT_SHARE))
        else:
            estimate = usual
        obstacle = _obstacle(recipe, _questions(steps))
        return estimate, job.tiling(name, layout, estimate, obstacle, self.choices.margin)

    def perform(self, job: Job, inputs: Inputs) -> Figures:
        """Write the outputs in the job's staging folders."""
        if not (self.rasters or self.vectors):
            raise PriorityFloodError(
                f"No output is set. Set one of {', '.join(self.tool.outputs)}."
            )
        band, layout = inputs.band, inputs.band.layout
        self.tool = self._tool_for(inputs)
        self.choices = self.tool.begin(inputs, self.choices, job.log)
        if (
            self.choices.max_length
            and "dem" in self.tool.steps
            and not (self.choices.breach or inputs.drawn)
        ):
            job.log.warn("The longest cut (MAX_LENGTH) has no effect without BREACH or CULVERTS.")
        estimate, tiling = self.plan(job, band.name, layout, band.dtype.itemsize, band)
        if inputs.weights:
            inputs = inputs._replace(
                weights=job.on_grid(inputs.weights, layout, self.tool.takes_rain)
            )
        if inputs.sink_mask:
            inputs = inputs._replace(sink_mask=job.on_grid(inputs.sink_mask, layout))
        steps = self._steps()
        drainage = FileDrainage(inputs, self.choices, job.log, job.run, **steps)
        self._plan_rasters(job, drainage)
        self._plan_vectors(job, layout)
        work = Workload.of(estimate, layout.size, band.dtype)
        if tiling:
            bands = band, inputs.weights, inputs.sink_mask
            files = [file for each in bands if each for file in each.files[:3]]
            drainage.tiles = job.start_tiles(tiling, estimate, work, files)
        else:
            if job.executor:
                job.log.warn("The executor is not used, since this cannot be done in tiles.")
            job.start_in_memory(layout, estimate, work)
        try:
            answers = cast("list[Figures | None]", drainage.answer(*_questions(steps)))
        except FaultAtCell as fault:
            x, y = layout.position(fault.row + 0.5, fault.column + 0.5)
            raise PriorityFloodError(
                f"{str(fault)[:-1]} (counted from 0), which is x {x:.10g}, y {y:.10g}. Check the "
                "direction codes, or make new directions with Flow direction."
            ) from None
        figures: Figures = {
            "unit": drainage.unit.name or "m",
            "metres_per_height": drainage.metres_per_height,
        }
        return figures | {name: value for each in answers for name, value in (each or {}).items()}

    def _tool_for(self, inputs: Inputs) -> Tool:
        tool = self.tool
        if tool.on_directions and (
            self.choices.encoding is not None or recorded_encoding(inputs.band)
        ):
            tool = tool.on_directions
        steps, outputs = dict(tool.steps), dict(tool.outputs)
        if inputs.weights:
            steps["weights"] = weights
        if inputs.sink_mask:
            steps["sinks"] = sinks_with_mask
        if inputs.drawn:
            steps["drawing"] = drawing
        for name, output in outputs.items():
            if isinstance(output, VectorOutput) and output.keeps_fields:
                outputs[name] = replace(output, table=output.table.with_fields(inputs.kept_fields))
        return replace(tool, steps=steps, outputs=outputs)

    def _steps(self) -> dict[str, Step[object]]:
        steps = dict(self.tool.steps)
        if self.choices.border:
            steps["report_drowning"] = report_drowning
        if self.choices.border and not self.choices.voids:
            steps["report_holes"] = report_holes(self.tool.routes)
        for name, writer in self.vectors.items():
            layer = cast(VectorOutput, self.tool.outputs[name])
            write = partial(_write_features, writer, layer)
            steps[f"write {name}"] = Step(write, _WRITING, [layer.result])
        for name in self.rasters:
            output = cast(RasterOutput, self.tool.outputs[name])
            steps |= output.steps
            steps[f"write {name}"] = Step(partial(self._write, name), _WRITING, [output.result])
            if output.heights:
                steps[f"try {name}"] = Step(partial(self._try, name), _TRYING, output.heights)
        return steps

    def _plan_rasters(self, job: Job, drainage: FileDrainage) -> None:
        """Check the path, the format and the creation options of each raster."""
        options = parse_options(self.creation_options)
        for name, path in self.rasters.items():
            offer = cast(RasterOutput, self.tool.outputs[name])
            output, record = (
                offer.describe(drainage),
                provenance(self.tool.id, offer.content, self.parameters),
            )
            output = replace(output, metadata={**record, **output.metadata})
            file_format = Format.for_path(path, options)
            self._planned[name] = (
                Destination(path, file_format, drainage.band.layout, job.staging),
                output,
            )
        require_known(options, [destination.format for destination, _ in self._planned.values()])
        if options and not self.rasters:
            job.log.warn("The creation options are ignored, since no output is a raster.")
        for destination, output in self._planned.values():
            has_gaps = drainage.band.tag is not None or "codes" in self.tool.steps
            destination.check(output, Contents(has_gaps=has_gaps))

    def _plan_vectors(self, job: Job, layout: Layout) -> None:
        middle = layout.position(layout.rows / 2, layout.columns / 2)
        for name, writer in self.vectors.items():
            table = cast(VectorOutput, self.tool.outputs[name]).table
            for warning in writer.plan(table, layout.crs, middle):
                job.log.warn(warning)

    def _try(
        self, name: str, drainage: FileDrainage, terrain: AnyTerrain, dtype: DType | None = None
    ) -> None:
        """Now that the DEM is read, refuse a format that cannot hold a surface with its values."""
        (destination, output), shape = self._planned[name], drainage.layout.shape
        if destination.format.is_plain_tiff:
            return
        valid = None if terrain.valid is None else as_rows(terrain.valid, shape)
        ground, layout = Raster(as_rows(terrain.elevation, shape), valid), drainage.band.layout
        output = output.holding(drainage.unframed(ground).as_type(drainage.band.dtype))
        contents = Contents.of(output, layout, drainage.run)
        contents = replace(
            contents, has_gaps=terrain.counts.gaps > drainage.layout.size - layout.size
        )
        if dtype is not None:
            output = replace(output, dtype=dtype)
            contents = replace(contents, fits_float32=dtype == np.float32)
        destination.check(output, contents)

    def _write(self, name: str, drainage: FileDrainage, raster: Raster) -> Figures:
        destination, output = self._planned[name]
        output = output.holding(drainage.unframed(raster))
        contents = destination.write(output, drainage.log.warn, drainage.run)
        return {f"highest in {name}": contents.high}


def _write_features(
    writer: FeatureWriter, output: VectorOutput, drainage: FileDrainage, features: Iterable[Feature]
) -> None:
    writer.write(output.table, features, drainage.layout.crs, drainage.run)


def _questions(steps: Iterable[str]) -> list[str]:
    return [name for name in steps if name.startswith(("report", "try ", "write "))]


def _obstacle(recipe: Drainage, questions: list[str]) -> str:
    """Say what bars tiles: some of the outputs, if the rest could do without them, or all."""
    barred = [each for each in questions if recipe.estimate([each], 1).tile is None]
    written = {each for each in questions if each.startswith("write ")}
    if not set(barred) < written:
        return "This algorithm cannot work in tiles."
    outputs = " and ".join(each.split()[-1] for each in barred)
    return f"Without {outputs}, which cannot be made in tiles, it could be done."
