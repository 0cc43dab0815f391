"""The tools that alter a DEM: the new surface, and how far it moved."""

from __future__ import annotations

import numpy as np

from ...core.basics.findings import Cure, Finding, Kind
from ...core.drainage import Drainage
from ...core.engine.planner import Node
from ...core.filling.change import Change
from ...core.filling.overtopping import EpsilonFill, Overtopping
from ...core.filling.wiring import depth_of, wire_change
from ...core.grid.raster import Raster
from ...core.options import Precision
from ..reading.metadata import ELEVATION
from ..reading.source import Band
from ..writing.storage import Fidelity, RasterToWrite
from .inputs import wire_drainage
from .tool import Figures, FileSolver, RasterOutput, Tool, Wiring


def _wire_fill(solver: FileSolver) -> Wiring:
    drainage, reports = wire_drainage(solver)
    change, depth = _wire_depth(solver, drainage, drainage.filled)
    outputs = {"OUTPUT": filled_output(solver, drainage), "DEPTH": depth}
    return Wiring(outputs, [*reports, Node(_report_raised, solver, change)])


def _wire_epsilon_fill(solver: FileSolver) -> Wiring:
    drainage, reports = wire_drainage(solver)
    change, depth = _wire_depth(solver, drainage, drainage.sloped)
    outputs = {"OUTPUT": stepped_output(solver, drainage, drainage.sloped), "DEPTH": depth}
    overtopping = Node(report_overtopping, solver, drainage.epsilon_fill)
    return Wiring(outputs, [*reports, Node(_report_raised, solver, change), overtopping])


def _wire_carve(solver: FileSolver) -> Wiring:
    drainage, reports = wire_drainage(solver)
    change, depth = _wire_depth(solver, drainage, drainage.carved)
    outputs = {"OUTPUT": stepped_output(solver, drainage, drainage.carved), "DEPTH": depth}
    return Wiring(outputs, [*reports, Node(_report_lowered, solver, change)])


FILL = Tool("fill", _wire_fill)
EPSILON_FILL = Tool("epsilonfill", _wire_epsilon_fill)
CARVE = Tool("carve", _wire_carve)


def _wire_depth(
    solver: FileSolver, drainage: Drainage, surface: Node[Raster]
) -> tuple[Node[Change], RasterOutput]:
    change = wire_change(solver, drainage.measured, surface, with_depth="DEPTH" in solver.wanted)
    depth = Node(depth_of, change)
    return change, RasterOutput(depth, "depths", as_depths(solver), drainage.measured)


def filled_output(solver: FileSolver, drainage: Drainage) -> RasterOutput:
    """It is stored as the input is."""
    band, packing = solver.band, None
    if band.is_packed and band.stored_type.kind != "f":
        packing = band.stored_type, band.scale, band.offset
    metadata = _registration(band)
    storage = RasterToWrite(
        band.dtype, Fidelity.EXACT, band.tag, solver.unit.name, packing, metadata
    )
    return RasterOutput(drainage.filled, ELEVATION, storage, drainage.measured)


def stepped_output(
    solver: FileSolver,
    drainage: Drainage,
    surface: Node[Raster],
    fidelity: Fidelity = Fidelity.STEPS,
) -> RasterOutput:
    """It is stored as floats, in the chosen precision."""
    band, is_wide = solver.band, solver.options.precision is Precision.FLOAT64
    dtype, nodata = np.dtype("f8" if is_wide else "f4"), None if band.is_packed else band.tag
    storage = RasterToWrite(dtype, fidelity, nodata, solver.unit.name, None, _registration(band))
    return RasterOutput(surface, ELEVATION, storage, drainage.uncut, drainage.surface_type)


def _registration(band: Band) -> dict[str, str]:
    return {key: value for key, value in band.metadata.items() if key == "AREA_OR_POINT"}


def as_depths(solver: FileSolver) -> RasterToWrite:
    return RasterToWrite(np.dtype(np.float32), Fidelity.MEASURE, -9999, solver.unit.name)


def _tell(solver: FileSolver, change: Change, moved: str, adding: str) -> None:
    solver.log.info(
        f"{moved} {change.cells:,} cells ({change.cells / solver.band.layout.size:.1%}) by up to "
        f"{change.deepest:.6g} {solver.unit.name or 'm'}, "
        f"{adding} {change.volume * solver.metres_per_height:,.1f} m³."
    )


def _report_raised(solver: FileSolver, change: Change) -> Figures:
    _tell(solver, change, "Raised", "adding")
    totals = {"RAISED_CELLS": change.cells, "MAX_RAISE": change.deepest, "VOLUME": change.volume}
    return {
        **totals,
        "VOLUME_M3": change.volume * solver.metres_per_height,
        "deepest": change.deepest,
    }


def _report_lowered(solver: FileSolver, change: Change) -> Figures:
    _tell(solver, change, "Lowered", "removing")
    return {"deepest": change.deepest}


def report_overtopping(solver: FileSolver, epsilon_fill: EpsilonFill) -> Figures:
    def finding(kind: Kind, found: Overtopping, cure: Cure | None = None) -> Finding:
        depth = found.depth * solver.metres_per_height
        return Finding(kind, found.cell, cure, cells=found.cells, depth=depth, mm=1000 * depth)

    surface, overtopped, spared = epsilon_fill
    if spared:
        solver.log.info(finding(Kind.WIDENED_TO_FLOAT64, spared))
    if overtopped.does_harm(solver.metres_per_height):
        cure = (
            Cure("precision", Precision.FLOAT64) if solver.stores_float64 else Cure("destination")
        )
        is_coarse = surface.dtype == np.float32
        solver.log.warn(finding(Kind.OVERTOPPED_BY_STEPS, overtopped, cure if is_coarse else None))
    elif overtopped.cells:
        solver.log.info(finding(Kind.BARELY_OVERTOPPED, overtopped))
    return {"OVERTOPPED_CELLS": overtopped.cells}
