"""Flow accumulation, from any program's directions."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.basics.grid import MAX_CELLS, NO_DATA
from ...core.basics.raster import Raster, Rows, as_rows, row_batches
from ...core.choices import Choices
from ...core.drainage.accumulation import weights_in
from ...core.engine.steps import Cost, step
from ...core.recipe import Drainage
from ...core.routing.encodings import ENCODINGS
from ..judging.codes import decoded
from ..judging.header import judge_grid
from ..judging.roles import require_directions
from ..judging.survey import Survey, report_nodata
from ..reading.provenance import recorded_encoding
from ..reading.values import Log
from ..writing.storage import Fidelity, OutputRaster
from .tool import READING, Figures, FileDrainage, Inputs, RasterOutput, Tool


def _begin(inputs: Inputs, choices: Choices, log: Log) -> Choices:
    band, recorded = inputs.band, recorded_encoding(inputs.band)
    require_directions(band)
    judge_grid(band, log)
    encoding = recorded if choices.encoding is None else ENCODINGS[choices.encoding]
    if encoding is None:
        return choices  # The refusal waits for the values, to name the schemes that fit.
    if recorded and recorded != encoding:
        log.warn(f"{band.name} says that it holds {recorded.name} codes.")
    log.info(f"Directions are read as {encoding.name} codes.")
    return replace(choices, encoding=ENCODINGS.index(encoding))


def _describe(drainage: FileDrainage) -> OutputRaster:
    are_counts = not drainage.choices.units and not drainage.inputs.weights
    dtype = np.dtype(np.int32 if are_counts and drainage.layout.size <= MAX_CELLS else np.float64)
    return OutputRaster(dtype, Fidelity.EXACT if are_counts else Fidelity.MEASURE, -1)


@step(READING)
def _codes(drainage: FileDrainage) -> Survey:
    return drainage.read(drainage.band)


@step(Drainage.decoded_flow.cost)
def _flow(drainage: FileDrainage, codes: Survey) -> Rows:
    chosen = None if drainage.choices.encoding is None else drainage.encoding
    return decoded(codes, chosen, partial(drainage.decode, codes.blocks.raster))


@step(Cost(0.05))
def _report(drainage: FileDrainage, flow: Rows, weights: Raster | None) -> Figures:
    layout, missing, unweighted, total = drainage.layout, 0, 0, 0.0
    for rows in drainage.run.counted(list(row_batches(layout.shape))):
        has_flow = as_rows(flow, layout.shape)[rows] != NO_DATA
        missing += has_flow.size - np.count_nonzero(has_flow)
        if weights and weights.valid is not None:
            unweighted += np.count_nonzero(has_flow & ~weights.valid[rows])
            total += weights_in(weights, rows).sum(dtype=float)
    report_nodata(drainage.band, missing, drainage.log)
    if unweighted:
        drainage.log.warn(f"Cells without a weight count as 0. There are {unweighted:,}.")
    area = 1 if drainage.cell_areas is None else float(drainage.cell_areas.mean())
    return {"one_cell": area * (total / layout.size if weights else 1)}


FLOW_ACCUMULATION = Tool(
    "flowaccumulation",
    {"OUTPUT": RasterOutput("accumulation", "flow accumulation", _describe)},
    {"codes": _codes, "flow": _flow, "report": _report},
    _begin,
)
