"""Flow directions, and the accumulation of any program's."""

from __future__ import annotations

import numpy as np

from ...core.engine import costs
from ...core.engine.planner import Node
from ...core.flow.accumulation import weights_in
from ...core.flow.encodings import encoding_of
from ...core.flow.wiring import encoded, on_land, wire_totals
from ...core.grid.grid import MAX_CELLS, NO_DATA
from ...core.grid.raster import Raster, Rows, as_rows, row_batches
from ...core.options import FOR_DIRECTIONS, Units
from ..checks.survey import report_nodata
from ..reading.metadata import DIRECTIONS, about_directions
from ..writing.storage import Fidelity, RasterToWrite
from .inputs import wire_routing, wire_weights
from .tool import Figures, FileSolver, Holds, RasterOutput, Tool, Wiring


def _wire_directions(solver: FileSolver) -> Wiring:
    routing, reports = wire_routing(solver)
    encoding = encoding_of(solver.options.encoding)
    fidelity = Fidelity.LDD if encoding.exits_are_sinks else Fidelity.EXACT
    metadata = about_directions(encoding, solver.band.layout, solver.has_closed_border)
    storage = RasterToWrite(encoding.dtype, fidelity, encoding.nodata, metadata=metadata)
    codes = Node(_as_written, solver, routing.flow)
    return Wiring({"OUTPUT": RasterOutput(codes, DIRECTIONS, storage)}, reports)


def _wire_accumulation(solver: FileSolver) -> Wiring:
    flow, weights = wire_routing(solver)[0].flow, wire_weights(solver)
    accumulation = Node(on_land, solver, flow, wire_totals(solver, flow, weights))
    are_counts = solver.options.units is Units.CELLS and not weights
    dtype = np.dtype(np.int32 if are_counts and solver.layout.size <= MAX_CELLS else np.float64)
    storage = RasterToWrite(dtype, Fidelity.EXACT if are_counts else Fidelity.MEASURE, -1)
    report = Node(_report_accumulation, solver, flow, weights, cost=costs.CHECK)
    return Wiring({"OUTPUT": RasterOutput(accumulation, "flow accumulation", storage)}, [report])


FLOW_DIRECTION = Tool("flowdirection", _wire_directions, FOR_DIRECTIONS)
FLOW_ACCUMULATION = Tool("flowaccumulation", _wire_accumulation, input_holds=Holds.DIRECTIONS)


def _as_written(solver: FileSolver, flow: Rows) -> Raster:
    """Where a scheme has no code for a kept sink, the file has NoData."""
    encoding = encoding_of(solver.options.encoding)
    solver.log.info(f"Directions are written in {encoding.name} codes.")
    return Raster(encoded(solver, flow).values, marker=encoding.nodata)


def _report_accumulation(solver: FileSolver, flow: Rows, weights: Raster | None) -> Figures:
    layout, missing, unweighted, total = solver.layout, 0, 0, 0.0
    for rows in solver.run.counted(list(row_batches(layout.shape))):
        has_flow = as_rows(flow, layout.shape)[rows] != NO_DATA
        missing += has_flow.size - np.count_nonzero(has_flow)
        if weights and weights.valid is not None:
            unweighted += np.count_nonzero(has_flow & ~weights.valid[rows])
            total += weights_in(weights, rows).sum(dtype=float)
    report_nodata(solver.band, missing, solver.log)
    if unweighted:
        solver.log.warn(f"Cells without a weight count as 0. There are {unweighted:,}.")
    area = 1 if solver.cell_areas is None else float(solver.cell_areas.mean())
    unit = solver.words.UNITS[solver.options.units] + " × weight" * bool(weights)
    return {"one_cell": area * (total / layout.size if weights else 1), "sum_unit": unit}
