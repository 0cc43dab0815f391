"""Flow accumulation, from any program's directions."""

from __future__ import annotations

import numpy as np

from ...core.engine.planner import Cost, step
from ...core.flow.accumulation import weights_in
from ...core.grid.grid import MAX_CELLS, NO_DATA
from ...core.grid.raster import Raster, Rows, as_rows, row_batches
from ..checks.survey import report_nodata
from ..writing.storage import Fidelity, OutputRaster
from .direction_steps import ON_DIRECTIONS, begin_with_directions
from .tool import Figures, FileDrainage, RasterOutput, Tool


def _describe(drainage: FileDrainage) -> OutputRaster:
    are_counts = not drainage.choices.units and not drainage.inputs.weights
    dtype = np.dtype(np.int32 if are_counts and drainage.layout.size <= MAX_CELLS else np.float64)
    return OutputRaster(dtype, Fidelity.EXACT if are_counts else Fidelity.MEASURE, -1)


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
    unit = drainage.words.UNITS[drainage.choices.units] + " × weight" * bool(weights)
    return {"one_cell": area * (total / layout.size if weights else 1), "sum_unit": unit}


FLOW_ACCUMULATION = Tool(
    "flowaccumulation",
    {"OUTPUT": RasterOutput("accumulation", "flow accumulation", _describe)},
    {**ON_DIRECTIONS, "report": _report},
    begin_with_directions,
)
