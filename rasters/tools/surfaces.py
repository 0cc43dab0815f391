"""The tools that alter a DEM: the new surface, and how far it moved."""

import numpy as np

from ...core.drainage import Drainage
from ...core.engine.planner import step
from ...core.filling.change import Change
from ...core.filling.epsilon import PRECISIONS, EpsilonFill
from ..reading.metadata import ELEVATION
from ..reading.source import Band
from ..writing.storage import Fidelity, OutputRaster
from .dem_steps import ON_A_DEM
from .tool import Figures, FileDrainage, RasterOutput, Tool


def _like_input(drainage: FileDrainage) -> OutputRaster:
    band, packing = drainage.band, None
    if band.is_packed and band.stored_type.kind != "f":
        packing = band.stored_type, band.scale, band.offset
    metadata = _registration(band)
    return OutputRaster(band.dtype, Fidelity.EXACT, band.tag, drainage.unit.name, packing, metadata)


def as_surface(drainage: FileDrainage) -> OutputRaster:
    band, is_wide = drainage.band, PRECISIONS[drainage.choices.precision] == "float64"
    dtype, nodata = np.dtype("f8" if is_wide else "f4"), None if band.is_packed else band.tag
    return OutputRaster(
        dtype, Fidelity.STEPS, nodata, drainage.unit.name, None, _registration(band)
    )


def _registration(band: Band) -> dict[str, str]:
    return {key: value for key, value in band.metadata.items() if key == "AREA_OR_POINT"}


def as_depths(drainage: FileDrainage) -> OutputRaster:
    return OutputRaster(np.dtype(np.float32), Fidelity.MEASURE, -9999, drainage.unit.name)


def _tell(drainage: FileDrainage, change: Change, moved: str, adding: str) -> None:
    drainage.log.info(
        f"{moved} {change.cells:,} cells ({change.cells / drainage.band.layout.size:.1%}) by up to "
        f"{change.deepest:.6g} {drainage.unit.name or 'm'}, "
        f"{adding} {change.volume * drainage.metres_per_height:,.1f} m³."
    )


@step()
def _raised(drainage: FileDrainage, change: Change) -> Figures:
    _tell(drainage, change, "Raised", "adding")
    totals = {"RAISED_CELLS": change.cells, "MAX_RAISE": change.deepest, "VOLUME": change.volume}
    return {
        **totals,
        "VOLUME_M3": change.volume * drainage.metres_per_height,
        "deepest": change.deepest,
    }


@step()
def _lowered(drainage: FileDrainage, change: Change) -> Figures:
    _tell(drainage, change, "Lowered", "removing")
    return {"deepest": change.deepest}


@step()
def report_overtopping(drainage: FileDrainage, epsilon_fill: EpsilonFill) -> Figures:
    if count := epsilon_fill.overtopped:
        cure = "Their heights differ by less than Float64 steps add up to."
        if epsilon_fill.surface.dtype == np.float32:
            cure = "Set the precision to Float64 to avoid this."
        fault = "cells that already drained were overtopped by the steps of a flat beside them"
        drainage.log.warn(f"{count:,} {fault}. {cure}")
    return {"OVERTOPPED_CELLS": count}


FILLED = RasterOutput("filled", ELEVATION, _like_input, ["uncut"])
_DEPTH = RasterOutput("depth", "depths", as_depths, steps={"change": Drainage.change_with_depth})
SURFACE = RasterOutput("surface", ELEVATION, as_surface, ["uncut", "surface_type"])
_STEPPED = {"OUTPUT": SURFACE, "DEPTH": _DEPTH}

FILL = Tool("fill", {"OUTPUT": FILLED, "DEPTH": _DEPTH}, {**ON_A_DEM, "report": _raised})
EPSILON_FILL = Tool(
    "epsilonfill",
    _STEPPED,
    {
        **ON_A_DEM,
        "surface": Drainage.sloped,
        "report": _raised,
        "report_overtopping": report_overtopping,
    },
)
CARVE = Tool("carve", _STEPPED, {**ON_A_DEM, "surface": Drainage.carved, "report": _lowered})
