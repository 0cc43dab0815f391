"""Breaching: the surface, how far it moved, and the cuts."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from ...core.breaching.wiring import AnyCutList
from ...core.drainage import Drainage
from ...core.engine.planner import step
from ...core.filling.change import Change
from ...core.grid.raster import Raster, Rows, row_batches
from ...core.options import Options
from ..reading.values import Log
from ..writing.features import Feature, Table, line
from .dem_steps import ON_A_DEM
from .surfaces import SURFACE, as_depths, report_overtopping
from .tool import Figures, FileDrainage, Inputs, RasterOutput, Tool, VectorOutput, begin_with_dem

_FIELDS = dict(length_m=float, max_cut=float, volume_m3=float, area_m2=float, kind=str)


def _begin(inputs: Inputs, choices: Options, log: Log) -> Options:
    return begin_with_dem(inputs, replace(choices, breach=True), log)


@step()
def _signed_depth(_drainage: FileDrainage, earthworks: Change) -> Raster:
    return Raster(cast(Rows, earthworks.depth), marker=math.nan)


@step()
def _cut_lines(drainage: FileDrainage, cut_list: AnyCutList) -> Iterator[Feature]:
    centres, metres = drainage.layout.centres, drainage.metres_per_height
    drainage.log.info(f"Cuts of {drainage.choices.min_cut:g} m deep or more: {len(cut_list):,}.")
    return (
        (line(*centres(path)), (length, deepest * metres, volume * metres, area, kind))
        for path, length, deepest, volume, area, kind in cut_list
    )


def _highest(drainage: FileDrainage, depths: Rows) -> tuple[float, int]:
    """Also returns the first cell that has it."""
    highest, cell = -math.inf, 0
    for rows in drainage.run.counted(list(row_batches(drainage.grid.shape))):
        own = depths[rows].ravel()
        if (top := np.fmax.reduce(own)) > highest:
            highest, cell = top, rows.start * drainage.grid.columns + int((own == top).argmax())
    return highest, cell


@step()
def _report(drainage: FileDrainage, earthworks: Change) -> Figures:
    cut, whole = (
        each * drainage.metres_per_height for each in (earthworks.removed, earthworks.volume)
    )
    fill = max(whole - cut, 0.0)
    has_walls = "walls" in drainage.inputs.drawn
    drainage.log.info(
        f"Cuts reach up to {drainage.max_length:,.0f} m. They remove {cut:,.1f} m³, and the fill of what is "
        f"left{', with the walls,' * has_walls} adds {fill:,.1f} m³."
    )
    highest, cell = _highest(drainage, cast(Rows, earthworks.depth))
    if (depth := highest * drainage.metres_per_height) > 1:
        place = drainage.words.place(cell)
        limits = "MAX_LENGTH" if drainage.choices.max_cut is None else "MAX_CUT or MAX_LENGTH"
        drainage.log.info(
            f"The ground rises most, by {depth:.3g} m, at {place}. "
            f"{'Unless that is a wall, a' if has_walls else 'A'} greater {limits} may spare a fill."
        )
    return {"CUT_M3": cut, "FILL_M3": fill, "deepest": earthworks.deepest}


BREACH = Tool(
    "breach",
    {
        "OUTPUT": SURFACE,
        "CHANGE": RasterOutput("signed_depth", "changes of height", as_depths),
        "CUTS": VectorOutput("cut_lines", Table("LineString", _FIELDS)),
    },
    {
        **ON_A_DEM,
        "surface": Drainage.breached,
        "signed_depth": _signed_depth,
        "cut_lines": _cut_lines,
        "report": _report,
        "report_overtopping": report_overtopping,
    },
    _begin,
)
