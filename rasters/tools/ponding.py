"""Where a rain ponds, and how much rain floods each cell."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.engine.planner import step
from ...core.grid.raster import Raster
from ...core.grid.wording import rounded
from ...core.options import Options
from ...core.ponds.inventory import Ponds
from ...core.ponds.pouring import Water
from ..basics.shapes import outlines
from ..reading.metadata import ELEVATION
from ..reading.values import Log
from ..writing.features import Feature, Table, features_of
from ..writing.storage import Fidelity, OutputRaster
from .dem_steps import ON_A_DEM
from .pond_reports import POND_REPORTS, check_rain_header
from .surfaces import as_depths, as_surface
from .tool import (
    TRACING_PITS,
    Figures,
    FileDrainage,
    Inputs,
    RasterOutput,
    Tool,
    VectorOutput,
    begin_with_dem,
    in_float32,
)

_FIELDS = dict(level=float, area_m2=float, volume_m3=float, max_depth=float, full=bool)
_RAINS = OutputRaster(np.dtype(np.float32), Fidelity.MEASURE, -9999, "mm")


def _begin(inputs: Inputs, choices: Options, log: Log) -> Options:
    if inputs.weights:
        check_rain_header(inputs.weights, log)
    return begin_with_dem(inputs, choices, log)


def _as_water_surface(drainage: FileDrainage) -> OutputRaster:
    return replace(as_surface(drainage), fidelity=Fidelity.MEASURE)


@step(TRACING_PITS)
def _polygons(drainage: FileDrainage, ponds: Ponds) -> Iterator[Feature]:
    shapes = outlines(ponds.labels, drainage.layout, drainage.run).values()
    drainage.log.info(f"Ponds: {len(shapes):,}, of which {ponds.is_full.sum():,} are full.")
    sizes = ponds.area, ponds.volume * drainage.metres_per_height, ponds.max_depth
    return features_of(shapes, ponds.level, *sizes, ponds.is_full.astype(int))


@step()
def _report(drainage: FileDrainage, water: Water, water_depth: Raster) -> Figures:
    stored, lost = (float(each) * drainage.metres_per_height for each in (water.stored, water.lost))
    raster, depths = drainage.inputs.weights, water_depth.values[:]
    rain = f"The rain of {raster.name}" if raster else f"A rain of {drainage.choices.rain:g} mm"
    drainage.log.info(
        f"{rain} brings {rounded(stored + lost)} m³. Ponds hold {rounded(stored)} m³, and "
        f"{rounded(lost)} m³ leaves at the edge, the sea and sinks."
    )
    unit, deepest = drainage.unit.name or "m", float(np.fmax.reduce(depths, axis=None))
    if deepest > 0:
        drainage.log.info(
            f"The water is deepest, {rounded(deepest)} {unit}, at "
            f"{drainage.words.place((depths == deepest).argmax())}. A pond behind a road is real only "
            "if no culvert drains it: draw those that you know as Culverts (CULVERTS)."
        )
    return {"STORED_M3": stored, "LOST_M3": lost}


PONDING = Tool(
    "ponding",
    {
        "OUTPUT": RasterOutput("depths", "water depths", as_depths),
        "SURFACE": RasterOutput(
            "water_surface", ELEVATION, _as_water_surface, ["uncut", "surface_type"]
        ),
        "PONDS": VectorOutput("polygons", Table("MultiPolygon", _FIELDS)),
        "RAIN_TO_FLOOD": RasterOutput("rains", "rain to flood", lambda _: _RAINS),
    },
    {
        **ON_A_DEM,
        **POND_REPORTS,
        "depths": in_float32("water_depth"),
        "rains": in_float32("rain_to_flood"),
        "polygons": _polygons,
        "report": _report,
    },
    _begin,
    takes_rain=True,
)
